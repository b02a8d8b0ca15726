"""Features of the spectrum. Each takes one window (time, channel)."""

import jax
import jax.numpy as jnp

from emgjax.signal.features.time_domain import centred, difference, ratio

_EPSILON = 2.0**-52  # Khushaba's code adds MATLAB's eps.
_LEAST = 1e-10  # Keeps the logarithms of a flat window finite.


def mean_frequency(x: jax.Array, rate_hz: float) -> jax.Array:
    """The centroid of the periodogram, in Hz (channel,)."""
    power = _periodogram(x)
    bins = jnp.arange(len(power))[:, None]
    return ratio((bins * power).sum(0), power.sum(0)) * rate_hz / len(x)


def median_frequency(x: jax.Array, rate_hz: float) -> jax.Array:
    """The lowest frequency by which half the power is reached, in Hz (channel,)."""
    total = jnp.cumsum(_periodogram(x), axis=0)
    return (total < total[-1:] / 2).sum(0) * (rate_hz / len(x))


def td_psd(x: jax.Array) -> jax.Array:
    """Khushaba's six descriptors of the spectrum (6, channel). They depend on the signal's unit."""
    log_power = jnp.log(x * x + _EPSILON)
    return _agreement(_descriptors(x, order=1), _descriptors(log_power, order=1))


def fused_tdd(previous: jax.Array, x: jax.Array) -> jax.Array:
    """The descriptors on second and fourth differences, times the last window's (6, channel)."""

    def described(window: jax.Array) -> jax.Array:
        log_power = jnp.log(window * window + _EPSILON)
        return _agreement(_descriptors(window, order=2), _descriptors(log_power**2, order=2))

    return described(previous) * described(x)


def _periodogram(x: jax.Array) -> jax.Array:
    return abs(jnp.fft.rfft(centred(x), axis=0)) ** 2


def _descriptors(s: jax.Array, order: int) -> jax.Array:
    first = difference(s) if order == 1 else difference(difference(s))
    second = difference(first) if order == 1 else difference(difference(first))

    # By Parseval's theorem, these are the spectrum's moments. The power evens out their ranges.
    energies = (
        (s * s).sum(0),
        (first * first).sum(0) / (len(s) - 1),
        (second * second).sum(0) / (len(s) - 1),
    )
    m0, m2, m4 = (10 * energy**0.05 for energy in energies)

    sparseness = ratio(m0, jnp.sqrt(abs((m0 - m2) * (m0 - m4))))
    irregularity = ratio(m2, jnp.sqrt(m0 * m4))
    length_ratio = ratio(abs(first).sum(0), abs(second).sum(0))
    values = jnp.stack([m0, m0 - m2, m0 - m4, sparseness, irregularity, length_ratio])
    return jnp.log(jnp.maximum(abs(values), _LEAST))


def _agreement(a: jax.Array, b: jax.Array) -> jax.Array:
    return ratio(-2 * a * b, a * a + b * b)
