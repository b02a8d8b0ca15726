"""Any NNX module as a hashable structure and plain named arrays, which JAX and files can hold."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
from flax import nnx

from emgjax.kernels.forks import require_not_forked

Arrays = dict[str, Any]
Path = tuple[Any, ...]


def named_arrays(module: nnx.Module, kind: Any = ...) -> Arrays:
    """Collects a module's variables, apart from random keys, which each training step makes anew.

    Args:
        module: Any NNX module.
        kind: An NNX filter such as `nnx.Param`. The default takes all variables.

    Returns:
        The arrays, by names like `body/head/output/kernel`.
    """
    state = nnx.state(module, nnx.All(kind, nnx.Not(nnx.RngState)))
    return {name_of(path): _value(variable) for path, variable in nnx.to_flat_state(state)}


def name_of(path: Path) -> str:
    """Joins the keys of a path with slashes."""
    return "/".join(map(str, path))


def count_parameters(module: nnx.Module) -> int:
    """Returns the number of trained weights."""
    return sum(array.size for array in named_arrays(module, nnx.Param).values())


@dataclasses.dataclass(frozen=True)
class Structure:
    """A module without its arrays. Equal structures share their compiled programs.

    Attributes:
        graph: The NNX graph. It is not hashed, because a module may hold a list.
        paths: The path of each variable.
        streams: The path and the shape of each `nnx.RngStream`. One under `vmap` has a shape.
    """

    graph: nnx.GraphDef = dataclasses.field(hash=False)
    paths: tuple[Path, ...]
    streams: tuple[tuple[Path, tuple[int, ...]], ...]

    @classmethod
    def of(cls, module: nnx.Module) -> Self:
        """Returns the structure of `module`."""
        require_not_forked()  # Every compiled call of a network starts here.
        keys = nnx.to_flat_state(nnx.state(module, nnx.RngKey))
        others = nnx.to_flat_state(nnx.state(module, nnx.Not(nnx.RngState)))

        streams = tuple((path[:-1], _value(key).shape) for path, key in keys)
        return cls(nnx.graphdef(module), tuple(path for path, _ in others), streams)

    def build(self, arrays: Mapping[str, Any], key: jax.Array | None = None) -> Any:
        """Returns the module with these `named_arrays`, and random streams derived from `key`."""
        state = [(path, arrays[name_of(path)]) for path in self.paths]

        for number, (path, shape) in enumerate(self.streams):
            stream_key, count = _start_stream(key, number, shape)
            state += [((*path, "key"), stream_key), ((*path, "count"), count)]
        return nnx.merge(self.graph, nnx.from_flat_state(state))


def with_arrays(module: Any, arrays: Mapping[str, Any]) -> Any:
    """Returns a copy of a module with some or all of its `named_arrays` replaced."""
    return Structure.of(module).build(named_arrays(module) | jax.device_put(dict(arrays)))


@functools.partial(jax.jit, static_argnums=(1, 2))
def _start_stream(key: Any, number: int, shape: tuple[int, ...]) -> tuple[jax.Array, jax.Array]:
    """Returns a stream's key and count. Under `jit`, no constant has to be sent to the device."""
    key = jax.random.key(0) if key is None else key
    return _stream_key(key, number, shape), jnp.zeros(shape, jnp.uint32)


def _stream_key(key: jax.Array, number: int, shape: tuple[int, ...]) -> jax.Array:
    """A stream folds its count into its key, so later streams fold in numbers that no count has."""
    if number:
        key = jax.random.fold_in(key, 2**31 - number)
    if not shape:
        return key
    indices = jnp.arange(jnp.zeros(shape).size)
    return jax.vmap(jax.random.fold_in, (None, 0))(key, indices).reshape(shape)


def _value(variable: Any) -> Any:
    """Returns the array in a variable. A module may also hold a bare array."""
    return variable.get_value() if isinstance(variable, nnx.Variable) else variable
