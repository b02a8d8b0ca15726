"""The thesis' filters on 30 s of 128 channels."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

from benchmarks.timing import Result, Row, alternated, isolated, measure

SECTIONS = np.vstack(
    [
        signal.butter(order, band, kind, fs=2048, output="sos")
        for order, band, kind in ((10, (20, 380), "pass"), (1, (48, 52), "stop"))
    ]
)


def samples() -> np.ndarray:
    return np.random.default_rng(0).standard_normal((30 * 2048, 128), np.float32)


def ours() -> Result:
    """As training does it: from a NumPy array to NumPy arrays, with the check for NaNs."""
    from emgjax import Recording
    from emgjax.decoding.frontend import Frontend

    frontend, recording = Frontend(2048, 128, tuple(map(tuple, SECTIONS.tolist())), 24, 12), Recording(samples(), 2048)
    return measure(lambda: sum(map(len, frontend.filtered(recording))), repeats=19)


def scipy(precision: str) -> Result:
    """With each channel contiguous, which suits it best."""
    by_channel = np.ascontiguousarray(samples().T, precision)
    return measure(lambda: signal.sosfilt(SECTIONS.astype(precision), by_channel), repeats=5)


def rows() -> Iterator[Row]:
    peers = (partial(isolated, "filters:scipy", precision) for precision in ("float32", "float64"))
    result, *theirs = alternated(partial(isolated, "filters:ours"), *peers)
    yield Row("the thesis' filters, 128 channels", result, "`scipy.signal.sosfilt`", min(theirs))
