"""Time-domain features.

Each takes one window (time, channel), and gives (channel,) or (value, channel). A ratio whose
denominator vanishes, as on a flat window, is 0.
"""

import jax
import jax.numpy as jnp


def ratio(top: jax.Array, bottom: jax.Array) -> jax.Array:
    return jnp.where(bottom != 0, top / jnp.where(bottom != 0, bottom, 1), 0)


def difference(x: jax.Array) -> jax.Array:
    return x[1:] - x[:-1]


def centred(x: jax.Array) -> jax.Array:
    """Less its mean. Removing the first sample beforehand makes a flat window exactly 0."""
    x = x - x[:1]
    return x - x.mean(0, keepdims=True)


def mean_absolute_value(x: jax.Array) -> jax.Array:
    return abs(x).mean(0)


def integrated_emg(x: jax.Array) -> jax.Array:
    return abs(x).sum(0)


def root_mean_square(x: jax.Array) -> jax.Array:
    return jnp.sqrt((x * x).mean(0))


def variance(x: jax.Array) -> jax.Array:
    return (centred(x) ** 2).mean(0)


def waveform_length(x: jax.Array) -> jax.Array:
    return abs(difference(x)).sum(0)


def dasdv(x: jax.Array) -> jax.Array:
    """The root mean square of the first difference."""
    return root_mean_square(difference(x))


def zero_crossings(x: jax.Array) -> jax.Array:
    """How many neighbouring samples have opposite signs."""
    return (x[1:] * x[:-1] < 0).sum(0, dtype=jnp.float32)


def slope_sign_changes(x: jax.Array) -> jax.Array:
    """How many samples lie strictly above, or strictly below, both neighbours."""
    return zero_crossings(difference(x))


def willison_amplitude(x: jax.Array, threshold: jax.Array) -> jax.Array:
    """How many steps are larger than `threshold` (channel,)."""
    return (abs(difference(x)) > threshold[None]).sum(0, dtype=jnp.float32)


def standard_moment(x: jax.Array, order: int) -> jax.Array:
    """Skewness at order 3, and Pearson's kurtosis at order 4."""
    inverse_spread = ratio(jnp.ones(()), jnp.sqrt(variance(x)))
    return ((centred(x) * inverse_spread[None]) ** order).mean(0)


def hjorth(x: jax.Array) -> jax.Array:
    """Activity, mobility and complexity (Hjorth 1970), with differences for derivatives."""
    activity = variance(x)
    slope = variance(difference(x))
    curve = variance(difference(difference(x)))

    mobility = jnp.sqrt(ratio(slope, activity))
    complexity = ratio(jnp.sqrt(ratio(curve, slope)), mobility)
    return jnp.stack([activity, mobility, complexity])


def autoregression(x: jax.Array, order: int = 4) -> jax.Array:
    """a[1:] of the model sum(a[k] x[t - k]) = noise, with a[0] = 1, by Burg's method."""
    ahead = x[1:]  # The errors of predicting forwards and backwards.
    behind = x[:-1]
    coefficients: list[jax.Array] = []

    for _ in range(order):
        reflection = ratio(-2 * (ahead * behind).sum(0), (ahead * ahead + behind * behind).sum(0))

        # Levinson's recursion.
        mirrored = zip(coefficients, coefficients[::-1])
        coefficients = [*(a + reflection * b for a, b in mirrored), reflection]
        ahead, behind = (
            (ahead + reflection[None] * behind)[1:],
            (behind + reflection[None] * ahead)[:-1],
        )
    return jnp.stack(coefficients)


def histogram(x: jax.Array, bins: int = 5) -> jax.Array:
    """Counts in equal bins from the least value to the greatest. A flat window fills the middle."""
    low = x.min(0, keepdims=True)
    span = jnp.ptp(x, axis=0, keepdims=True)

    place = jnp.minimum(jnp.floor(ratio(bins * (x - low), span)), bins - 1)
    place = jnp.where(span > 0, place, bins // 2)
    return jnp.stack([(place == each).sum(0, dtype=jnp.float32) for each in range(bins)])


def covariance(x: jax.Array) -> jax.Array:
    """The upper triangle of the channels' covariance matrix, row by row (pair,)."""
    matrix = jnp.matmul(centred(x).T, centred(x), precision="highest") / len(x)
    return matrix[jnp.triu_indices(x.shape[1])]
