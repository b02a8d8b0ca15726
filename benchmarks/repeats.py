"""A hundred trainings of the placement network, from fresh weights to the best ones."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Contender, Row, Work, contest, torch_python

REPEATS, STEPS = 100, 512


def ours(repeats: int = REPEATS) -> Work:
    from emgjax import load_config
    from emgjax.analysis.placement.paper import train_repeats
    from emgjax.training.examples import Examples

    fields = {"placement.repeats": repeats, "train.steps": STEPS, "train.validations": 1}
    config, rng, every = load_config("placement", fields), np.random.default_rng(0), np.arange(5000, dtype=np.int32)
    rows = Examples(
        rng.standard_normal((5000, 100), np.float32), every, every, 1, rng.permutation(every % 21), every, every
    )
    return Work(lambda: train_repeats(config, rows, tuple(map(str, range(21))), 0, None, ""))


def rows() -> Iterator[Row]:
    result, peer = contest(
        Contender("repeats:ours"),
        Contender("torch_peer:placement_repeats", (REPEATS, STEPS), "a PyTorch loop", torch_python()),
    )
    note = f"{result.median():.1f} s against {peer.median():.1f} s"
    yield Row(f"{REPEATS} placement networks, {STEPS} steps each", result, peer, note)
