"""Classes with one covariance and heavy tails, each of which may have moved with the electrodes."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.models.layers import Fitted

# Neighbouring values of a vector are far from independent, so this is well below their number.
_SHARPNESS = 15.0
_SHIFT_COST = 2.0  # The log odds against each shift.


class Gaussians(nnx.Module):
    """Vectors are compared where the classes' covariance is a sphere.

    Attributes:
        centre: The mean of the classes (size,).
        sphering: The matrix (size, size) that takes centred vectors there.
        means: Each class after each shift, the first of which is none (shift, class, size).
    """

    def __init__(self, size: int, classes: int, shifts: int):
        self.centre = Fitted(np.zeros(size, np.float32))
        self.sphering = Fitted(np.eye(size, dtype=np.float32))
        self.means = Fitted(np.zeros((shifts, classes, size), np.float32))

    def fit(self, means: np.ndarray, covariance: np.ndarray, centre: np.ndarray) -> None:
        """From `means` (shift, class, size) of vectors."""
        sphering = np.linalg.inv(np.linalg.cholesky(covariance)).T

        self.centre.fit(centre)
        self.sphering.fit(sphering)
        self.means.fit((means - centre) @ sphering)

    def sphered(self, vectors: jax.Array) -> jax.Array:
        return (vectors - self.centre[...][None]) @ self.sphering[...]

    def __call__(self, vectors: jax.Array) -> jax.Array:
        """Log probabilities (batch, class). Each window may come from any of the shifts."""
        fits = log_likelihoods(self.sphered(vectors), self.means[...])
        return over_shifts(fits, log_prior(len(self.means[...])))


def log_prior(shifts: int) -> np.ndarray:
    """Of each shift, but for a constant."""
    return np.where(np.arange(shifts) == 0, 0, -_SHIFT_COST).astype(np.float32)


def log_likelihoods(points: jax.Array, means: jax.Array) -> jax.Array:
    """(batch, shift, class), of sphered `points` (batch, size) under `means` (shift, class, size).

    The tails are Student's, so a window that is far from every class is sure of none.
    """
    size = points.shape[1]
    flat = means.reshape(-1, size)
    distances = (points**2).sum(1)[:, None] - 2 * points @ flat.T + (flat**2).sum(1)[None]

    fits = -_SHARPNESS * jnp.log(1 + jnp.maximum(distances, 0) / size)
    return fits.reshape(len(points), *means.shape[:2])


def over_shifts(fits: jax.Array, prior: jax.Array | np.ndarray) -> jax.Array:
    """Log probabilities (batch, class), from `log_likelihoods` and a log `prior` (shift,)."""
    return jax.nn.log_softmax(jax.nn.logsumexp(fits + prior[None, :, None], axis=1))
