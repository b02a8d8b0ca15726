"""Random changes that a worn array undergoes, applied to training windows."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np


@dataclasses.dataclass(frozen=True)
class Augmentation:
    """The strength of each change. 0 turns it off.

    Attributes:
        shift: The furthest move of the array, in electrode spacings, up to 1.
        gain: Standard deviation of the log gain that all channels share.
        channel_gain: Standard deviation of each channel's own log gain.
        noise: White noise, as a share of the batch's RMS.
        channel_dropout: The chance that a channel is silent.
        polarity: The chance that a window's sign is flipped.
    """

    shift: float = 0.0
    gain: float = 0.0
    channel_gain: float = 0.0
    noise: float = 0.0
    channel_dropout: float = 0.0
    polarity: float = 0.0

    def __call__(self, key: jax.Array, windows: jax.Array, neighbours: np.ndarray) -> jax.Array:
        """Changes `windows` (batch, time, channel), given `neighbours` (axis, side, channel)."""
        batch, _, channels = windows.shape
        keys = jax.random.split(key, 6)
        if self.shift:
            moves = jax.random.uniform(keys[0], (len(neighbours), batch, 1, 1), minval=-1) * self.shift
            for move, (before, after) in zip(moves, neighbours):
                windows += abs(move) * (jnp.where(move < 0, windows[..., before], windows[..., after]) - windows)
        if self.noise:
            level = self.noise * jnp.sqrt(jnp.mean(windows**2))
            windows += level * jax.random.normal(keys[1], windows.shape)
        gains = jnp.ones((batch, 1, channels))
        if self.gain:
            gains *= jnp.exp(self.gain * jax.random.normal(keys[2], (batch, 1, 1)))
        if self.channel_gain:
            gains *= jnp.exp(self.channel_gain * jax.random.normal(keys[3], gains.shape))
        if self.channel_dropout:
            gains *= jax.random.uniform(keys[4], gains.shape) >= self.channel_dropout
        if self.polarity:
            gains *= jnp.where(jax.random.uniform(keys[5], (batch, 1, 1)) < self.polarity, -1, 1)
        return windows * gains
