"""Classifier chains (Read et al. 2011), in which each output also sees the outputs before it.

scikit-learn's chain gives no probabilities for outputs of three classes, and would fit each of
the 720 orders of six outputs afresh. Here the orders share their links, which takes 192 fits.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from emgjax.analysis.tables import Tables, fit_copy

_ENSEMBLES, _MEMBERS = 100, 10


class Chains:
    """Every chain of one estimator on one fold."""

    def __init__(self, estimator: Any, tables: Tables):
        self._estimator, self._tables = estimator, tables
        self._classes = max(int(y.max()) for y in tables.y.values()) + 1
        self._link = functools.cache(self._fit_link)
        self._last = functools.cache(self._predict_last)

    def probabilities(self, order: tuple[int, ...], part: str) -> np.ndarray:
        """(window, output, class)."""
        return np.stack([self._last(order[: order.index(output) + 1], part) for output in range(len(order))], 1)

    def vote(self, orders: list[tuple[int, ...]], part: str) -> np.ndarray:
        """The soft vote (window, output) of some chains."""
        return np.mean([self.probabilities(order, part) for order in orders], axis=0).argmax(-1)

    def _fit_link(self, before: tuple[int, ...], output: int) -> Any:
        x, y = self._tables.x["train"], self._tables.y["train"]
        return fit_copy(self._estimator, np.column_stack([x, y[:, before]]), y[:, output])

    def _predict_last(self, order: tuple[int, ...], part: str) -> np.ndarray:
        before, x = tuple(sorted(order[:-1])), self._tables.x[part]
        decided = [self._last(order[: order.index(output) + 1], part).argmax(1) for output in before]
        link, probabilities = self._link(before, order[-1]), np.zeros((len(x), self._classes), np.float32)
        probabilities[:, link.classes_] = link.predict_proba(np.column_stack([x, *decided]))
        return probabilities


def compare_chains(estimator: Any, tables: Tables, most_orders: int) -> dict[str, dict[str, np.ndarray]]:
    """The decisions, by part, of the best chain, the worst, and the best ensemble, all judged on validation data."""
    chains, outputs, rng = Chains(estimator, tables), tables.y["train"].shape[1], np.random.default_rng(0)
    if math.factorial(outputs) <= most_orders:
        orders = list(itertools.permutations(range(outputs)))
    else:
        orders = [tuple(rng.permutation(outputs).tolist()) for _ in range(most_orders)]

    def judge(members: list[tuple[int, ...]]) -> float:
        return tables.judge({"validation": chains.vote(members, "validation")})

    ranked = sorted(([order] for order in orders), key=judge)
    ensembles = [[orders[i] for i in rng.permutation(len(orders))[:_MEMBERS]] for _ in range(_ENSEMBLES)]
    chosen = {"best chain": ranked[-1], "worst chain": ranked[0], "chain ensemble": max(ensembles, key=judge)}
    return {name: {part: chains.vote(each, part) for part in ("validation", "test")} for name, each in chosen.items()}
