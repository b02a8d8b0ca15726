"""The time-depth network's training step."""

import dataclasses
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import Result, Row, alternated, isolated, measure

BATCH = 256
# Multiplications of the direct method, forwards. The first layer needs no gradient for its input.
_FIRST, _OTHERS = 128 * 9 * 24 * 128, 128 * 64 * (9 * 128 + 2 * 64 + 512) + 512 * (512 + 128) + 128 * 16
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


def ours(precision: str) -> Result:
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
    feed = Feed([trainee.train], [0], trainee.schedule.rates[None], BATCH, steps)
    span = devices.replicate(np.array([0, steps], np.int32))

    def call() -> None:
        jax.block_until_ready(compile_step(step)(*inputs, *feed.take(0, steps), span))

    return measure(call, steps * BATCH, repeats=2, note=precision)


def matrix_product() -> Result:
    import jax

    square, product = jax.numpy.ones((2048, 2048)), jax.jit(lambda a: a @ a)
    return measure(lambda: product(square).block_until_ready(), 2 * 2048**3, repeats=9)


def rows() -> Iterator[Row]:
    peak = 1 / isolated("training:matrix_product").seconds
    precisions = ("float32", "bfloat16")
    own = [partial(isolated, "training:ours", precision) for precision in precisions]
    peers = [partial(_peer, precision, form) for precision in precisions for form in ("eager", "compiled")]
    single, half, *theirs = alternated(*own, *peers)
    for work, result, peer in (("float32", single, min(theirs[:2])), ("fastest", min(single, half), min(theirs))):
        share = FLOP_PER_EXAMPLE / result.seconds / peak
        rates = f"{1 / result.seconds:.0f} examples/s in {result.note}, against {1 / peer.seconds:.0f}"
        note = f"{rates}; {share:.0%} of the float32 peak of {peak / 1e9:.0f} GFLOP/s"
        yield Row(f"time-depth training, {work}", result, f"PyTorch {peer.note}", peer, note)


def _peer(precision: str, form: str) -> Result:
    try:
        result = isolated("torch_peer:training", BATCH, precision == "bfloat16", form == "compiled")
    except RuntimeError as error:
        if form == "eager":
            raise
        print(f"torch.compile does not run here. {error}", file=sys.stderr)
        return Result(float("inf"), 0, 0)
    return result._replace(note=f"{precision}, {form}")
