"""Open, stall or close, for each degree of freedom."""

import dataclasses
from typing import Any, Self

import jax
import numpy as np

from emgjax.signal.kinematics import ACTIONS, STALL
from emgjax.tasks import metrics
from emgjax.tasks.task import Task


@dataclasses.dataclass(frozen=True)
class Actions(Task):
    """One head of three classes for each degree of freedom (DOF).

    Targets index `ACTIONS` (example, dof).

    Attributes:
        stall_weight: What the score of stall is multiplied by before the largest wins.
        angle_range: Each DOF's least and greatest angle in the training data.
    """

    KIND = "actions"
    HEADLINE = "macro_f1"

    stall_weight: float = 1.0
    angle_range: tuple[tuple[float, ...], ...] = ()

    @property
    def score_names(self) -> tuple[str, ...]:
        return tuple(f"{dof}_{action}" for dof in self.names for action in ACTIONS)

    def loss(self, logits: jax.Array, targets: jax.Array, weights: jax.Array) -> jax.Array:
        return self._class_loss(self._heads(logits), targets, self._heads(weights)).sum(-1)

    def scores(self, logits: jax.Array) -> jax.Array:
        return jax.nn.softmax(self._heads(logits)).reshape(logits.shape)

    def decide(self, scores: Any) -> Any:
        weights = np.ones(len(ACTIONS), np.float32)
        weights[STALL] = self.stall_weight
        return (self._heads(scores) * weights[None, None]).argmax(-1)

    def one_hot(self, decisions: Any) -> Any:
        is_chosen = decisions[..., None] == np.arange(len(ACTIONS))[None, None]
        return is_chosen.reshape(-1, len(self.score_names))

    def is_rest(self, decisions: Any) -> Any:
        return (decisions == STALL).all(1)

    def metrics(self, targets: np.ndarray, decisions: np.ndarray) -> dict[str, float]:
        """Precision, recall and F1 are means over the actions, and then over the DOFs."""
        each = [metrics.class_metrics(*pair, len(ACTIONS)) for pair in zip(targets.T, decisions.T)]
        means = {name: float(np.mean([dof[name] for dof in each])) for name in each[0]}
        return {
            "macro_f1": means["macro_f1"],
            "exact_match": float((targets == decisions).all(1).mean()),
            "hamming_score": means["accuracy"],
            "hamming_loss": 1 - means["accuracy"],
            "precision": means["precision"],
            "recall": means["recall"],
        }

    def spell(self, decisions: np.ndarray) -> np.ndarray:
        return np.array(ACTIONS)[decisions]

    def tuned(self, scores: np.ndarray, targets: np.ndarray) -> Self:
        # Of equals, the nearest to 1 wins.
        weights = np.exp(sorted(np.linspace(-3, 3, 25), key=abs)).tolist()
        candidates = (dataclasses.replace(self, stall_weight=weight) for weight in weights)

        def score(task: Self) -> float:
            return task.metrics(targets, task.decide(scores))[self.HEADLINE]

        return max(candidates, key=score)

    def _heads(self, outputs: Any) -> Any:
        return outputs.reshape(*outputs.shape[:-1], len(self.names), len(ACTIONS))
