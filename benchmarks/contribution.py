"""Exact pixel contribution of the time-depth network, on 16x8x24 windows."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Contender, Row, Work, contest, torch_python
from benchmarks.training import time_depth_decoder


def ours(windows: int = 256) -> Work:
    from emgjax import pixel_contribution

    decoder = time_depth_decoder()
    samples = np.random.default_rng(0).standard_normal((12 * windows + 12, 128))
    return Work(lambda: pixel_contribution(decoder, samples), units=windows, repeats=3)


def rows() -> Iterator[Row]:
    result, peer = contest(
        Contender("contribution:ours"),
        Contender("torch_peer:contribution", name="batched PyTorch", python=torch_python()),
    )
    yield Row("exact pixel contribution", result, peer, f"{1 / result.median():.0f} windows/s")
