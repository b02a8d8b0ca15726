"""The default method: assign all channels to muscles at once, with the claimed labels only as a prior."""

import dataclasses
import heapq
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from scipy import optimize, special

from emgjax.analysis.placement.evidence import Cues, Misfit, fit_template, misfit, session_cues
from emgjax.analysis.placement.observations import Observation

_BEAM, _ROUNDS = 3, 8
_RIDGE = 0.1
_STRANGE = 1.25  # Times the worst fit of a rightly labelled channel in training.


@dataclasses.dataclass(frozen=True)
class JointModel:
    """Templates of other subjects' muscles.

    Attributes:
        muscles: Their names.
        movements: The movements that the templates cover.
        claim_prior: The chance that a label is right, before any signal is seen.
        arrays: The templates, the `weights` of their terms, and the `worst` fit in training.
    """

    muscles: tuple[str, ...]
    movements: tuple[str, ...]
    claim_prior: float
    arrays: Cues

    @classmethod
    def fit(
        cls,
        sessions: Sequence[Sequence[Observation]],
        muscles: tuple[str, ...],
        movements: tuple[str, ...],
        prior: float,
    ) -> Self:
        """Each subject in turn meets the others' templates, and the terms are weighted so that the true
        labels beat every planted swap and substitution. The weights make costs into log probabilities."""
        pairs = [(session_cues(s, movements), np.array([muscles.index(m) for m in s[0].claims])) for s in sessions]
        contests, true_terms = [], []
        for i, (cues, truth) in enumerate(pairs):
            costs = misfit(cues, fit_template(pairs[:i] + pairs[i + 1 :], len(muscles)))
            terms = costs.terms(np.vstack([truth, _neighbours(truth, len(muscles))]))
            contests.append((terms - terms[:, :1]).sum(-1).T)
            true_terms.append(terms[:, 0])
        scale = np.concatenate(contests).std(0) + 1e-9

        def loss(weights: np.ndarray) -> float:
            return sum(special.logsumexp(-each @ (weights / scale)) for each in contests) + _RIDGE * weights @ weights

        weights = optimize.minimize(loss, np.ones(len(scale)), bounds=[(0, None)] * len(scale)).x / scale
        worst = (weights @ np.concatenate(true_terms, 1)).max()
        return cls(muscles, movements, prior, {**fit_template(pairs, len(muscles)), "weights": weights, "worst": worst})

    def probabilities(self, session: Sequence[Observation], claims: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each way of labelling a session's channels, the chances (channel, muscle) of what they record.

        A channel that fits no muscle gets 0 throughout.
        """
        costs = misfit(session_cues(session, self.movements), self.arrays).weighted(self.arrays["weights"])
        # The weights were fitted on whole sessions, so a part of one counts for less.
        share = np.sqrt(len({each.movement for each in session}) / len(self.movements))
        return [self._posterior(costs, share, each) for each in claims]

    def _posterior(self, costs: Misfit, share: float, claims: np.ndarray) -> np.ndarray:
        """Searches outwards from the claims, and sums over every assignment met."""
        met: dict[bytes, float] = {}
        frontier, expanded = {claims.astype(np.int16).tobytes()}, set[bytes]()
        for _ in range(_ROUNDS):
            nearby = (each.tobytes() for key in frontier for each in _neighbours(_unpack([key])[0], len(self.muscles)))
            if new := sorted({*frontier, *nearby} - met.keys()):
                rows = _unpack(new)
                met |= zip(new, self._log_prior(rows, claims) - share * costs.terms(rows).sum((0, 2)))
            expanded |= frontier
            frontier = set(heapq.nlargest(_BEAM, met, key=met.__getitem__)) - expanded
        tried, scores = _unpack(met), np.array(list(met.values()))
        chances = np.tensordot(special.softmax(scores), np.eye(len(self.muscles))[tried], 1)
        fits = costs.terms(tried[scores.argmax()][None]).sum((0, 1)) <= _STRANGE * self.arrays["worst"]
        return chances * fits[:, None]

    def _log_prior(self, assignments: np.ndarray, claims: np.ndarray) -> np.ndarray:
        """A swap is one mistake, though it changes two labels. Half of all wrong labels come from swaps."""
        odds, changed = (1 - self.claim_prior) / self.claim_prior / 2, assignments != claims
        takes = assignments[:, :, None] == claims[None, None]
        swapped = changed & (takes & takes.swapaxes(1, 2)).any(-1)
        swap, other = np.log(odds / max(len(claims) - 1, 1)) / 2, np.log(odds / (len(self.muscles) - 1))
        return swap * swapped.sum(1) + other * (changed & ~swapped).sum(1)


def _neighbours(assignment: np.ndarray, muscles: int) -> np.ndarray:
    """Every assignment one swap or one substitution away."""
    first, second = np.triu_indices(len(assignment), 1)
    channel, muscle = np.nonzero(assignment[:, None] != np.arange(muscles))
    swaps, others = np.tile(assignment, (len(first), 1)), np.tile(assignment, (len(channel), 1))
    swaps[np.arange(len(first)), first], swaps[np.arange(len(first)), second] = assignment[second], assignment[first]
    others[np.arange(len(channel)), channel] = muscle
    return np.vstack([swaps, others])


def _unpack(keys: Iterable[bytes]) -> np.ndarray:
    return np.array([np.frombuffer(key, np.int16) for key in keys])
