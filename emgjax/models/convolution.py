"""A 3x3 convolution over electrodes, with the fastest method for each device.

Images are (row, column, batch, plane) throughout, which makes every step below a plain matrix product.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.models.mode import Mode

_TILE = 4
# Points of equal spread on a log scale round off several times less than the usual 0, ±1, ±2.
_POINTS = (0.0, 0.5**0.5, -(0.5**0.5), 2**0.5, -(2**0.5))


def convolve(x: jax.Array, kernel: jax.Array, wraps: bool, mode: Mode) -> jax.Array:
    """Correlates `x` with `kernel` (3, 3, plane, filter), padded with zeros, or round a ring if it `wraps`."""
    if (mode.backend or jax.default_backend()) != "cpu":
        return native(x, kernel, wraps, mode)
    # Transforming costs more than it saves when there are few planes or few examples.
    return (patches if min(x.shape[2:]) < 8 else winograd)(x, kernel, wraps, mode)


def pad(x: jax.Array, wraps: bool, width: int = 1) -> jax.Array:
    """Adds a border to the first two axes."""
    others = [(0, 0)] * (x.ndim - 2)
    x = jnp.pad(x, [(0, 0), (width, width), *others], "wrap" if wraps else "constant")
    return jnp.pad(x, [(width, width), (0, 0), *others])


def native(x: jax.Array, kernel: jax.Array, wraps: bool, mode: Mode) -> jax.Array:
    """XLA's own convolution, which accelerators do best."""
    x, kernel = pad(x, wraps).astype(mode.precision), kernel.astype(mode.precision)
    y = jax.lax.conv_general_dilated(x, kernel, (1, 1), "VALID", dimension_numbers=("HWNC", "HWIO", "HWNC"))
    return y.astype(jnp.float32)


def patches(x: jax.Array, kernel: jax.Array, wraps: bool, mode: Mode) -> jax.Array:
    """Every neighbourhood as a row of one matrix."""
    rows, columns, batch, planes = x.shape
    padded = pad(x, wraps)
    shifted = [padded[i : i + rows, j : j + columns] for i in range(3) for j in range(3)]
    y = mode.product(jnp.concatenate(shifted, -1).reshape(-1, 9 * planes), kernel.reshape(9 * planes, -1))
    return y.reshape(rows, columns, batch, -1)


def winograd(x: jax.Array, kernel: jax.Array, wraps: bool, mode: Mode) -> jax.Array:
    """F(4x4, 3x3) of Lavin and Gray (2016), which needs a quarter of the multiplications."""
    row_in, row_kernel, row_out = _transforms(x.shape[0], False)
    column_in, column_kernel, column_out = _transforms(x.shape[1], wraps)
    # Repeating the kernel for each row of tiles spares a transpose of the much larger image.
    row_kernel = np.repeat(row_kernel, len(row_in) // len(row_kernel), axis=0)
    weights = _transform(row_kernel, column_kernel, kernel).reshape(-1, *kernel.shape[2:])
    tiles = _transform(row_in, column_in, x).reshape(len(weights), -1, x.shape[3])
    products = mode.product(tiles, weights).reshape(len(row_in), len(column_in), x.shape[2], -1)
    return _transform(row_out, column_out, products)


@functools.cache
def _transforms(size: int, wraps: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The input, kernel and output matrices for a whole axis, with tiling and padding folded in."""
    if size == 1:
        return np.eye(1), np.array([[wraps, 1, wraps]], float), np.eye(1)

    def evaluation(terms: int) -> np.ndarray:
        return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])

    tiles, span = -(-size // _TILE), _TILE + 2
    source = np.arange(tiles)[:, None] * _TILE + np.arange(span) - 1
    picks = (source % size if wraps else source)[..., None] == np.arange(size)
    inward = np.einsum("ia,tin->atn", np.linalg.inv(evaluation(span)), picks)
    outward = np.einsum("ai,ts->tias", evaluation(_TILE), np.eye(tiles))
    return inward.reshape(-1, size), evaluation(3), outward.reshape(tiles * _TILE, -1)[:size]


def _transform(rows: np.ndarray, columns: np.ndarray, x: jax.Array) -> jax.Array:
    """Applies one matrix along each of the first two axes."""

    # Autodiff would transpose inside the product, which XLA runs several times slower on a CPU.
    @jax.custom_vjp
    def transform(x: jax.Array) -> jax.Array:
        return _apply(rows, columns, x)

    transform.defvjp(lambda x: (transform(x), None), lambda _, slope: (_apply(rows.T, columns.T, slope),))
    return transform(x)


def _apply(rows: np.ndarray, columns: np.ndarray, x: jax.Array) -> jax.Array:
    rows, columns = (np.ascontiguousarray(matrix, np.float32) for matrix in (rows, columns))

    def along_rows(x: jax.Array) -> jax.Array:
        if len(x) == len(rows) == 1:
            return x
        return jnp.matmul(rows, x.reshape(len(x), -1)).reshape(len(rows), x.shape[1], -1)

    def along_columns(x: jax.Array) -> jax.Array:
        return jnp.broadcast_to(columns, (len(x), *columns.shape)) @ x

    flat = x.reshape(*x.shape[:2], -1)
    flat = along_rows(along_columns(flat)) if len(rows) > len(x) else along_columns(along_rows(flat))
    return flat.reshape(len(rows), len(columns), *x.shape[2:])
