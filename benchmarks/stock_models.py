"""Models that a researcher might write, in Flax's own layers. `torch_models` has their twins."""

from collections.abc import Callable
from typing import Any

import jax
from flax import nnx

WIDTH = 64


def _mean_and_output(shapes: Any, rngs: nnx.Rngs, width: int = WIDTH) -> tuple[Callable, ...]:
    return lambda x: x.mean(1), nnx.Linear(width, shapes.outputs, rngs=rngs)


def _with_norm(conv: Any, rngs: nnx.Rngs) -> list[Callable]:
    return [conv, nnx.BatchNorm(conv.out_features, rngs=rngs), nnx.relu]


def dilated(shapes: Any, rngs: nnx.Rngs) -> nnx.Module:
    layers = []
    for inputs, dilation in zip((shapes.columns, WIDTH, WIDTH, WIDTH), (1, 2, 4, 8)):
        layers += _with_norm(nnx.Conv(inputs, WIDTH, 3, kernel_dilation=dilation, rngs=rngs), rngs)
    return nnx.Sequential(*layers, *_mean_and_output(shapes, rngs))


def image(shapes: Any, rngs: nnx.Rngs) -> nnx.Module:
    return nnx.Sequential(
        lambda x: x.swapaxes(1, 2).reshape(len(x), 16, 8, -1),
        *_with_norm(nnx.Conv(shapes.depth, 32, (3, 3), rngs=rngs), rngs),
        *_with_norm(nnx.Conv(32, WIDTH, (3, 3), rngs=rngs), rngs),
        lambda x: nnx.max_pool(x, (2, 2), (2, 2)),
        *_with_norm(nnx.Conv(WIDTH, WIDTH, (3, 3), rngs=rngs), rngs),
        lambda x: x.reshape(len(x), -1),
        nnx.Linear(8 * 4 * WIDTH, shapes.outputs, rngs=rngs),
    )


def lstm(shapes: Any, rngs: nnx.Rngs) -> nnx.Module:
    layer = nnx.RNN(nnx.LSTMCell(shapes.columns, WIDTH, rngs=rngs), rngs=rngs)
    return nnx.Sequential(layer, *_mean_and_output(shapes, rngs))


def gru(shapes: Any, rngs: nnx.Rngs) -> nnx.Module:
    layer = nnx.RNN(nnx.GRUCell(shapes.columns, WIDTH, rngs=rngs), rngs=rngs)
    return nnx.Sequential(layer, *_mean_and_output(shapes, rngs))


class EncoderLayer(nnx.Module):
    def __init__(self, rngs: nnx.Rngs):
        self.attention_norm = nnx.LayerNorm(WIDTH, rngs=rngs)
        self.attention = nnx.MultiHeadAttention(4, WIDTH, decode=False, rngs=rngs)
        self.mlp = nnx.Sequential(
            nnx.LayerNorm(WIDTH, rngs=rngs),
            nnx.Linear(WIDTH, 2 * WIDTH, rngs=rngs),
            nnx.relu,
            nnx.Linear(2 * WIDTH, WIDTH, rngs=rngs),
        )

    def __call__(self, x: jax.Array) -> jax.Array:
        x += self.attention(self.attention_norm(x))
        return x + self.mlp(x)


def transformer(shapes: Any, rngs: nnx.Rngs) -> nnx.Module:
    embedding = nnx.Linear(shapes.columns, WIDTH, rngs=rngs)
    layers = EncoderLayer(rngs), EncoderLayer(rngs)
    return nnx.Sequential(embedding, *layers, *_mean_and_output(shapes, rngs))


def separable(shapes: Any, rngs: nnx.Rngs) -> nnx.Module:
    return nnx.Sequential(
        *_with_norm(nnx.Conv(shapes.columns, WIDTH, 1, rngs=rngs), rngs),
        nnx.Conv(WIDTH, WIDTH, 9, feature_group_count=WIDTH, rngs=rngs),
        *_with_norm(nnx.Conv(WIDTH, WIDTH, 1, rngs=rngs), rngs),
        nnx.Conv(WIDTH, WIDTH, 5, feature_group_count=4, rngs=rngs),
        *_mean_and_output(shapes, rngs),
    )


def hourglass(shapes: Any, rngs: nnx.Rngs) -> nnx.Module:
    return nnx.Sequential(
        nnx.Conv(shapes.columns, WIDTH, 7, rngs=rngs),
        lambda x: nnx.max_pool(nnx.relu(x), (3,), (2,), ((1, 1),)),
        nnx.Conv(WIDTH, WIDTH, 4, strides=2, rngs=rngs),
        lambda x: nnx.avg_pool(nnx.relu(x), (2,), (2,)),
        nnx.ConvTranspose(WIDTH, WIDTH, 4, strides=2, rngs=rngs),
        nnx.relu,
        nnx.ConvTranspose(WIDTH, WIDTH, 4, strides=2, rngs=rngs),
        *_mean_and_output(shapes, rngs),
    )
