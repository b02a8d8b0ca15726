"""The recommended recipe on a ring: a fit of four repetitions, and a decision while tracking."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Contender, Row, Work, clock, contest

SPLIT = {"split.test.repetition": 5, "data.layout": "ring"}


def recordings() -> list[Any]:
    """Seven classes of five seconds on eight electrodes at 200 Hz, as a Myo armband gives."""
    from emgjax import Recording

    rng = np.random.default_rng(0)
    levels = rng.lognormal(0, 0.6, (7, 8))
    return [
        Recording(own * rng.standard_normal((1000, 8)), 200, str(name), repetition=str(repetition))
        for name, own in enumerate(levels)
        for repetition in range(1, 6)
    ]


def fit(config: str) -> Work:
    """With its report."""
    import emgjax

    data = recordings()

    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            emgjax.fit(f"{config}:folder", folder, data, SPLIT)

    return Work(run)


def decision(tracks: bool) -> Work:
    import emgjax

    data = recordings()
    with tempfile.TemporaryDirectory() as folder:
        emgjax.fit("best:folder", folder, data, SPLIT)
        decoder = emgjax.Decoder.load(folder)

    stream = (decoder.tracking() if tracks else decoder).stream()
    chunks = np.concatenate([each.samples for each in data[::5]]).reshape(-1, 10, 8)
    return Work(lambda: {"seconds": np.median([clock(lambda c=c: stream.push(c)) for c in chunks])})


def rows() -> Iterator[Row]:
    ours, peer = contest(
        Contender("recipe:fit", ("best",)),
        Contender("recipe:fit", ("power",), "the config `power`"),
    )
    yield Row("fitting a ring's four repetitions, warm", ours, peer, f"{ours.median():.1f} s")

    ours, peer = contest(
        Contender("recipe:decision", (True,)),
        Contender("recipe:decision", (False,), "without tracking"),
    )
    yield Row("a tracking decision on a ring", ours, peer, f"{1000 * ours.median():.2f} ms")
