"""Windows are indices into a signal that is stored once."""

import jax
import jax.numpy as jnp
import numpy as np


def window_ends(start: int, stop: int, length: int, hop: int) -> np.ndarray:
    """The last sample of every window that lies inside [start, stop).

    Windows begin at multiples of `hop`, so that they are the ones a live decoder would see.
    """
    return np.arange(-(-start // hop) * hop + length - 1, stop, hop)


def gather_windows(signal: jax.Array, ends: jax.Array, floors: jax.Array, depth: int) -> jax.Array:
    """The `depth` rows of `signal` (time, column) up to each of `ends`, as (window, depth, column).

    A window looks back no further than its floor, and repeats that row instead.
    """

    def gather(end: jax.Array, floor: jax.Array) -> jax.Array:
        return signal[jnp.maximum(end + jnp.arange(1 - depth, 1), floor)]

    return jax.vmap(gather)(ends, floors)


def majority(labels: np.ndarray, ends: np.ndarray, length: int) -> np.ndarray:
    """The commonest of `labels` (time,) in each window."""
    present = np.unique(labels)
    totals = [np.concatenate([[0], np.cumsum(labels == label)]) for label in present]
    return present[np.argmax([total[ends + 1] - total[ends + 1 - length] for total in totals], axis=0)]
