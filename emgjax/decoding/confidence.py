"""How likely a decision is to be right, and whether the arm is doing anything at all."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from emgjax.data.labels import runs_of
from emgjax.data.trials import Trial
from emgjax.decoding.frontend import Frontend
from emgjax.tasks import MultiLabel, Task


@dataclasses.dataclass(frozen=True)
class Calibration:
    """Platt scaling of the probability that the scores give to the whole decision."""

    slope: float = 1.0
    intercept: float = 0.0

    @classmethod
    def fit(cls, task: Task, scores: np.ndarray, targets: np.ndarray) -> Self:
        """On validation data. Platt's softened targets keep it finite when every decision is right."""
        from scipy import optimize

        decisions = task.decide(scores)
        odds, right = _log_odds(task, scores, decisions), (decisions == targets).reshape(len(scores), -1).all(1)
        wanted = np.where(right, (right.sum() + 1) / (right.sum() + 2), 1 / ((~right).sum() + 2))

        def loss(line: np.ndarray) -> float:
            logits = line[0] * odds.astype(float) + line[1]
            return float(np.mean(np.logaddexp(0, logits) - wanted * logits))

        # A validation set without mistakes says nothing of the slope, and must not flatten it.
        return cls(*optimize.minimize(loss, [1, 0], bounds=[(0.25, None), (None, None)]).x.tolist())

    def __call__(self, task: Task, scores: Any, decisions: Any) -> Any:
        """The chance (window,) that each decision is wholly right. Takes NumPy or JAX arrays."""
        logits = self.slope * _log_odds(task, scores, decisions) + self.intercept
        return 0.5 + 0.5 * scores.__array_namespace__().tanh(logits / 2)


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
