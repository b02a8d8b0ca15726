"""The time-depth network's training step."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import Contender, Row, Work, contest, fastest, torch_python

# Multiplications, forwards. Winograd's method needs a quarter of a 3x3 convolution's, and the first
# layer needs no gradient for its input. Those with a 0, which the kernels skip, are counted.
_FIRST = 128 * 9 * 24 * 128 // 4
_OTHERS = 128 * 64 * (9 * 128 // 4 + 2 * 64 + 512) + 512 * (512 + 128) + 128 * 16
FLOP_PER_EXAMPLE = 2 * (2 * _FIRST + 3 * _OTHERS)


def time_depth_job(**overrides: Any) -> Any:
    """The default network on 16x8 electrodes, with noise for data."""
    from emgjax import Layout, load_config
    from emgjax.config.fields import as_settings
    from emgjax.models import Shapes, build_network
    from emgjax.preprocessing.windows import Examples
    from emgjax.tasks import MultiLabel
    from emgjax.training.job import TrainingJob

    settings = as_settings(load_config("timedepth"), overrides)
    shapes = Shapes(Layout.grid(16, 8), depth=24, columns=128, outputs=16)

    rng = np.random.default_rng(0)
    ends = np.arange(23, 50_000, dtype=np.int32)
    examples = Examples(
        frames=rng.standard_normal((50_000, 128), np.float32),
        ends=ends,
        floors=ends - 23,
        depth=24,
        targets=rng.integers(0, 2, (len(ends), 16), np.int8),
        trials=ends * 0,
        samples=ends,
    )
    return TrainingJob(
        network=build_network(settings.model, settings.input, shapes),
        task=MultiLabel(tuple("abcdefghijklmnop")),
        layout=shapes.layout,
        train=examples,
        settings=settings.train,
    )


def time_depth_decoder() -> Any:
    from benchmarks.filters import thesis_frontend
    from emgjax import Decoder, load_config

    job = time_depth_job()
    return Decoder(
        config=load_config("timedepth"),
        frontend=thesis_frontend(),
        layout=job.layout,
        task=job.task,
        network=job.network,
        channels=tuple(map(str, range(128))),
    )


def compiled_steps(job: Any, facts: dict[str, float] | None = None) -> Work:
    """The loop's own compiled call, with the gathering and scaling of windows."""
    from emgjax.diagnostics.speed import training_call

    call, examples = training_call(job)
    return Work(lambda: call() and facts, units=examples)


def ours(batch: int, precision: str) -> Work:
    return compiled_steps(
        time_depth_job(**{"train.precision": precision, "train.batch_size": batch})
    )


def matrix_product() -> Work:
    import jax

    square = jax.numpy.ones((2048, 2048))
    product = jax.jit(lambda a: a @ a)
    return Work(lambda: product(square).block_until_ready(), units=2 * 2048**3, repeats=5)


def has_bfloat16() -> bool:
    info = Path("/proc/cpuinfo")
    return info.is_file() and "avx512_bf16" in info.read_text()


def rows() -> Iterator[Row]:
    precisions = ("float32", "bfloat16") if has_bfloat16() else ("float32",)
    for batch in (256, 128):
        own = [
            Contender("training:ours", (batch, precision), precision) for precision in precisions
        ]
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
        peak, *results = contest(Contender("training:matrix_product"), *own, *peers)
        mine, theirs = results[: len(own)], results[len(own) :]

        pairs = {"float32": (mine[0], fastest(*theirs[:2]))}
        if has_bfloat16():
            pairs["fastest"] = fastest(*mine), fastest(*theirs)
        for work, (result, peer) in pairs.items():
            note = (
                f"{1 / result.median():.0f} examples/s in {result.name}, "
                f"against {1 / peer.median():.0f}; "
                f"{FLOP_PER_EXAMPLE / result.median() / 1e9:.0f} GFLOP/s, "
                f"where XLA's large product has {1 / peak.median() / 1e9:.0f}"
            )
            yield Row(f"time-depth training, {work}, batch {batch}", result, peer, note)
