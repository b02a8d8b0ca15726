"""Features chosen by name, computed over all the windows of a signal."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.errors import InputError, require_one_of
from emgjax.signal.features import spectral
from emgjax.signal.features import time_domain as td

_FLOOR = 1e-3  # Of the reference: what a logarithm sees in place of silence.
_CACHED_VALUES = 1 << 16


class Window(NamedTuple):
    """What a feature may use. Thresholds are shares of `reference`, so they do not depend on the unit."""

    x: jax.Array  # (time, channel)
    previous: jax.Array  # The window one hop earlier, for fTDD.
    reference: jax.Array  # (channel,) the RMS of the training data
    threshold: float
    rate_hz: float


FEATURES: dict[str, Callable[[Window], jax.Array]] = {
    "mav": lambda w: td.mean_absolute_value(w.x),
    "wl": lambda w: td.waveform_length(w.x),
    "zc": lambda w: td.zero_crossings(w.x),
    "ssc": lambda w: td.slope_sign_changes(w.x),
    "wamp": lambda w: td.willison_amplitude(w.x, w.threshold * w.reference),
    "rms": lambda w: td.root_mean_square(w.x),
    "iemg": lambda w: td.integrated_emg(w.x),
    "var": lambda w: td.variance(w.x),
    "logvar": lambda w: jnp.log(td.variance(w.x) + (_FLOOR * w.reference) ** 2),
    "logmav": lambda w: jnp.log(td.mean_absolute_value(w.x) + _FLOOR * w.reference),
    "logwl": lambda w: jnp.log(td.waveform_length(w.x) + _FLOOR * len(w.x) * w.reference),
    "kurtosis": lambda w: td.standard_moment(w.x, 4),
    "skewness": lambda w: td.standard_moment(w.x, 3),
    "ar": lambda w: td.autoregression(w.x),
    "histogram": lambda w: td.histogram(w.x),
    "hjorth": lambda w: td.hjorth(w.x),
    "dasdv": lambda w: td.dasdv(w.x),
    "covariance": lambda w: td.covariance(w.x),
    "mnf": lambda w: spectral.mean_frequency(w.x, w.rate_hz),
    "mdf": lambda w: spectral.median_frequency(w.x, w.rate_hz),
    "tdpsd": lambda w: spectral.td_psd(w.x),
    "ftdd": lambda w: spectral.fused_tdd(w.previous, w.x),
}
# A gain g multiplies a feature by g ** degree, or adds degree * log(g) to a logarithm. Others stay as they are.
_DEGREES = {"mav": 1, "wl": 1, "rms": 1, "iemg": 1, "dasdv": 1, "var": 2, "covariance": 2}
_LOG_DEGREES = {"logmav": 1, "logwl": 1, "logvar": 2}
IRREGULAR_IN_GAIN = ("wamp", "tdpsd", "ftdd")
HUDGINS = ("mav", "zc", "ssc", "wl")
SEVEN = ("wamp", "logvar", "hjorth", "kurtosis", "ar", "wl", "skewness")  # Krasoulis and Nazarpour (2020)


@dataclasses.dataclass(frozen=True)
class FeatureSet:
    """Named features of `window` samples every `hop`. A row runs by feature, then value, then channel."""

    names: tuple[str, ...]
    window: int
    hop: int
    rate_hz: float
    threshold: float = 0.2

    def __post_init__(self) -> None:
        for name in self.names:
            require_one_of("A feature", name, FEATURES)
        if self.window < 6:
            raise InputError(f"Features need windows of at least 6 samples, not {self.window}.")

    @property
    def span(self) -> int:
        """Samples behind one row."""
        return self.window + self.hop * ("ftdd" in self.names)

    def row(self, samples: jax.Array, reference: jax.Array) -> jax.Array:
        """The features (column,) of `samples` (span, channel)."""
        window = Window(samples[-self.window :], samples[: self.window], reference, self.threshold, self.rate_hz)
        return jnp.concatenate([FEATURES[name](window).ravel() for name in self.names])

    @functools.partial(jax.jit, static_argnums=0)
    def __call__(self, signal: jax.Array, reference: jax.Array) -> jax.Array:
        """The rows (window, column) of a `signal` (time, channel) at least one span long.

        A few windows exist at a time, which keeps them in the cache however much they overlap.
        """

        def row(start: jax.Array) -> jax.Array:
            return self.row(jax.lax.dynamic_slice_in_dim(signal, start, self.span), reference)

        count = (len(signal) - self.span) // self.hop + 1
        together = min(count, 1 << max(_CACHED_VALUES // (self.span * signal.shape[1]), 1).bit_length() - 1)
        # Whole batches only, so that the features are compiled once.
        starts = self.hop * jnp.minimum(jnp.arange(-(-count // together) * together), count - 1)
        return jax.lax.map(row, starts, batch_size=together)[:count]

    def amplified(self, rows: jax.Array, gains: jax.Array) -> jax.Array:
        """The `rows` (batch, time, column) that signals multiplied by `gains` (batch, 1, channel) would give."""
        names, touches = self.columns(gains.shape[-1])
        logs = jnp.log(gains) @ (touches / touches.sum(0))
        degrees, shifts = (np.array([[[table.get(name, 0) for name in names]]]) for table in (_DEGREES, _LOG_DEGREES))
        degrees[..., np.flatnonzero(names == "hjorth")[: len(touches)]] = 2  # Its activity is a variance.
        return rows * jnp.exp(degrees * logs) + shifts * logs

    @functools.cache  # noqa: B019
    def columns(self, channels: int) -> tuple[np.ndarray, np.ndarray]:
        """Each column's feature name (column,), and which channels it depends on (channel, column)."""
        own, names, touches = np.eye(channels, dtype=bool), [], []
        for name in self.names:
            alone = dataclasses.replace(self, names=(name,))
            size = jax.eval_shape(alone.row, np.zeros((alone.span, channels), "f"), np.ones(channels, "f")).size
            first, second = np.triu_indices(channels) if name == "covariance" else [np.arange(size) % channels] * 2
            names += [name] * size
            touches.append(own[:, first] | own[:, second])
        return np.array(names), np.concatenate(touches, axis=1)
