"""Random changes that a worn array undergoes, applied to training windows."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.errors import InputError
from emgjax.signal.features import IRREGULAR_IN_GAIN, FeatureSet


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
        features: What the windows hold, if not samples. Of the changes, only the gains apply to features.
    """

    shift: float = 0.0
    gain: float = 0.0
    channel_gain: float = 0.0
    noise: float = 0.0
    channel_dropout: float = 0.0
    polarity: float = 0.0
    features: FeatureSet | None = None

    def __post_init__(self) -> None:
        if self.features and (self.shift or self.noise or self.channel_dropout or self.polarity):
            raise InputError("With input.features, only augment.gain and augment.channel_gain can be used.")
        if self.features and (self.gain or self.channel_gain) and set(self.features.names) & set(IRREGULAR_IN_GAIN):
            raise InputError(f"Gains cannot be applied to these features: {', '.join(IRREGULAR_IN_GAIN)}.")

    def __call__(self, key: jax.Array, windows: jax.Array, neighbours: np.ndarray) -> jax.Array:
        """Changes `windows` (batch, time, column), given `neighbours` (axis, side, channel)."""
        batch, keys = len(windows), jax.random.split(key, 6)
        if self.shift:
            moves = jax.random.uniform(keys[0], (len(neighbours), batch, 1, 1), minval=-1) * self.shift
            for move, (before, after) in zip(moves, neighbours):
                windows += abs(move) * (jnp.where(move < 0, windows[..., before], windows[..., after]) - windows)
        if self.noise:
            windows += self.noise * jnp.sqrt(jnp.mean(windows**2)) * jax.random.normal(keys[1], windows.shape)
        if not (self.gain or self.channel_gain or self.channel_dropout or self.polarity):
            return windows
        each, shared = (batch, 1, neighbours.shape[-1]), (batch, 1, 1)
        gains = jnp.exp(
            self.gain * jax.random.normal(keys[2], shared) + self.channel_gain * jax.random.normal(keys[3], each)
        )
        if self.features:
            return self.features.amplified(windows, gains)
        gains *= jax.random.uniform(keys[4], each) >= self.channel_dropout
        return windows * jnp.where(jax.random.uniform(keys[5], shared) < self.polarity, -gains, gains)
