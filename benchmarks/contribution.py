"""Exact pixel contribution of the time-depth network, on 16x8x24 windows."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Result, Row, isolated, measure
from benchmarks.training import time_depth_decoder


def ours(windows: int = 256) -> Result:
    from emgjax import pixel_contribution

    decoder, samples = time_depth_decoder(), np.random.default_rng(0).standard_normal((12 * windows + 12, 128))
    return measure(lambda: pixel_contribution(decoder, samples), windows, repeats=3)


def rows() -> Iterator[Row]:
    result, peer = isolated("contribution:ours"), isolated("torch_peer:contribution")
    yield Row("pixel contribution", result, "batched PyTorch", peer, f"{1 / result.seconds:.0f} windows/s")
