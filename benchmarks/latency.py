"""From a hop of 128 channels to the time-depth network's decision."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Result, Row, clock, isolated, peak_mb
from benchmarks.training import time_depth_decoder


def percentile(push: Callable[[np.ndarray], Any], compile_s: float) -> Result:
    """The 99th percentile over 3000 hops."""
    chunks = np.random.default_rng(0).standard_normal((3100, 12, 128), np.float32)
    times = [clock(lambda: push(chunk)) for chunk in chunks][100:]  # noqa: B023
    slow = float(np.quantile(times, 0.99))
    return Result(slow, compile_s, peak_mb(), f"{1000 * slow:.2f} ms (median {1000 * np.median(times):.2f})")


def ours() -> Result:
    decoder = time_depth_decoder()
    compile_s = clock(decoder.stream)
    return percentile(decoder.stream().push, compile_s)


def rows() -> Iterator[Row]:
    result, peer = isolated("latency:ours"), isolated("torch_peer:latency")
    yield Row(
        "chunk to decision, 99th percentile", result, "SciPy and PyTorch", peer, f"{result.note} against {peer.note}"
    )
