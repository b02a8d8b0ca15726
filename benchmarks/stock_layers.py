"""Training a user's models of Flax's own layers in the training loop, with noise for data."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Contender, Row, Work, contest, fastest, torch_python

BATCH = 128
STEPS = 32
FRAMES = 20_000
CLASSES = 8
MODELS = {
    "dilated": "four dilated 1-D convolutions with batch norm",
    "image": "three 2-D convolutions with batch norm and pooling, on a 16x8 grid",
    "lstm": "an LSTM",
    "gru": "a GRU",
    "transformer": "a transformer of two layers",
    "separable": "depthwise and grouped convolutions",
    "hourglass": "pooling, strided and transposed convolutions",
}


def window_shape(model: str) -> tuple[int, int]:
    return (24, 128) if model == "image" else (64, 8)


def stock_job(model: str) -> Any:
    import emgjax
    from benchmarks import stock_models
    from emgjax.config.fields import replace_fields
    from emgjax.config.settings import Settings
    from emgjax.models import Shapes, build_network
    from emgjax.preprocessing.windows import Examples
    from emgjax.tasks import SingleLabel
    from emgjax.training.job import TrainingJob

    emgjax.register_model(f"stock_{model}", getattr(stock_models, model))
    fields = {"train.batch_size": BATCH, "train.steps_per_call": STEPS, "input.scale": "standard"}
    settings = replace_fields(Settings(), {"model.name": f"stock_{model}", **fields})
    depth, channels = window_shape(model)
    shapes = Shapes(emgjax.Layout.ring(channels), depth, channels, CLASSES)

    rng = np.random.default_rng(0)
    frames = rng.standard_normal((FRAMES, channels), np.float32)
    ends = np.arange(depth, FRAMES, dtype=np.int32)
    targets = rng.integers(CLASSES, size=len(ends), dtype=np.int32)
    return TrainingJob(
        network=build_network(settings.model, settings.input, shapes),
        task=SingleLabel(tuple(map(str, range(CLASSES)))),
        layout=shapes.layout,
        train=Examples(frames, ends, ends * 0, depth, targets, ends * 0, ends),
        settings=settings.train,
    )


def ours(model: str, kernels: str) -> Work:
    os.environ["EMGJAX_KERNELS"] = kernels
    from benchmarks.training import compiled_steps
    from emgjax.models.structure import count_parameters

    job = stock_job(model)
    return compiled_steps(job, {"weights": count_parameters(job.network)})


def rows() -> Iterator[Row]:
    for model, description in MODELS.items():
        peers = [
            Contender(
                target="torch_peer:stock_layers",
                arguments=(model, form == "compiled"),
                name=f"PyTorch, {form}",
                python=torch_python(),
                optional=form == "compiled",
            )
            for form in ("eager", "compiled")
        ]
        own = [Contender("stock_layers:ours", (model, kernels)) for kernels in ("on", "off")]
        native, xla, *theirs = contest(*own, *peers)

        peer = fastest(*theirs)
        for suffix, result in {"": native, ", without a compiler": xla}.items():
            note = " against ".join(
                f"{1000 * BATCH * each.median():.1f} ms for {each.median('weights'):.0f} weights"
                for each in (result, peer)
            )
            yield Row(f"training {description}{suffix}", result, peer, note)
