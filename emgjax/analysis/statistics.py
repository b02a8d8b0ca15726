"""Intervals and tests over subjects."""

from collections.abc import Sequence

import numpy as np


def bootstrap_interval(values: Sequence[float], level: float = 0.95) -> tuple[float, float]:
    """A seeded percentile interval for the mean. One value gives none, which is (NaN, NaN)."""
    from scipy import stats

    if len(values) < 2:
        return np.nan, np.nan
    result = stats.bootstrap((values,), np.mean, confidence_level=level, method="percentile", rng=0)
    return float(result.confidence_interval.low), float(result.confidence_interval.high)
