"""Matrix multiplication."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.kernels.call import call_kernel, can_use_kernels


def product(
    left: jax.Array, right: jax.Array, precision: str = "float32", is_rectified: bool = False
) -> jax.Array:
    """Returns `left @ right`, computed by the native kernel where possible.

    The kernel skips the zeros of `left` if there are many, in the backward pass too.

    Args:
        left: A matrix of shape (m, k).
        right: A matrix of shape (k, n).
        precision: "float32" or "bfloat16". The operands are rounded to this type, in the backward
            pass too. Sums are always accumulated in float32.
        is_rectified: Whether every 0 in `left` comes from ReLU or dropout. Those pass no gradient
            on, so the kernel need not compute theirs.

    Returns:
        A float32 matrix of shape (m, n).
    """
    shapes_match = left.ndim == right.ndim == 2 and left.shape[1] == right.shape[0]
    if shapes_match and can_use_kernels(left, right):
        return _matmul(left, right, precision, is_rectified)
    return xla_matmul(left, right, precision)


def xla_matmul(left: jax.Array, right: jax.Array, precision: str) -> jax.Array:
    """Returns `left @ right`, computed in plain JAX.

    Args:
        left: Matrices of shape (..., m, k).
        right: Matrices of shape (..., k, n).
        precision: The type to which the operands are rounded, "float32" or "bfloat16".

    Returns:
        Float32 matrices of shape (..., m, n).
    """
    left, right = left.astype(precision), right.astype(precision)
    return jnp.matmul(left, right, preferred_element_type=jnp.float32)


def native_dot_general(
    left: jax.Array,
    right: jax.Array,
    dimension_numbers: Any,
    precision: str,
    needed: jax.Array | None = None,
) -> jax.Array:
    """Computes `lax.dot_general` with the native kernel, and without a gradient.

    Args:
        left: A float32 array.
        right: A float32 array.
        dimension_numbers: The summed axes and the batch axes, as `lax.dot_general` takes them.
        precision: The type to which the operands are rounded, "float32" or "bfloat16".
        needed: For two matrices, an array of the result's shape. Where it holds 0, the result may
            be left as 0.

    Returns:
        An array with the batch axes, the other axes of `left`, and the other axes of `right`.
    """
    (left_summed, right_summed), (left_batch, right_batch) = dimension_numbers
    left_free = [i for i in range(left.ndim) if i not in (*left_summed, *left_batch)]
    right_free = [i for i in range(right.ndim) if i not in (*right_summed, *right_batch)]
    shape = (
        *(left.shape[i] for i in (*left_batch, *left_free)),
        *(right.shape[i] for i in right_free),
    )

    left, left_offsets, left_layout = _as_matrices(left, left_batch, left_free, left_summed)
    right, right_offsets, right_layout = _as_matrices(right, right_batch, right_summed, right_free)
    offsets = np.column_stack([left_offsets, right_offsets]).astype(np.int32)
    options = *left_layout, *right_layout, precision == "bfloat16"
    return call_kernel("product", [left, right, offsets, needed], [shape], options)[0]


def _as_matrices(
    array: jax.Array, batch: Sequence[int], rows: Sequence[int], columns: Sequence[int]
) -> tuple[jax.Array, np.ndarray, tuple[int, ...]]:
    """Describes an array as a batch of matrices, given the axes of each kind.

    Returns:
        The array, which is transposed only if the kernel cannot read it in place, the offset of
        each matrix, and a matrix's stored rows, columns and stride with whether it is transposed.
    """
    shape = array.shape
    strides = [math.prod(shape[i + 1 :]) for i in range(array.ndim)]

    for outer, inner, is_transposed in ((rows, columns, False), (columns, rows, True)):
        stride = _merged_stride(shape, strides, outer)
        if stride and _merged_stride(shape, strides, inner) == 1:
            offsets = sum(np.ix_(*(strides[i] * np.arange(shape[i]) for i in batch)))
            sizes = (math.prod(shape[i] for i in axes) for axes in (outer, inner))
            return array, np.ravel(offsets), (*sizes, stride, is_transposed)

    order = [*batch, *rows, *columns]
    moved = ([order.index(i) for i in axes] for axes in (batch, rows, columns))
    return _as_matrices(array.transpose(order), *moved)


def _merged_stride(shape: Sequence[int], strides: list[int], axes: Sequence[int]) -> int | None:
    """Returns the stride of some axes taken as one, or None if they are not evenly spaced."""
    axes = [i for i in axes if shape[i] > 1]
    if all(strides[i] == strides[j] * shape[j] for i, j in itertools.pairwise(axes)):
        return strides[axes[-1]] if axes else 1
    return None


def _summing(left_axis: int, right_axis: int) -> tuple:
    return ((left_axis,), (right_axis,)), ((), ())


@functools.partial(jax.custom_vjp, nondiff_argnums=(2, 3))
def _matmul(left: jax.Array, right: jax.Array, precision: str, is_rectified: bool) -> jax.Array:
    return native_dot_general(left, right, _summing(1, 0), precision)


def _matmul_fwd(left: jax.Array, right: jax.Array, precision: str, is_rectified: bool) -> tuple:
    return _matmul(left, right, precision, is_rectified), (left, right)


def _matmul_bwd(
    precision: str, is_rectified: bool, residuals: tuple, cotangent: jax.Array
) -> tuple:
    left, right = residuals
    needed = left if is_rectified else None
    grad_left = native_dot_general(cotangent, right, _summing(1, 1), precision, needed)
    return grad_left, native_dot_general(left, cotangent, _summing(0, 0), precision)


_matmul.defvjp(_matmul_fwd, _matmul_bwd)
