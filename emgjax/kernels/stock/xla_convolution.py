"""Convolutions in the forms that XLA runs quickly on a CPU, also inside a loop.

XLA's fast convolution takes only channels-last operands. It transposes other layouts
into that one, but not inside a loop, where it falls back to scalar code that is about 40 times as
slow. A small kernel that is depthwise, or has several rows, is faster still as a sum over shifted
slices. The functions take the arguments of those in `native_convolution`.
"""

import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from emgjax.kernels.geometry import Axis, is_depthwise

# Each slice or group is an operation of its own, so more would take long to compile.
_MAX_SLICES = 16
_MAX_SEPARATE_GROUPS = 8


def convolve(x: jax.Array, kernel: jax.Array, axes: Sequence[Axis], groups: int) -> jax.Array:
    """Returns outputs of shape (batch, *outputs, n_groups * n_filters)."""
    planes, filters = kernel.shape[-2], kernel.shape[-1] // groups
    if not _suits_slices(axes, groups, planes, filters):
        return _channels_last(x, kernel, axes, groups)

    slices = _shifted(x, axes)
    if groups == 1:
        y = sum(part @ tap for part, tap in zip(slices, kernel.reshape(-1, planes, filters)))
    else:
        taps = kernel.reshape(-1, 1, planes, groups, filters).swapaxes(2, 3)
        y = sum(part.reshape(-1, groups, planes, 1) * tap for part, tap in zip(slices, taps))
        y = jnp.sum(y, 2, dtype=x.dtype)
    return jnp.reshape(y, (len(x), *(axis.outputs for axis in axes), -1))


def kernel_gradient(
    x: jax.Array, grad_y: jax.Array, axes: Sequence[Axis], groups: int
) -> jax.Array:
    """Returns the gradient of the kernel, of shape (*taps, n_planes, n_groups * n_filters)."""
    planes, filters = x.shape[-1] // groups, grad_y.shape[-1] // groups
    if not _suits_slices(axes, groups, planes, filters):
        # The planes become the batch, and each group's examples become its planes.
        x = x.reshape(*x.shape[:-1], groups, planes).swapaxes(0, -1)
        x, swapped = x.reshape(*x.shape[:-2], -1), [axis.with_taps_as_outputs() for axis in axes]
        return jnp.moveaxis(_channels_last(x, jnp.moveaxis(grad_y, 0, -2), swapped, groups), 0, -2)

    slices = _shifted(x, axes)
    if groups == 1:
        grad = jnp.stack([part.T @ grad_y.reshape(-1, filters) for part in slices])
    else:
        grad_y = grad_y.reshape(-1, groups, 1, filters)
        products = (part.reshape(-1, groups, planes, 1) * grad_y for part in slices)
        grad = jnp.stack([product.sum(0, dtype=x.dtype) for product in products]).swapaxes(1, 2)
    return grad.reshape(*(axis.taps for axis in axes), planes, -1)


def _suits_slices(axes: Sequence[Axis], groups: int, planes: int, filters: int) -> bool:
    taps = math.prod(axis.taps for axis in axes)
    is_wide_image = groups == 1 and planes >= 16 and len(axes) > 1 and taps > axes[-1].taps
    return taps <= _MAX_SLICES and (is_wide_image or is_depthwise(groups, planes, filters))


def _channels_last(x: jax.Array, kernel: jax.Array, axes: Sequence[Axis], groups: int) -> jax.Array:
    if 1 < groups <= _MAX_SEPARATE_GROUPS:  # XLA is faster on one group at a time.
        parts = zip(jnp.split(x, groups, -1), jnp.split(kernel, groups, -1))
        return jnp.concatenate([_channels_last(*part, axes, groups=1) for part in parts], -1)

    last = x.ndim - 1
    images, weights = (0, last, *range(1, last)), (last, last - 1, *range(last - 1))
    y = lax.conv_general_dilated(
        _pad(x, axes),
        lax.optimization_barrier(kernel),
        window_strides=[axis.stride for axis in axes],
        padding="VALID",
        rhs_dilation=[axis.dilation for axis in axes],
        dimension_numbers=lax.ConvDimensionNumbers(images, weights, images),
        feature_group_count=groups,
    )
    return lax.optimization_barrier(y)


def _pad(x: jax.Array, axes: Sequence[Axis]) -> jax.Array:
    """XLA is slow to dilate an input itself, and swaps the operands if the kernel is the larger.

    Padding beforehand avoids both, and the barrier keeps XLA from undoing it.
    """
    widths = [(0, 0, 0), *(axis.pad_widths for axis in axes), (0, 0, 0)]
    return lax.optimization_barrier(lax.pad(x, np.zeros((), x.dtype), widths))


def _shifted(x: jax.Array, axes: Sequence[Axis]) -> list[jax.Array]:
    """Returns what each tap reads, of shape (batch * n_outputs, n_groups * n_planes)."""
    padded = _pad(x, axes)
    slices = [
        [
            slice(start, start + (axis.outputs - 1) * axis.stride + 1, axis.stride)
            for start in range(0, axis.taps * axis.dilation, axis.dilation)
        ]
        for axis in axes
    ]
    return [padded[:, *tap].reshape(-1, x.shape[-1]) for tap in itertools.product(*slices)]
