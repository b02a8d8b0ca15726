"""A function's outputs with one electrode at a time replaced by a baseline."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax.errors import TraceContextError
from jax.typing import ArrayLike

from emgjax._arithmetic import batch_indices
from emgjax.kernels.stock.rerouting import rerouted
from emgjax.models.structure import with_arrays

Occluder = Callable[[jax.Array], jax.Array]


def occlusion_map(
    f: Callable[[jax.Array], jax.Array],
    windows: ArrayLike,
    baseline: ArrayLike = 0.0,
    memory_mb: float = 512,
) -> jax.Array:
    """Measures how much each output of any function changes when a channel is replaced.

    `f` is compiled and vmapped over the channels. A function that JAX cannot trace, such as one
    that calls NumPy or updates a module's state, is called once for each channel instead.

    Args:
        f: A JAX function from windows to (batch, n_outputs).
        windows: An array of shape (batch, n_times, n_channels).
        baseline: What replaces a channel. It is broadcast to the windows.
        memory_mb: The working memory in MB above which the channels are split into groups. `f`
            always gets the whole batch, and at least one channel is computed at a time.

    Returns:
        The mean absolute change, of shape (n_outputs, n_channels).

    Example:
        >>> occlusion_map(lambda x: x.mean(1)[:, :1], jnp.ones((4, 10, 3))).tolist()
        [[1.0, 0.0, 0.0]]
    """
    windows = jnp.asarray(windows)
    baseline = jnp.broadcast_to(baseline, windows.shape)
    channels = np.arange(windows.shape[-1])
    try:
        # The weights that `f` holds become arguments, since XLA is slow to compile large constants.
        traced = jax.make_jaxpr(lambda x: f(x))(windows)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError, TraceContextError):
        intact = f(windows)
        return jnp.stack([_change(f, windows, baseline, intact, i) for i in channels], axis=-1)

    def changes(weights: list, windows: jax.Array, baseline: jax.Array, groups: jax.Array) -> Any:
        def call(x: jax.Array) -> jax.Array:
            return jax.core.eval_jaxpr(traced.jaxpr, weights, x)[0]

        of_group = jax.vmap(functools.partial(_change, call, windows, baseline, call(windows)))
        return jnp.moveaxis(jnp.concatenate(jax.lax.map(of_group, groups))[: len(channels)], 0, -1)

    program = jax.jit(rerouted(changes))
    group_size = len(channels)
    while True:
        inputs = traced.consts, windows, baseline, batch_indices(len(channels), group_size)
        needed_mb = working_memory_mb(program.lower(*inputs))
        if needed_mb <= memory_mb or group_size == 1:
            return program(*inputs)
        group_size = max(int(group_size * memory_mb / needed_mb), 1)


def working_memory_mb(program: jax.stages.Lowered) -> float:
    """Compiles a program, and returns the MB that it needs on a device beside its arguments."""
    memory: Any = program.compile().memory_analysis()
    return memory.temp_size_in_bytes / 2**20


def occluder(body: Any, scaled: jax.Array, baseline: jax.Array, columns: np.ndarray) -> Occluder:
    """Prepares to occlude electrodes, through the model's own `occluder` hook if it has one.

    Args:
        body: The model.
        scaled: Its input, of shape (batch, depth, n_columns).
        baseline: What replaces an electrode, of the same shape.
        columns: Which columns depend on each electrode, of shape (n_channels, n_columns).

    Returns:
        A function from electrode indices (n_electrodes,) to logits (n_electrodes * batch, ...).
    """
    if hasattr(body, "occluder") and (faster := body.occluder(scaled, baseline)):
        return faster

    def occlude(electrodes: jax.Array) -> jax.Array:
        is_replaced = jnp.asarray(columns)[electrodes][:, None, None]
        windows = jnp.where(is_replaced, baseline[None], scaled[None])
        # A module that draws random numbers changes as it runs, so it must be made in here.
        return with_arrays(body, {})(windows.reshape(-1, *scaled.shape[1:]))

    return occlude


def _change(
    f: Callable[[jax.Array], jax.Array],
    windows: jax.Array,
    baseline: jax.Array,
    intact: jax.Array,
    channel: Any,
) -> jax.Array:
    """Returns the mean absolute change of `f` from its `intact` outputs without one channel."""
    is_replaced = jnp.broadcast_to(jnp.arange(windows.shape[-1]) == channel, windows.shape)
    return abs(f(jnp.where(is_replaced, baseline.astype(windows.dtype), windows)) - intact).mean(0)
