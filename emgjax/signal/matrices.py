"""The logarithm of small covariance matrices, from products alone.

An eigendecomposition would be slower on many small matrices, and ONNX has none.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

LEAST_EIGENVALUE = 1e-4  # As a share of the trace.
_SQUARINGS = 15


def log_matrices(matrices: jax.Array) -> jax.Array:
    """Of symmetric `matrices` (..., n, n) with no eigenvalue below `LEAST_EIGENVALUE`, to 0.01.

    With a trace of 1, each eigenvalue x lies in (0, 1], and log x is a weighted sum of the powers
    (1 - x) ** 2 ** k. Each of those is the square of the one before.

    >>> log_matrices(jnp.array([[1.0, 0.0], [0.0, jnp.e]])).round(1).tolist()[1]
    [0.0, 1.0]
    """
    size = matrices.shape[-1]
    # With the batch last, each product is a few operations on long vectors.
    stack = jnp.moveaxis(matrices.reshape(-1, size, size), 0, -1)
    identity = np.eye(size, dtype=np.float32)[..., None]
    trace = (stack * identity).sum((0, 1), keepdims=True)

    def add_power(carry: tuple, weight: Any) -> tuple[tuple, None]:
        # `rest` is 1 less the power, which keeps the digits of small eigenvalues.
        rest, total = carry
        square = sum(rest[:, k : k + 1] * rest[k : k + 1] for k in range(size))
        return (2 * rest - square, total + weight * (identity - rest)), None

    (_, total), _ = jax.lax.scan(add_power, (stack / trace, jnp.log(trace) * identity), _weights())
    return jnp.moveaxis(total, -1, 0).reshape(matrices.shape)


def upper_triangles(matrices: jax.Array) -> jax.Array:
    """Symmetric `matrices` (..., n, n) as vectors of the same lengths."""
    size = matrices.shape[-1]
    rows, columns = np.triu_indices(size)
    weights = np.where(rows == columns, 1, np.sqrt(2)).astype(np.float32)

    entries = matrices.reshape(-1, size * size)[:, rows * size + columns] * weights[None]
    return entries.reshape(*matrices.shape[:-2], -1)


@functools.cache
def _weights() -> np.ndarray:
    x = np.geomspace(LEAST_EIGENVALUE, 1, 2000)
    powers = (1 - x[:, None]) ** (2 ** np.arange(_SQUARINGS))
    return np.linalg.lstsq(powers, np.log(x))[0].astype(np.float32)
