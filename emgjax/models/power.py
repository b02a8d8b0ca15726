"""The recommended network: learned spatial filters, and the log of their power."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.errors import InputError
from emgjax.kernels.activation import Pending
from emgjax.kernels.product import product
from emgjax.models.layers import DenseStack, initial_kernel
from emgjax.models.mode import Mode

_TIMES = 48
_FLOOR = 1e-4  # Of the training data's power, so that a silent channel has a logarithm.


def filter_count(channels: int, most: int) -> int:
    """Fewer filters for more channels, whose own powers already say more."""
    return min(max(2048 // channels, 16), most)


def sampled_times(depth: int, segments: int) -> range:
    """The samples of a window that the filters are applied at: 48 to 96, or 16 a segment, ending with the newest.

    Power needs no more, and the cost then does not grow with the sampling rate.
    """
    usable = depth - 1
    stride = max(usable // max(_TIMES, 16 * segments), 1)
    return range(depth - 1, 0, -stride)[: usable // stride // segments * segments][::-1]


class PowerNet(nnx.Module):
    """Each filter mixes all channels, so its power is a weighted sum of their covariances.

    A dense stack sees the log power of the filters, of the channels and of their first differences,
    in each of `segments` stretches of the window. The layout does not matter to it.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        depth: int,
        channels: int,
        outputs: int,
        filters: int,
        segments: int,
        widths: tuple[int, ...],
        dropout: float,
    ):
        if depth <= segments:
            raise InputError(f"With {segments} segments, the power network needs {segments + 1} samples a window.")
        filters, self.segments = filter_count(channels, filters), segments
        self.kernel = initial_kernel(rng, channels, filters)
        self.head = DenseStack(
            rng, segments * (filters + 2 * channels), widths, outputs, (0,) + (dropout,) * len(widths)
        )

    def __call__(self, windows: jax.Array, mode: Mode) -> jax.Array:
        batch, depth, _ = windows.shape
        times = sampled_times(depth, self.segments)
        filtered = product(
            windows[:, times[0] :: times.step].reshape(batch * len(times), -1), self.kernel[...], mode.precision
        )
        recent = windows[:, (depth - 1) % self.segments :]
        signals = filtered.reshape(batch, len(times), -1), recent[:, 1:], recent[:, 1:] - recent[:, :-1]
        powers = [(each * each).reshape(batch, self.segments, -1, each.shape[-1]).mean(2) for each in signals]
        return self.head(Pending(jnp.log(jnp.concatenate(powers, -1) + _FLOOR).reshape(batch, -1)), mode)
