"""A hundred trainings of the placement network, from fresh weights to the best ones."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.timing import Result, Row, alternated, isolated, measure

REPEATS, STEPS = 100, 512


def ours(repeats: int = REPEATS) -> Result:
    from emgjax import load_config
    from emgjax.analysis.placement.paper import train_repeats
    from emgjax.training.examples import Examples

    fields = {"placement.repeats": repeats, "train.steps": STEPS, "train.validations": 1}
    config, rng, every = load_config("placement", fields), np.random.default_rng(0), np.arange(5000, dtype=np.int32)
    rows = Examples(
        rng.standard_normal((5000, 100), np.float32), every, every, 1, rng.permutation(every % 21), every, every
    )
    return measure(lambda: train_repeats(config, rows, tuple(map(str, range(21))), 0, None, ""), repeats=1)


def rows() -> Iterator[Row]:
    calls = partial(isolated, "repeats:ours"), partial(isolated, "torch_peer:placement_repeats", REPEATS, STEPS)
    result, peer = alternated(*calls)
    note = f"{result.seconds:.1f} s against {peer.seconds:.1f} s"
    yield Row(f"{REPEATS} placement networks, {STEPS} steps each", result, "a PyTorch loop", peer, note)
