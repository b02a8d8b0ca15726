"""Networks, built by name from a config."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.layout import Layout
from emgjax.errors import InputError, choose
from emgjax.models.convnets import ConvNet, ShallowNet
from emgjax.models.dense import DenseNet, PlainNet
from emgjax.models.inputs import Scale
from emgjax.models.network import Network
from emgjax.models.per_label import PerLabel
from emgjax.models.power import PowerNet


@dataclasses.dataclass(frozen=True)
class Shapes:
    """What a network must fit: windows (batch, depth, columns) in, and logits (batch, outputs) out."""

    layout: Layout
    depth: int
    columns: int
    outputs: int


def _convnet(rng: np.random.Generator, shapes: Shapes, model: ConfigDict) -> ConvNet:
    sizes = (model.first_filters, model.filters), model.widths
    return ConvNet(rng, shapes.layout, shapes.depth, shapes.outputs, *sizes, model.dropout, model.skips)


def _shallow(rng: np.random.Generator, shapes: Shapes, model: ConfigDict) -> ShallowNet:
    return ShallowNet(rng, shapes.layout, shapes.depth, shapes.outputs, model.first_filters)


def _dense(rng: np.random.Generator, shapes: Shapes, model: ConfigDict) -> DenseNet:
    return DenseNet(rng, shapes.depth, shapes.columns, shapes.outputs, model.widths, model.dropout)


def _plain(rng: np.random.Generator, shapes: Shapes, model: ConfigDict) -> PlainNet:
    return PlainNet(rng, shapes.depth * shapes.columns, shapes.outputs, model.widths)


def _power(rng: np.random.Generator, shapes: Shapes, model: ConfigDict) -> PowerNet:
    sizes = model.filters, model.segments, model.widths
    return PowerNet(rng, shapes.depth, shapes.columns, shapes.outputs, *sizes, model.dropout)


BODIES: dict[str, Callable[[np.random.Generator, Shapes, ConfigDict], Any]] = {
    "convnet": _convnet,
    "shallow": _shallow,
    "dense": _dense,
    "plain": _plain,
    "power": _power,
}


def build_network(config: ConfigDict, shapes: Shapes) -> Network:
    """A network with fresh weights, which depend on `config.seed` alone."""
    build = choose("model.name", config.model.name, BODIES)
    if config.input.features and build not in (_dense, _plain):
        raise InputError(f"The {config.model.name} network takes samples. For input.features, set model.name=dense.")
    rng = np.random.default_rng(config.seed)
    if config.model.per_label:
        binary = dataclasses.replace(shapes, outputs=1)
        body = PerLabel([build(rng, binary, config.model) for _ in range(shapes.outputs)])
    else:
        body = build(rng, shapes, config.model)
    return Network(Scale(config.input.scale, shapes.columns), body)
