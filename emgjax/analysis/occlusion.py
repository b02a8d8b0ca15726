"""A function's outputs with one electrode at a time replaced by a baseline."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr, subjaxprs
from jax.typing import ArrayLike

from emgjax._arithmetic import batch_indices
from emgjax.models.structure import with_arrays

Occluder = Callable[[jax.Array], jax.Array]


def occlusion_map(
    f: Callable[[jax.Array], jax.Array],
    windows: ArrayLike,
    baseline: ArrayLike = 0.0,
    memory_mb: float = 512,
) -> jax.Array:
    """Measures how much each output of any function changes when a channel is replaced.

    `f` is vmapped over the channels. A function that JAX cannot vmap, such as one that calls NumPy
    or updates a module's state, is called once for each channel instead.

    Args:
        f: A JAX function from windows to (batch, n_outputs). Wrap it in `jax.jit` for speed.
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
    change = functools.partial(_change, f, windows, baseline, f(windows))
    count = windows.shape[-1]
    try:
        one_channel = jax.make_jaxpr(jax.vmap(change))(np.arange(1)).jaxpr
    except Exception:  # `f` has just run, so what failed is only the tracing or the vmap.
        return jnp.stack([change(channel) for channel in range(count)], axis=-1)

    group_size = int(np.clip(memory_mb / _intermediate_mb(one_channel), 1, count))
    changes = [jax.vmap(change)(group) for group in batch_indices(count, group_size)]
    return jnp.moveaxis(jnp.concatenate(changes)[:count], 0, -1)


def _intermediate_mb(jaxpr: Jaxpr) -> float:
    """Returns the size of all that a program computes, which bounds the memory that it needs."""
    results: list[Any] = [result.aval for equation in jaxpr.eqns for result in equation.outvars]
    size = sum(result.size * result.dtype.itemsize for result in results if hasattr(result, "size"))
    return size / 2**20 + sum(map(_intermediate_mb, subjaxprs(jaxpr)))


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
