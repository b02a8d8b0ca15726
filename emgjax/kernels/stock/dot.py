"""The products of `nnx.Linear`, attention and recurrent cells, on the native kernel."""

import math
from typing import Any

import jax

from emgjax.kernels.call import can_use_kernels
from emgjax.kernels.product import native_dot_general

# XLA compiles a smaller product into the code around it, which is faster than any call.
_MIN_MULTIPLICATIONS = 1 << 15
_MIN_MATRIX_MULTIPLICATIONS = 1 << 10
_MAX_VALUES = 1 << 31  # The kernel takes the offset of each matrix in 32 bits.


def dot_general(
    left: jax.Array,
    right: jax.Array,
    *,
    shape: tuple[int, ...],
    dtype: Any,
    dimension_numbers: Any,
    **_: Any,
) -> jax.Array | None:
    """Returns `lax.dot_general` of this `shape`, or None where XLA's own product is the faster."""
    (summed, _), (batch, _) = dimension_numbers
    depth, matrices = (math.prod(left.shape[i] for i in axes) for axes in (summed, batch))
    columns = right.size // (matrices * depth)
    multiplications = math.prod(shape) * depth

    is_large = multiplications >= max(_MIN_MULTIPLICATIONS, matrices * _MIN_MATRIX_MULTIPLICATIONS)
    if not is_large or 1 in (depth, columns) or max(left.size, right.size) >= _MAX_VALUES:
        return None
    if dtype != left.dtype or not can_use_kernels(left, right):
        return None
    return native_dot_general(left, right, dimension_numbers, "float32")
