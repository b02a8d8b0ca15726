"""The time-depth network's training step."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Contender, Row, Work, contest, fastest, torch_python

# Multiplications, forwards. Winograd's method needs a quarter of a 3x3 convolution's, and the first
# layer needs no gradient for its input.
_FIRST = 128 * 9 * 24 * 128 // 4
_OTHERS = 128 * 64 * (9 * 128 // 4 + 2 * 64 + 512) + 512 * (512 + 128) + 128 * 16
FLOP_PER_EXAMPLE = 2 * (2 * _FIRST + 3 * _OTHERS)


def time_depth_trainee(**overrides: Any) -> Any:
    """The default network on 16x8 electrodes, with noise for data."""
    from emgjax import Layout, load_config
    from emgjax.models import Shapes, build_network
    from emgjax.tasks import MultiLabel
    from emgjax.training.examples import Examples
    from emgjax.training.loop import Trainee

    config, layout, rng = load_config("timedepth", overrides), Layout.grid(16, 8), np.random.default_rng(0)
    ends = np.arange(23, 50_000, dtype=np.int32)
    frames, targets = (
        rng.standard_normal((50_000, 128), np.float32),
        rng.integers(0, 2, (len(ends), 16), np.int8),
    )
    examples = Examples(frames, ends, ends - 23, 24, targets, ends * 0, ends)
    network = build_network(config, Shapes(layout, 24, 128, 16))
    return Trainee(config, network, MultiLabel(tuple("abcdefghijklmnop")), layout, examples)


def time_depth_decoder() -> Any:
    from emgjax import Decoder
    from emgjax.decoding.frontend import Frontend

    trainee = time_depth_trainee()
    frontend = dataclasses.replace(Frontend.from_config(trainee.config, 2048, 128), reference=(1.0,) * 128)
    return Decoder(trainee.config, frontend, trainee.layout, trainee.task, trainee.network, tuple(map(str, range(128))))


def ours(batch: int, precision: str) -> Work:
    """The loop's own compiled call, with the gathering and scaling of windows."""
    import jax
    from flax import nnx

    from emgjax.models.network import named_arrays
    from emgjax.training import devices
    from emgjax.training.feed import Feed
    from emgjax.training.step import compile_step

    trainee = time_depth_trainee(**{"train.precision": precision})
    steps, step = trainee.config.train.steps_per_call, trainee.step
    start = step.init(named_arrays(trainee.network, nnx.Param)), trainee.constants
    inputs = devices.replicate(jax.tree.map(lambda leaf: np.asarray(leaf)[None], start))
    feed = Feed([trainee.train], [0], trainee.schedule.rates[None], batch, steps)
    span = devices.replicate(np.array([0, steps], np.int32))

    def call() -> None:
        jax.block_until_ready(compile_step(step)(*inputs, *feed.take(0, steps), span))

    return Work(call, units=steps * batch)


def matrix_product() -> Work:
    import jax

    square, product = jax.numpy.ones((2048, 2048)), jax.jit(lambda a: a @ a)
    return Work(lambda: product(square).block_until_ready(), units=2 * 2048**3, repeats=5)


def rows() -> Iterator[Row]:
    precisions = ("float32", "bfloat16")
    for batch in (256, 128):
        own = [Contender("training:ours", (batch, precision), precision) for precision in precisions]
        peers = [
            Contender(
                target="torch_peer:training",
                arguments=(batch, precision == "bfloat16", form == "compiled"),
                name=f"PyTorch {precision}, {form}",
                python=torch_python(),
                optional=form == "compiled",
            )
            for precision in precisions
            for form in ("eager", "compiled")
        ]
        peak, single, half, *theirs = contest(Contender("training:matrix_product"), *own, *peers)

        pairs = {"float32": (single, fastest(*theirs[:2])), "fastest": (fastest(single, half), fastest(*theirs))}
        for work, (result, peer) in pairs.items():
            note = (
                f"{1 / result.median():.0f} examples/s in {result.name}, against {1 / peer.median():.0f}; "
                f"{FLOP_PER_EXAMPLE / result.median() / 1e9:.0f} GFLOP/s, "
                f"where XLA's large product has {1 / peak.median() / 1e9:.0f}"
            )
            yield Row(f"time-depth training, {work}, batch {batch}", result, peer, note)
