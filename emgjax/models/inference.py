"""From windows to scores: the one function behind validation, `evaluate`, `predict` and streams."""

import dataclasses
from typing import Any, NamedTuple, Self

import jax

from emgjax.models.hooks import Tracker
from emgjax.models.network import Network
from emgjax.models.structure import Arrays, Path, Structure, named_arrays
from emgjax.models.window_map import WindowMap, batch_size_for, inference_mesh, join_batches
from emgjax.preprocessing.windows import Windows
from emgjax.tasks import Task

BATCH_SIZE = 256


class Scored(NamedTuple):
    """A network's results for some windows.

    Attributes:
        logits: Of shape (n_windows, n_outputs).
        scores: The task's scores, of shape (n_windows, n_scores).
        shift: When tracking, the estimated shift of the array, of shape (n_windows, 2).
    """

    logits: Any
    scores: Any
    shift: Any = None


@dataclasses.dataclass(frozen=True)
class Scorer:
    """A network and a task as a pure function. Equal scorers share their compiled programs.

    Attributes:
        structure: The network, without its arrays.
        task: The task, without its fitted numbers.
        tracker: What stands in for one module in order to track the array, if anything does.
        tracked_path: Where that module is in the network.
    """

    structure: Structure
    task: Task
    tracker: Tracker | None = None
    tracked_path: Path = ()

    @classmethod
    def from_network(cls, network: Network, task: Task) -> Self:
        """Returns the scorer of a network that does not track."""
        return cls(Structure.of(network), task.untuned)

    def init(self) -> Any:
        """Returns the tracker's first state, or None if there is no tracker."""
        return self.tracker.init() if self.tracker else None

    def __call__(
        self, arrays: Arrays, state: Any, windows: jax.Array, weights: jax.Array
    ) -> tuple[Any, Scored]:
        """Scores consecutive windows.

        Args:
            arrays: The network's arrays, and any tracker's tables.
            state: The tracker's state.
            windows: An array of shape (n_windows, depth, n_columns).
            weights: 1 for each window that a tracker may learn from, of shape (n_windows,).

        Returns:
            The tracker's new state, and the results.
        """
        network = self.structure.build(arrays)
        shift = None

        def track(module: Any, inputs: jax.Array) -> jax.Array:
            nonlocal state, shift
            assert self.tracker
            state, outputs, shift = self.tracker(module, arrays, state, inputs, weights)
            return outputs

        logits = (network.intercept(self.tracked_path, track) if self.tracker else network)(windows)
        return state, Scored(logits, self.task.scores(logits), shift)

    def score_all(self, arrays: Arrays, windows: Windows) -> Scored:
        """Scores `windows` on all local devices. A tracker takes them in order, on one device."""
        mesh = inference_mesh(in_order=self.tracker is not None)
        score = WindowMap(self, batch_size_for(len(windows), BATCH_SIZE, mesh), mesh)
        return join_batches(score(arrays, windows, self.init()), len(windows))


def forward(network: Network, task: Task, windows: Windows) -> Scored:
    """Returns a network's logits and scores for `windows`, as NumPy arrays."""
    return Scorer.from_network(network, task).score_all(named_arrays(network), windows)
