"""Frames as the images of Olsson (2018)."""

import jax
import jax.numpy as jnp


def rescale_frames(values: jax.Array, frames: jax.Array) -> jax.Array:
    """Rounds `values` to the scale on which each of `frames` (..., channel) spans 0-255.

    With `values = frames` this is the rescaling of Olsson (2018). A flat frame gives 0.
    """
    low = frames.min(-1, keepdims=True)
    span = frames.max(-1, keepdims=True) - low
    return jnp.where(span > 0, jnp.round(255 * ((values - low) / jnp.where(span > 0, span, 1))), 0)
