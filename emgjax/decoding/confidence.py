"""How likely a decision is to be right, and whether the arm is doing anything at all."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from emgjax.data.labels import runs_of
from emgjax.data.trials import Trial
from emgjax.decoding.frontend import Frontend
from emgjax.tasks import MultiLabel, Task

_LEAST_SLOPE = 0.25


@dataclasses.dataclass(frozen=True)
class Calibration:
    """Platt scaling of the probability that the scores give to the whole decision."""

    slope: float = 1.0
    intercept: float = 0.0

    @classmethod
    def fit(cls, task: Task, scores: np.ndarray, targets: np.ndarray) -> Self:
        """On validation data. Platt's softened targets keep it finite when every decision is right."""
        decisions = task.decide(scores)
        odds = _log_odds(task, scores, decisions).astype(float)
        is_right = (decisions == targets).reshape(len(scores), -1).all(1)
        right, wrong = is_right.sum(), (~is_right).sum()
        wanted = np.where(is_right, (right + 1) / (right + 2), 1 / (wrong + 2))

        ones = np.ones((len(odds), 1))
        slope, intercept = _logistic_fit(np.column_stack([odds, ones]), wanted)
        # A validation set without mistakes says nothing of the slope, and must not flatten it.
        if slope < _LEAST_SLOPE:
            slope, [intercept] = _LEAST_SLOPE, _logistic_fit(ones, wanted, _LEAST_SLOPE * odds)
        return cls(slope, intercept)

    def __call__(self, task: Task, scores: Any, decisions: Any) -> Any:
        """The chance (window,) that each decision is wholly right. Takes NumPy or JAX arrays."""
        logits = self.slope * _log_odds(task, scores, decisions) + self.intercept
        return 0.5 + 0.5 * scores.__array_namespace__().tanh(logits / 2)


def _logistic_fit(inputs: np.ndarray, wanted: np.ndarray, offset: Any = 0) -> list[float]:
    """Logistic regression by Newton's method, which spares a run the import of SciPy's."""

    def loss(weights: np.ndarray) -> float:
        logits = inputs @ weights + offset
        return np.mean(np.logaddexp(0, logits) - wanted * logits)

    weights = np.zeros(inputs.shape[1])
    for _ in range(30):
        chance = 0.5 + 0.5 * np.tanh((inputs @ weights + offset) / 2)
        curvature = inputs.T * (chance * (1 - chance)) @ inputs
        step = np.linalg.lstsq(curvature, inputs.T @ (chance - wanted))[0]
        weights = min((weights - share * step for share in (1, 0.3, 0.03, 0)), key=loss)
    return weights.tolist()


def _log_odds(task: Task, scores: Any, decisions: Any) -> Any:
    xp = scores.__array_namespace__()
    chance = xp.where(task.one_hot(decisions), scores, 1 - scores if isinstance(task, MultiLabel) else 1)
    chance = xp.exp(xp.log(chance + 1e-30).sum(-1)).clip(1e-5, 1 - 1e-5)
    return xp.log(chance / (1 - chance))


def activity(frontend: Frontend, chunks: Iterable[np.ndarray], ends: np.ndarray) -> np.ndarray:
    """The RMS of the windows that end at `ends` in filtered `chunks`, relative to the training data's."""
    totals = np.cumsum(np.concatenate([[0.0], *(frontend.power(chunk) for chunk in chunks)]))
    return np.sqrt((totals[ends + 1] - totals[ends + 1 - frontend.window]).clip(0) / frontend.window)


def rest_level(frontend: Frontend, train: Sequence[Trial], rest: str) -> float:
    """The activity that parts rest from movement, for a network that was not trained on rest.

    It lies between the rests that the training recordings hold and their weakest movements. With
    no rest to go by, it is half of the weakest movements.
    """

    def quantile(trials: Sequence[Trial], share: float) -> float:
        excerpts = (x for x in frontend.excerpts(trials) if len(x) >= frontend.window)
        levels = [activity(frontend, [x], np.arange(frontend.window - 1, len(x))) for x in excerpts]
        return float(np.quantile(np.concatenate(levels), share)) if levels else 0.0

    recordings = [each for each in dict.fromkeys(trial.recording for trial in train) if rest in each.classes]
    rests = [Trial(r, *run) for r in recordings for run in runs_of(r.codes) if r.codes[run[0]] == r.classes.index(rest)]
    quiet, weak = quantile(rests, 0.75), quantile(train, 0.02)
    return float(np.sqrt(quiet * weak)) if 0 < quiet < weak else weak / 2
