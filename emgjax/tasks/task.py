"""A task owns the loss, the decision rule and the metrics."""

import abc
import dataclasses
from typing import Any, ClassVar, Self

import jax
import numpy as np

from emgjax.errors import require_one_of
from emgjax.tasks import losses, metrics


@dataclasses.dataclass(frozen=True)
class Task(abc.ABC):
    """What a network's outputs mean.

    Attributes:
        names: The classes, labels or degrees of freedom.
        loss_name: Which of `LOSSES` trains it.
    """

    KIND: ClassVar[str]
    HEADLINE: ClassVar[str]
    LOSSES: ClassVar[tuple[str, ...]] = ("cross_entropy",)

    names: tuple[str, ...]
    loss_name: str = "cross_entropy"

    def __post_init__(self) -> None:
        require_one_of(f"task.loss of a {self.KIND} task", self.loss_name, self.LOSSES)

    @property
    def untuned(self) -> Self:
        """This task without its fitted decision rule, which training does not depend on."""
        return type(self)(self.names, self.loss_name)

    @property
    def score_names(self) -> tuple[str, ...]:
        """One name a network output."""
        return self.names

    @property
    def decision_names(self) -> tuple[str, ...]:
        """One name a column of `spell`."""
        return self.names

    @abc.abstractmethod
    def loss(self, logits: jax.Array, targets: jax.Array, weights: jax.Array) -> jax.Array:
        """One loss an example, given `weights` (output,) from `class_weights`."""

    @abc.abstractmethod
    def scores(self, logits: jax.Array) -> jax.Array:
        """Logits (example, output) as numbers from 0 to 1."""

    @abc.abstractmethod
    def decide(self, scores: Any) -> Any:
        """Scores as decisions in the form of the targets. Takes NumPy or JAX arrays."""

    @abc.abstractmethod
    def one_hot(self, decisions: Any) -> Any:
        """Decisions or targets as 0s and 1s (example, output). Takes NumPy or JAX arrays."""

    @abc.abstractmethod
    def metrics(self, targets: np.ndarray, decisions: np.ndarray) -> dict[str, float]: ...

    @abc.abstractmethod
    def spell(self, decisions: np.ndarray) -> np.ndarray:
        """Decisions as a person reads them (example, column)."""

    def headline(self, balance: float) -> str:
        """The metric to choose by, given the `balance` of the loss."""
        return "balanced_accuracy" if balance and self.HEADLINE == "accuracy" else self.HEADLINE

    def tuned(self, scores: np.ndarray, targets: np.ndarray) -> Self:
        """This task with the decision rule that does best on validation data."""
        return self

    def class_weights(self, targets: np.ndarray, balance: float) -> np.ndarray:
        """Weights (output,) in proportion to frequency ** -balance, that average 1 over the targets."""
        counts = np.maximum(self.one_hot(targets).sum(0), 1)
        weights = counts ** -float(balance)
        return (weights * counts.sum() / (weights * counts).sum()).astype(np.float32)


@dataclasses.dataclass(frozen=True)
class SingleLabel(Task):
    """One class a window. Targets are class indices (example,)."""

    KIND = "single_label"
    HEADLINE = "accuracy"

    @property
    def decision_names(self) -> tuple[str, ...]:
        return ("prediction",)

    def loss(self, logits: jax.Array, targets: jax.Array, weights: jax.Array) -> jax.Array:
        return losses.cross_entropy(logits, targets, weights)

    def scores(self, logits: jax.Array) -> jax.Array:
        return jax.nn.softmax(logits)

    def decide(self, scores: Any) -> Any:
        return scores.argmax(-1)

    def one_hot(self, decisions: Any) -> Any:
        return decisions[:, None] == np.arange(len(self.names))[None]

    def metrics(self, targets: np.ndarray, decisions: np.ndarray) -> dict[str, float]:
        return metrics.class_metrics(targets, decisions, len(self.names))

    def spell(self, decisions: np.ndarray) -> np.ndarray:
        return np.array(self.names, object)[decisions][:, None]


@dataclasses.dataclass(frozen=True)
class MultiLabel(Task):
    """A set of labels a window. Targets are 0s and 1s (example, label).

    Attributes:
        threshold: The score above which a label is present.
        known_sets: If given, each decision is the likeliest of these rows of 0s and 1s, and
            cross-entropy is taken over them. A label's score is then the chance of the sets that hold it.
    """

    KIND = "multi_label"
    HEADLINE = "exact_match"
    LOSSES = ("cross_entropy", "bp_mll")

    threshold: float = 0.5
    known_sets: tuple[tuple[int, ...], ...] = ()

    @property
    def untuned(self) -> Self:
        return dataclasses.replace(self, threshold=0.5)

    @property
    def _over_sets(self) -> bool:
        return bool(self.known_sets) and self.loss_name == "cross_entropy"

    def loss(self, logits: jax.Array, targets: jax.Array, weights: jax.Array) -> jax.Array:
        if self._over_sets:
            return losses.set_cross_entropy(logits, targets, jax.numpy.array(self.known_sets, float))
        return (losses.bp_mll if self.loss_name == "bp_mll" else losses.binary_cross_entropy)(logits, targets)

    def scores(self, logits: jax.Array) -> jax.Array:
        if self._over_sets:
            sets = jax.numpy.array(self.known_sets, float)
            return (jax.nn.softmax(logits @ sets.T) @ sets).clip(0, 1)
        # sigmoid(2z) is BP-MLL's tanh(z), moved to the range 0-1.
        return jax.nn.sigmoid(2 * logits if self.loss_name == "bp_mll" else logits)

    def decide(self, scores: Any) -> Any:
        if not self.known_sets:
            return (scores > self.threshold).astype(np.int8)
        xp = scores.__array_namespace__()
        odds = xp.log(scores + 1e-7) - xp.log(1 - scores + 1e-7) - np.log(self.threshold / (1 - self.threshold))
        sets = xp.asarray(self.known_sets, dtype=np.int8)
        return sets[(odds @ sets.T.astype(odds.dtype)).argmax(-1)]

    def one_hot(self, decisions: Any) -> Any:
        return decisions > 0

    def metrics(self, targets: np.ndarray, decisions: np.ndarray) -> dict[str, float]:
        return metrics.label_metrics(targets, decisions)

    def spell(self, decisions: np.ndarray) -> np.ndarray:
        return decisions

    def tuned(self, scores: np.ndarray, targets: np.ndarray) -> Self:
        # Even steps in log odds reach the saturated scores of BP-MLL. Of equals, the nearest to 0.5 wins.
        thresholds = [1 / (1 + np.exp(-odds)) for odds in sorted(np.linspace(-8, 8, 81), key=abs)]
        candidates = (dataclasses.replace(self, threshold=float(threshold)) for threshold in thresholds)
        return max(candidates, key=lambda task: (task.decide(scores) == targets).all(1).sum())
