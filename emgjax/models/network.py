"""A whole network, and its weights as plain named arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
from flax import nnx

from emgjax.models.inputs import Scale
from emgjax.models.mode import EVALUATE, Mode

Arrays = dict[str, Any]


class Network(nnx.Module):
    """A scale and a body, from windows (batch, time, column) to logits (batch, output)."""

    def __init__(self, scale: Scale, body: Callable[[jax.Array, Mode], jax.Array]):
        self.scale, self.body = scale, body

    def __call__(self, windows: jax.Array, mode: Mode = EVALUATE) -> jax.Array:
        return self.body(self.scale(windows), mode)


def named_arrays(network: nnx.Module, kind: Any = ...) -> Arrays:
    """The variables of one kind, such as `nnx.Param`, by names like `body/head/output/kernel`."""
    variables = nnx.to_flat_state(nnx.state(network, kind))
    return {"/".join(map(str, path)): variable.get_value() for path, variable in variables}


def assemble(graph: nnx.GraphDef, arrays: Mapping[str, Any]) -> Network:
    """The network with the structure `graph` and these `named_arrays`."""
    paths = [tuple(int(key) if key.isdigit() else key for key in name.split("/")) for name in arrays]
    return nnx.merge(graph, nnx.from_flat_state(list(zip(paths, arrays.values()))))


def count_parameters(network: nnx.Module) -> int:
    return sum(array.size for array in named_arrays(network, nnx.Param).values())
