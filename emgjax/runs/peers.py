"""Three quick LDAs, which every run is scored beside.

They are written in NumPy, since importing scikit-learn takes longer than fitting them.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from emgjax.tasks import Actions, Task
from emgjax.training.examples import Examples

_MOST_VALUES = 1 << 24  # In the training windows.
_MOST_COMPONENTS = 16
_SHORTEST = 6  # Samples. A shorter window has only amplitudes.
_BATCH_VALUES = 1 << 20

Features = Callable[[np.ndarray], np.ndarray]


def quick_scores(task: Task, metric: str, train: Examples, test: Examples) -> dict[str, float]:
    """The test `metric` of shrinkage LDA on each feature set. The windows must hold samples."""
    values = train.depth * train.columns
    train = train.sample(min(max(_MOST_VALUES // values, 2048), 16384))

    sets: dict[str, Features] = {"log amplitudes": log_amplitudes}
    if train.depth >= _SHORTEST:
        sets["MAV, ZC, SSC and WL"] = hudgins
        sets["tangent space"] = TangentFeatures.at_mean_of(train.sample(512).gather())

    tables = zip(sets, tables_of(train, *sets.values()), tables_of(test, *sets.values()))
    return {
        name: task.metrics(test.targets, _decisions(task, known, train.targets, new))[metric]
        for name, known, new in tables
    }


def tables_of(examples: Examples, *sets: Features) -> list[np.ndarray]:
    """A table (window, column) for each feature set."""
    batch = max(_BATCH_VALUES // (examples.depth * examples.columns), 1)
    rows = []
    for start in range(0, len(examples), batch):
        windows = examples.gather(slice(start, start + batch))
        rows.append([features(windows) for features in sets])
    return [np.concatenate(table, dtype=float) for table in zip(*rows)]


def hudgins(windows: np.ndarray) -> np.ndarray:
    """From (window, time, channel) to (window, column)."""
    steps = np.diff(windows, axis=1)

    def crossings(x: np.ndarray) -> np.ndarray:
        return (x[:, 1:] * x[:, :-1] < 0).sum(1, dtype=np.int32)

    return np.hstack(
        [abs(windows).mean(1), crossings(windows), crossings(steps), abs(steps).sum(1)]
    )


def log_amplitudes(windows: np.ndarray) -> np.ndarray:
    """The logs of the mean absolute value and of the waveform length."""
    sizes = [abs(windows).mean(1), abs(np.diff(windows, axis=1)).sum(1)]
    return np.log(np.hstack(sizes) + 1e-12)


@dataclasses.dataclass(frozen=True)
class TangentFeatures:
    """The tangent space of the channel covariance, with 1% shrinkage, at the training mean.

    Attributes:
        components: What many channels are first reduced to (channel, component).
        whitening: The inverse root of the mean covariance.
    """

    components: np.ndarray
    whitening: np.ndarray

    @classmethod
    def at_mean_of(cls, windows: np.ndarray) -> "TangentFeatures":
        components = np.eye(windows.shape[-1], dtype=np.float32)
        if len(components) > _MOST_COMPONENTS:
            strongest_last = np.linalg.eigh(shrunk_covariances(windows).mean(0))[1]
            components = strongest_last[:, -_MOST_COMPONENTS:].astype(np.float32)

        mean = shrunk_covariances(windows @ components).mean(0)
        return cls(components, whitening=_of_eigenvalues(lambda x: x**-0.5, mean))

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        whitened = self.whitening @ shrunk_covariances(windows @ self.components) @ self.whitening
        rows, columns = np.triu_indices(len(self.whitening))
        weights = np.where(rows == columns, 1, np.sqrt(2))
        return _of_eigenvalues(np.log, whitened)[:, rows, columns] * weights


def shrunk_covariances(windows: np.ndarray) -> np.ndarray:
    """(window, channel, channel)."""
    centred = windows - windows.mean(1, keepdims=True)
    covariances = (centred.swapaxes(1, 2) @ centred).astype(float) / windows.shape[1]

    power = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / windows.shape[2]
    return 0.99 * covariances + (0.01 * power + 1e-30) * np.eye(windows.shape[2])


def shrinkage_lda(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The classes of `new` rows, as scikit-learn's LDA with `shrinkage="auto"` gives them."""
    classes, counts = np.unique(y, return_counts=True)
    priors = counts / len(y)
    means = np.stack([x[y == each].mean(0) for each in classes])
    covariance = sum(prior * _ledoit_wolf(x[y == each]) for each, prior in zip(classes, priors))

    ridge = 1e-10 * (np.diagonal(covariance) + 1e-12)  # For a column that never varies.
    directions = np.linalg.solve(covariance + np.diag(ridge), means.T)
    offsets = np.log(priors) - (means * directions.T).sum(1) / 2
    return classes[(new @ directions + offsets).argmax(1)]


def _decisions(task: Task, x: np.ndarray, targets: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Each degree of freedom has an LDA of its own, and each set of labels is a class."""
    if isinstance(task, Actions):
        return np.stack([shrinkage_lda(x, actions, new) for actions in targets.T], axis=1)
    kinds, classes = np.unique(targets, axis=0, return_inverse=True)
    return kinds[shrinkage_lda(x, classes.ravel(), new)]


def _ledoit_wolf(rows: np.ndarray) -> np.ndarray:
    """The covariance, shrunk by the rule of Ledoit and Wolf (2004) on standardised columns."""
    count, size = rows.shape
    spread = rows.std(0)
    spread[spread < 1e-12 * abs(rows).max(0) + 1e-300] = 1
    x = (rows - rows.mean(0)) / spread

    sample = x.T @ x / count
    sphere = np.trace(sample) / size * np.eye(size)
    noise = (((x**2).sum(1) ** 2).mean() - (sample**2).sum()) / count
    share = min(noise / (((sample - sphere) ** 2).sum() + 1e-300), 1)
    return spread[:, None] * ((1 - share) * sample + share * sphere) * spread


def _of_eigenvalues(function: Callable, matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values.clip(1e-300))[..., None, :]) @ vectors.swapaxes(-1, -2)
