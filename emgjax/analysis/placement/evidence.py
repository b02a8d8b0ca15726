"""How badly each channel fits each muscle, whatever it is claimed to be.

A session's trials are pooled by movement, and compared with the mean of other subjects. Every cue
is held as (movement, channel, value) or (movement, channel, channel), with NaN where it is unknown.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgjax.analysis.placement.observations import Observation

Cues = dict[str, np.ndarray]
SINGLE = ("level", "depth", "joints")
PAIRED = ("correlation", "partial", "coactivation")
_TAILS = 4  # Degrees of freedom of Student's t, so that one odd value cannot decide.


class Misfit(NamedTuple):
    """Costs, two terms a cue: one for its mean over the movements, and one for how it varies with them."""

    single: np.ndarray  # (term, channel, muscle)
    paired: np.ndarray  # (term, channel, channel, muscle, muscle)

    def terms(self, assignments: np.ndarray) -> np.ndarray:
        """Each channel's costs (term, assignment, channel) when channels record `assignments` (assignment, channel)."""
        each = np.arange(assignments.shape[1])
        paired = self.paired[:, each[:, None], each[None], assignments[:, :, None], assignments[:, None]]
        return np.concatenate([self.single[:, each, assignments], paired.sum(-1) / max(len(each) - 1, 1)])

    def weighted(self, weights: np.ndarray) -> "Misfit":
        """The terms added up."""
        parts = np.split(weights, [len(self.single)])
        return Misfit(*(np.tensordot(part, table, 1)[None] for part, table in zip(parts, self)))


def mean(values: Any, axis: Any = None, keepdims: bool = False) -> np.ndarray:
    """The mean of what is known, and NaN where nothing is."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.nanmean(values, axis, keepdims=keepdims)


def session_cues(observations: Sequence[Observation], movements: Sequence[str]) -> Cues:
    """The cues of one subject's trials."""

    def pooled(name: str) -> np.ndarray:
        values = np.array([getattr(each, name) for each in observations])
        which = np.array([each.movement for each in observations])
        return np.array([mean(values[which == movement], 0) for movement in movements])

    level, between = pooled("level"), pooled("between")
    level -= mean(level, 1, keepdims=True)  # Effort, and the unit, move all channels alike.
    profile = level - mean(level, 0)
    profile /= np.sqrt(mean(profile**2, 0)) + 1e-6
    own = np.eye(level.shape[1])
    precision = np.linalg.inv(np.nan_to_num(between) * (1 - own) * 0.9 + own)
    scale = np.sqrt(abs(np.diagonal(precision, axis1=1, axis2=2)))
    others = np.where(own, np.nan, 1) + 0 * between
    return {
        "level": level[..., None],
        "depth": np.log(pooled("depth") + 0.02)[..., None],
        "joints": pooled("with_joints"),
        "correlation": others * np.arctanh(0.95 * between),
        "partial": others * -precision / scale[:, None] / scale[:, :, None],
        "coactivation": others * profile[:, None] * profile[:, :, None],
    }


def fit_template(sessions: Sequence[tuple[Cues, np.ndarray]], muscles: int) -> Cues:
    """Each cue's mean by muscle, and its two spreads, from (cues, each channel's muscle) pairs."""
    template = {}
    for name in SINGLE + PAIRED:
        movements, _, values = sessions[0][0][name].shape
        stack = np.full((len(sessions), movements, muscles, muscles if name in PAIRED else values), np.nan)
        for by_muscle, (cues, truth) in zip(stack, sessions):
            by_muscle[:, truth[:, None], truth if name in PAIRED else np.arange(values)] = cues[name]
        centre = mean(stack, 0)
        residual = stack - centre
        offset = mean(residual, 1, keepdims=True)
        template[f"{name}_spread"] = np.nan_to_num([mean(offset**2), mean((residual - offset) ** 2)]) + 1e-4
        centre = np.where(np.isnan(centre), mean(centre, (1, 2) if name in PAIRED else 1, keepdims=True), centre)
        if name in PAIRED:  # Two electrodes on one muscle are at least as alike as the closest two muscles.
            centre[:, np.arange(muscles), np.arange(muscles)] = centre.max((1, 2))[:, None]
        template[name] = centre
    return template


def misfit(cues: Cues, template: Cues) -> Misfit:
    single, paired = [], []
    for name in SINGLE:
        costs = _costs(cues[name].transpose(2, 1, 0), template[name].transpose(2, 1, 0), template[f"{name}_spread"])
        single.append(costs.mean(1))
    for name in PAIRED:
        ours, theirs = (each[name].reshape(len(each[name]), -1).T for each in (cues, template))
        shape = 2, *cues[name].shape[1:], *template[name].shape[1:]
        paired.append(_costs(ours, theirs, template[f"{name}_spread"]).reshape(shape))
    return Misfit(np.concatenate(single), np.concatenate(paired))


def _costs(ours: np.ndarray, theirs: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The two costs (2, ..., i, j) of `ours` (..., i, movement) against `theirs` (..., j, movement)."""
    (a, has_a), (b, has_b) = ((np.nan_to_num(x), np.isfinite(x).astype(float)) for x in (ours, theirs.swapaxes(-1, -2)))
    count = np.maximum(has_a @ has_b, 1)
    offset = (a @ has_b - has_a @ b) / count
    square = (a**2 @ has_b - 2 * a @ b + has_a @ b**2) / count
    return np.log1p(np.stack([offset**2 / spread[0], (square - offset**2).clip(0) / spread[1]]) / _TAILS)
