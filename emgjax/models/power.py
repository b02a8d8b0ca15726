"""Learned spatial filters, and the log of their power."""

import jax
import jax.numpy as jnp
from flax import nnx

from emgjax.errors import InputError
from emgjax.kernels.activation import Pending
from emgjax.kernels.product import product
from emgjax.models.layers import DenseStack, Rngs, generator_of, initial_kernel, operand_type
from emgjax.models.shapes import Shapes

_TIMES = 48
_FLOOR = 1e-4  # Of the training data's power, so that a silent channel has a logarithm.


def filter_count(channels: int, most: int) -> int:
    """Fewer filters for more channels, whose own powers already say more."""
    return min(max(2048 // channels, 16), most)


def sampled_times(depth: int, segments: int) -> range:
    """The samples that the filters are applied at: 48 to 96, or 16 a segment, up to the newest.

    Power needs no more, and the cost then does not grow with the sampling rate.
    """
    usable = depth - 1
    stride = max(usable // max(_TIMES, 16 * segments), 1)
    count = usable // stride // segments * segments
    return range(depth - 1, 0, -stride)[:count][::-1]


class PowerNet(nnx.Module):
    """Each filter mixes all channels, so its power is a weighted sum of their covariances.

    A dense stack sees the log power of the filters, of the channels and of their first differences,
    in each of `segments` stretches of the window. The layout does not matter to it.
    """

    def __init__(
        self,
        shapes: Shapes,
        rngs: Rngs,
        filters: int = 128,
        segments: int = 1,
        widths: tuple[int, ...] = (256, 256),
        dropout: float = 0.25,
    ):
        if shapes.depth <= segments:
            raise InputError(
                f"With {segments} segments, "
                f"the power network needs {segments + 1} samples a window."
            )
        rng = generator_of(rngs)
        filters = filter_count(shapes.columns, most=filters)

        self.segments = segments
        self.kernel = initial_kernel(rng, shapes.columns, filters)
        self.head = DenseStack(
            rng,
            inputs=segments * (filters + 2 * shapes.columns),
            widths=widths,
            outputs=shapes.outputs,
            rates=(0,) + (dropout,) * len(widths),
        )

    def __call__(self, windows: jax.Array) -> jax.Array:
        batch, depth, channels = windows.shape

        times = sampled_times(depth, self.segments)
        sampled = windows[:, times[0] :: times.step].reshape(-1, channels)
        filtered = product(sampled, self.kernel[...], operand_type()).reshape(batch, len(times), -1)

        # The oldest samples go, so that the differences divide evenly into the segments.
        recent = windows[:, (depth - 1) % self.segments :]
        signals = filtered, recent[:, 1:], recent[:, 1:] - recent[:, :-1]

        powers = jnp.concatenate([self._power(signal) for signal in signals], axis=-1)
        return self.head(Pending(jnp.log(powers + _FLOOR).reshape(batch, -1)))

    def _power(self, signal: jax.Array) -> jax.Array:
        """From (batch, time, column) to (batch, segment, column)."""
        return (signal * signal).reshape(len(signal), self.segments, -1, signal.shape[-1]).mean(2)
