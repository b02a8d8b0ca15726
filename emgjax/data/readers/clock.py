"""The sampling rate that a time column implies, and the gaps in it."""

import re

import numpy as np

from emgjax.data.readers.contents import Column, Contents
from emgjax.data.readers.roles import SECONDS, words_of
from emgjax.errors import InputError

_SLOWEST_HZ = 10  # Below this, a time without a unit may as well be in milliseconds.


def counts_evenly(column: Column) -> bool:
    """Whether a column rises by near-equal steps, as no signal does."""
    if column.is_text or len(column.values) < 16:
        return False
    steps = np.diff(column.values.astype(float))
    usual = steps.mean()
    return bool(usual > 0 and steps.min() >= 0 and np.quantile(abs(steps - usual), 0.9) <= 1.01 * usual)


def rate_of(clock: Column, contents: Contents, known_hz: float) -> float:
    """The rate in Hz, or 0 if the column cannot tell. Adds a note on gaps."""
    times, scale = _as_numbers(clock)
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 2:
        return 0
    times = times[rows]
    steps, reach = np.diff(times), max(min(64, len(times) // 8), 1)
    usual = np.median(times[reach:] - times[:-reach]) / reach
    if steps.min() < 0 or usual <= 0:
        problem = f"goes back at {contents.where(rows[steps.argmin() + 1])}" if steps.min() < 0 else "stands still"
        if not known_hz:
            raise InputError(f"the time in {clock.name} {problem}. If the samples are in order, give the rate.")
        contents.notes.append(f"The time in {clock.name} {problem}.")
        return 0
    # Rounded or batched time stamps jitter, and a gap must stand out from that.
    typical = np.median(steps)
    jitter = np.quantile(abs(steps - typical), 0.97 if len(steps) > 200 else 0.8)
    gaps = steps > typical + max(0.5 * usual, 2 * jitter)
    count, total = (~gaps).sum(), steps[~gaps].sum()
    if total <= 0:
        gaps, count, total = np.zeros_like(gaps), len(steps), steps.sum()
    if gaps.any():
        first, lost = contents.where(rows[gaps.argmax() + 1]), round(steps[gaps].sum() * count / total - gaps.sum())
        contents.notes.append(
            f"It has gaps in time ({gaps.sum()}), about {lost} samples in all, the first before {first}."
        )
    if not scale:
        fitting = [each for each in (1, 1e-3, 1e-6, 1e-9) if np.isclose(count / total / each, known_hz, rtol=0.05)]
        scale = fitting[0] if fitting else float(count / total >= _SLOWEST_HZ)
    if not scale:
        return 0
    # A line through all the times is steadier than the first and the last.
    unbroken = np.cumsum(np.append(0, np.where(gaps, total / count, steps)))
    rate = 1 / np.polyfit(np.arange(len(unbroken)), unbroken, 1)[0] / scale
    return float(round(rate) if abs(rate - round(rate)) <= rate * max(2 * jitter / total, 1e-7) else round(rate, 6))


def _as_numbers(clock: Column) -> tuple[np.ndarray, float]:
    """The times, and their unit in seconds, or 0 if it is not known."""
    if clock.is_text:
        try:
            cells = [
                f"1970-01-01T{cell}" if re.match(r"\d\d:", cell) else cell.removesuffix("Z") for cell in clock.values
            ]
            stamps = np.array([cell.replace(",", ".") for cell in cells], "datetime64[us]")
            return (stamps - stamps[0]) / np.timedelta64(1, "s"), 1
        except ValueError:
            return np.zeros(0), 0
    times = clock.values.astype(float)
    stated = [SECONDS[word] for word in (clock.unit.lower(), *words_of(clock.name)) if word in SECONDS]
    # Time since 1970 shows its unit by its size.
    since_1970 = [scale for scale in (1, 1e-3, 1e-6, 1e-9) if 9e8 < times[0] * scale < 4e9]
    return times, next(iter(stated + since_1970), 0)
