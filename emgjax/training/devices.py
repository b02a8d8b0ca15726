"""Computing on several devices and processes, once they have joined."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils

from emgjax._arithmetic import ceil_div
from emgjax.errors import InputError
from emgjax.kernels.stock.rerouting import rerouted
from emgjax.preprocessing.device_frames import AXIS, copy_to_each, local_mesh


def parallel(function: Callable[..., Any], donates: bool = False) -> Callable[..., Any]:
    """Maps a function over the devices of all processes with `jax.pmap`.

    On a CPU, the stock layers of the function are rerouted to their fastest form.

    Args:
        function: A function of one device's share of the work.
        donates: Whether a call may reuse the memory of its first argument.

    Returns:
        A function whose arguments and results have the device as their first axis.
    """
    return jax.pmap(
        rerouted(function),
        axis_name=AXIS,
        donate_argnums=(0,) if donates else (),
    )


def is_worth_donating() -> bool:
    """Returns True on accelerators, where memory is scarce. On a CPU, NumPy shares the buffers."""
    return jax.default_backend() != "cpu"


def mean(tree: Any) -> Any:
    """Averages a tree over the devices, inside `parallel`. Integer arrays are left as they are."""
    leaves, structure = jax.tree.flatten(tree)
    is_float = [jnp.issubdtype(leaf.dtype, jnp.floating) for leaf in leaves]

    means = iter(jax.lax.pmean(list(itertools.compress(leaves, is_float)), AXIS))
    return jax.tree.unflatten(
        structure,
        [next(means) if is_averaged else leaf for leaf, is_averaged in zip(leaves, is_float)],
    )


def replicate(tree: Any) -> Any:
    """Copies a tree to each local device, with the device as the first axis."""
    mesh = local_mesh()
    return jax.tree.map(lambda leaf: copy_to_each(leaf, mesh), jax.device_get(tree))


def unreplicate(tree: Any) -> Any:
    """Returns the first device's copy of a replicated tree, as NumPy arrays."""

    def fetch(leaf: Any) -> np.ndarray:
        first = leaf.addressable_data(0) if isinstance(leaf, jax.Array) else leaf
        return np.asarray(jax.device_get(first)).reshape(leaf.shape[1:])

    return jax.tree.map(fetch, tree)


def require_divisible(batch_size: int) -> None:
    """Raises `InputError` unless the devices can share a batch equally."""
    count = jax.device_count()
    if batch_size % count:
        raise InputError(
            f"train.batch_size ({batch_size}) must be a multiple of the {count} devices."
        )


def local_share(batch: np.ndarray) -> np.ndarray:
    """Returns this process's share of batches (..., batch), as (n_local_devices, ..., share)."""
    shares = batch.reshape(*batch.shape[:-1], jax.process_count(), jax.local_device_count(), -1)
    return np.moveaxis(shares[..., jax.process_index(), :, :], -2, 0)


def is_writer() -> bool:
    """Returns whether this is the one process that writes files."""
    return jax.process_index() == 0


def broadcast_from_writer(tree: Any) -> Any:
    """Returns the writing process's `tree`, in every process."""
    return tree if jax.process_count() == 1 else multihost_utils.broadcast_one_to_all(tree)


def in_any_process(flag: bool) -> bool:
    """Returns whether `flag` is true in any process."""
    if jax.process_count() == 1:
        return flag
    return bool(multihost_utils.process_allgather(np.array(flag)).any())


def map_over_processes(count: int, compute: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Returns `compute(np.arange(count))`, with each process computing a share of the rows."""
    if jax.process_count() == 1:
        return compute(np.arange(count))

    # The last share repeats the last row, since all shares must have one size.
    share = ceil_div(count, jax.process_count())
    mine = np.minimum(np.arange(share) + share * jax.process_index(), count - 1)
    return np.asarray(multihost_utils.process_allgather(compute(mine), tiled=True))[:count]
