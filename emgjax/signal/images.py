"""From channels to images."""

import jax
import jax.numpy as jnp
import numpy as np


def rescale_frames(values: jax.Array, frames: jax.Array) -> jax.Array:
    """Rounds `values` to the scale on which each of `frames` (..., channel) spans 0-255.

    With `values = frames` this is the rescaling of Olsson (2018). A flat frame gives 0.
    """
    low = frames.min(-1, keepdims=True)
    span = frames.max(-1, keepdims=True) - low
    return jnp.where(span > 0, jnp.round(255 * ((values - low) / jnp.where(span > 0, span, 1))), 0)


def to_grid(windows: jax.Array, cells: np.ndarray) -> jax.Array:
    """Lays `windows` (batch, time, channel) out as (row, column, batch, time).

    `cells` (row, column) holds each cell's channel, or -1 for a cell that stays 0.
    """
    # As a product with a matrix of 0s and 1s, this is several times faster than XLA's gather and transpose.
    picks = (cells.reshape(-1, 1) == np.arange(windows.shape[-1])).astype(np.float32)
    grid = jnp.einsum("pc,nc->pn", picks, windows.reshape(-1, windows.shape[-1]), precision="highest")
    return grid.reshape(*cells.shape, *windows.shape[:2])
