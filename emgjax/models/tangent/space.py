"""A window as a vector: the logarithms of its covariances, and its amplitudes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.models.layers import Fitted
from emgjax.signal.matrices import LEAST_EIGENVALUE, log_matrices, upper_triangles

MOST_FILTERS = 16
BANDS = 3
AMPLITUDES = 2
_SHRINKAGE = MOST_FILTERS * LEAST_EIGENVALUE  # Towards a sphere, so that the logarithm exists.
_FLOOR = 1e-3  # Of the usual size: what stands in for silence.
_QUIET = 0.02  # Of the usual amplitude. Below this, differences count for little.


class Statistics(NamedTuple):
    """All that the vector depends on. A view is one band, or amplitude, of one segment."""

    covariances: Any  # (..., view, channel, channel), or of the spatial filters
    amplitudes: Any  # (..., view, channel)


def bands_of(windows: Any, segments: int) -> list[Any]:
    """The low, middle and high frequencies (batch, segment, time, channel). NumPy or JAX."""
    return [_band(_in_segments(windows, segments), number) for number in range(BANDS)]


def amplitudes_of(windows: Any, segments: int) -> list[Any]:
    """The mean absolute value and step (batch, segment, channel). The first serves envelopes."""
    x = _in_segments(windows, segments)
    return [abs(x).mean(2), abs(x[:, :, 1:] - x[:, :, :-1]).mean(2)]


class TangentSpace(nnx.Module):
    """Spatial filters whiten each band's usual covariance. The logarithm is then taken at that.

    This is the tangent space of Barachant et al. (2012). Many channels keep only their strongest
    components there, but each has its amplitudes.
    """

    def __init__(self, channels: int, filters: int, segments: int):
        count = min(channels, filters, MOST_FILTERS)
        self.segments = segments
        self.size = segments * (BANDS * count * (count + 1) // 2 + 2 * AMPLITUDES * channels)

        first = np.eye(channels, count, dtype=np.float32)
        self.filters = Fitted(np.tile(first, (BANDS * segments, 1, 1)))
        self.usual = Fitted(np.ones((AMPLITUDES * segments, channels), np.float32))

    def fit(self, of_classes: Statistics) -> None:
        """From the mean statistics of each class, which count alike however loud they are."""
        traces = np.trace(of_classes.covariances, axis1=-2, axis2=-1)[..., None, None] + 1e-12
        usual = (of_classes.covariances / traces).mean(0) * np.exp(np.log(traces).mean(0))

        powers, directions = np.linalg.eigh(usual)
        powers = powers.clip(0) + _SHRINKAGE * powers.mean(-1, keepdims=True) + 1e-20
        filters = directions / np.sqrt(powers)[:, None]
        self.filters.fit(filters[..., -self.filters.shape[-1] :])

        amplitudes = of_classes.amplitudes.mean(0)
        self.usual.fit(np.maximum(amplitudes, _FLOOR * amplitudes.mean(-1, keepdims=True) + 1e-12))

    def __call__(self, windows: jax.Array) -> jax.Array:
        """From (batch, time, channel) to (batch, size)."""
        x = _in_segments(windows, self.segments)
        batch, segments, time, channels = x.shape

        # The filters come first, since they leave fewer channels to part into bands.
        views = []
        for view, filters in enumerate(jnp.asarray(self.filters[...])):
            band, segment = divmod(view, segments)
            filtered = x[:, segment].reshape(-1, channels) @ filters
            own = _band(filtered.reshape(batch, time, -1), band)
            views.append(jnp.einsum("btf,btg->bfg", own, own) / own.shape[1])

        covariances = jnp.stack(views, axis=1)
        amplitudes = jnp.concatenate(amplitudes_of(windows, self.segments), axis=1)
        return vectors_of(covariances, amplitudes / self.usual[...][None])


@jax.jit
def vectors_of(covariances: jax.Array, amplitudes: jax.Array) -> jax.Array:
    """From whitened `covariances` (batch, view, filter, filter) and relative `amplitudes`."""
    batch, _, size, _ = covariances.shape
    identity = np.eye(size, dtype=np.float32)[None, None]
    power = (covariances * identity).sum((2, 3), keepdims=True) / size

    logs = log_matrices(covariances + (_SHRINKAGE * power + _FLOOR**2) * identity)
    parts = (
        upper_triangles(logs),
        2 * jnp.log(amplitudes + _QUIET),  # Of powers too.
        # A logarithm makes much of the quiet channels, which on envelopes say least.
        2.5 * jnp.sqrt(amplitudes),
    )
    return jnp.concatenate([part.reshape(batch, -1) for part in parts], axis=1)


def _band(x: Any, number: int) -> Any:
    """Of `x` (..., time, channel), from sums and differences of three neighbouring samples."""
    before, now, after = x[..., :-2, :], x[..., 1:-1, :], x[..., 2:, :]
    if number == 0:
        return after + 2 * now + before - 4 * x.mean(-2, keepdims=True)
    return after - before if number == 1 else after - 2 * now + before


def _in_segments(windows: Any, segments: int) -> Any:
    """The oldest samples go, so that the rest divide evenly."""
    batch, depth, channels = windows.shape
    return windows[:, depth % segments :].reshape(batch, segments, -1, channels)
