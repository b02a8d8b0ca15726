"""Convolutions in one and two dimensions on the native kernels.

Three taps of stride 1 take Winograd's algorithm. Groups of very few planes are treated as
depthwise. All else is a matrix product with the input's patches.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.kernels.call import call_kernel
from emgjax.kernels.geometry import Axis, as_options, is_depthwise

# With fewer planes or filters the transforms cost more than they save. With more, the transformed
# weights do not fit in the cache.
_WINOGRAD_WIDTHS = range(16, 257)


def convolve(x: jax.Array, kernel: jax.Array, axes: Sequence[Axis], groups: int) -> jax.Array:
    """Computes a convolution.

    Args:
        x: Inputs of shape (batch, *inputs, n_groups * n_planes).
        kernel: Weights of shape (*taps, n_planes, n_groups * n_filters).
        axes: The geometry of each spatial axis.
        groups: The number of groups.

    Returns:
        Outputs of shape (batch, *outputs, n_groups * n_filters).
    """
    shape = len(x), *(axis.outputs for axis in axes), kernel.shape[-1]
    planes, filters = kernel.shape[-2], kernel.shape[-1] // groups
    x, rows, columns = _as_images(x, axes)
    options, cells = as_options([rows, columns]), (len(x), rows.outputs, columns.outputs)

    if _suits_winograd(rows, columns, groups, planes, filters, len(x)):
        y = call_kernel(
            "convolve", [x, None, None, kernel, None], [(*cells, filters), None, None], options
        )
        return y[0].reshape(shape)

    if is_depthwise(groups, planes, filters):
        kernel = kernel.reshape(-1, planes, groups, filters).swapaxes(1, 2)
        inputs = [x.repeat(filters, axis=-1), kernel]
        [y] = call_kernel(
            "convolve_depthwise", inputs, [(*cells, groups, planes, filters)], options
        )
        return y.sum(-2).reshape(shape)

    operands = [x, kernel.reshape(-1, groups * filters), _offsets(groups, planes, filters)]
    [y] = call_kernel("convolve_patches", operands, [(groups, *cells, filters)], options)
    return jnp.moveaxis(y, 0, -2).reshape(shape)


def kernel_gradient(
    x: jax.Array, grad_y: jax.Array, axes: Sequence[Axis], groups: int
) -> jax.Array:
    """Computes the gradient of a convolution's kernel.

    Args:
        x: Inputs of shape (batch, *inputs, n_groups * n_planes).
        grad_y: The cotangent, of shape (batch, *outputs, n_groups * n_filters).
        axes: The geometry of each spatial axis.
        groups: The number of groups.

    Returns:
        An array of shape (*taps, n_planes, n_groups * n_filters).
    """
    planes, filters = x.shape[-1] // groups, grad_y.shape[-1] // groups
    shape = *(axis.taps for axis in axes), planes, groups * filters
    x, rows, columns = _as_images(x, axes)
    grad_y = grad_y.reshape(len(x), rows.outputs, columns.outputs, -1)
    options, taps = as_options([rows, columns]), math.prod(shape[:-2])

    if _suits_winograd(rows, columns, groups, planes, filters, len(x)):
        inputs = [x, None, None, None, None, grad_y, None, None]
        return call_kernel("convolve_backward", inputs, [None, None, None, shape], options)[-1]

    if is_depthwise(groups, planes, filters):
        repeated = grad_y.reshape(-1, groups, 1, filters).repeat(planes, axis=2)
        inputs, pairs = [x.repeat(filters, axis=-1), repeated], (taps, groups, planes, filters)
        [grad] = call_kernel("depthwise_kernel_gradient", inputs, [pairs], options)
        return grad.swapaxes(1, 2).reshape(shape)

    operands = [x, grad_y.reshape(-1, groups * filters), _offsets(groups, planes, filters)]
    [grad] = call_kernel(
        "patches_kernel_gradient", operands, [(groups, taps, planes, filters)], options
    )
    return jnp.moveaxis(grad, 0, -2).reshape(shape)


def _as_images(x: jax.Array, axes: Sequence[Axis]) -> tuple[jax.Array, Axis, Axis]:
    """Returns inputs of shape (batch, n_rows, n_columns, n_planes), with their two axes."""
    rows, columns = [Axis(), *axes][-2:]
    return x.reshape(len(x), rows.inputs, columns.inputs, -1), rows, columns


def _suits_winograd(
    rows: Axis, columns: Axis, groups: int, planes: int, filters: int, batch: int
) -> bool:
    return (
        groups == 1
        and batch > 1
        and planes in _WINOGRAD_WIDTHS
        and filters in _WINOGRAD_WIDTHS
        and (rows.taps, columns.taps) in ((1, 3), (3, 3))
        and all(
            axis.stride == axis.input_dilation == 1
            and (axis.taps == 1 or axis.outputs >= 3 * axis.dilation)  # Else tiles are half empty.
            for axis in (rows, columns)
        )
    )


def _offsets(groups: int, planes: int, filters: int) -> np.ndarray:
    """Returns the first plane and the first filter of each group, of shape (n_groups, 2)."""
    return np.outer(range(groups), [planes, filters]).astype(np.int32)
