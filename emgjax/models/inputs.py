"""The scale on which a network sees its windows."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.errors import require_one_of
from emgjax.models.layers import filled
from emgjax.signal.images import rescale_frames

SCALES = ("frame", "amplitude", "rectified", "standard", "none")


class Scale(nnx.Module):
    """Scales windows (batch, time, column) with statistics of the training data.

    `frame` stretches each frame on its own to 0-255, and divides by 255. `amplitude` divides by one
    RMS, so that strength and its pattern survive, and `rectified` drops the sign as well.
    `standard` gives each column mean 0 and variance 1.
    """

    def __init__(self, kind: str, columns: int):
        require_one_of("input.scale", kind, SCALES)
        self.kind = kind
        self.centre = nnx.Variable(filled(columns, 0))
        self.spread = nnx.Variable(filled(columns, 1))

    def fit(self, rows: np.ndarray) -> None:
        """Measures the statistics on training `rows` (time, column)."""
        if self.kind == "standard":
            centre = rows.mean(0, dtype=np.float64)
            spread = rows.std(0, dtype=np.float64)
            spread[spread <= 1e-6 * abs(centre)] = 1  # A constant column has only rounding left.

            self.centre[...] = jax.device_put(centre.astype(np.float32))
            self.spread[...] = jax.device_put(spread.astype(np.float32))
        elif self.kind != "none":
            size = np.sqrt(np.mean(np.square(rows), dtype=np.float64))
            self.spread[...] = filled(rows.shape[1], size or 1)

    def __call__(self, windows: jax.Array, values: jax.Array | None = None) -> jax.Array:
        """The scaled windows, or else what `values` would become if they stood in those windows."""
        values = windows if values is None else values
        if self.kind == "frame":
            return rescale_frames(values, windows) / 255

        scaled = (values - self.centre[...][None, None]) / self.spread[...][None, None]
        return jnp.abs(scaled) if self.kind == "rectified" else scaled
