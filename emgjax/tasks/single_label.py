"""One class a window."""

import dataclasses
from typing import Any, Self

import jax
import numpy as np

from emgjax.tasks import metrics
from emgjax.tasks.task import Task


@dataclasses.dataclass(frozen=True)
class SingleLabel(Task):
    """Targets are class indices (example,). `rest` is that of the class with no label, or -1."""

    KIND = "single_label"
    HEADLINE = "accuracy"

    rest: int = -1

    @property
    def untuned(self) -> Self:
        return self

    @property
    def decision_names(self) -> tuple[str, ...]:
        return ("prediction",)

    def loss(self, logits: jax.Array, targets: jax.Array, weights: jax.Array) -> jax.Array:
        return self._class_loss(logits, targets, weights)

    def scores(self, logits: jax.Array) -> jax.Array:
        return jax.nn.softmax(logits)

    def decide(self, scores: Any) -> Any:
        return scores.argmax(-1)

    def one_hot(self, decisions: Any) -> Any:
        return decisions[:, None] == np.arange(len(self.names))[None]

    def classes_of(self, targets: np.ndarray) -> np.ndarray:
        return targets

    def is_rest(self, decisions: Any) -> Any:
        return decisions == self.rest

    def metrics(self, targets: np.ndarray, decisions: np.ndarray) -> dict[str, float]:
        return metrics.class_metrics(targets, decisions, len(self.names))

    def spell(self, decisions: np.ndarray) -> np.ndarray:
        return np.array(self.names, object)[decisions][:, None]
