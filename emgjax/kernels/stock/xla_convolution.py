"""Convolutions in the forms that XLA runs quickly on a CPU, also inside a loop.

XLA's fast convolution takes only channels-last operands of one group. It transposes other layouts
into that one, but not inside a loop, where it falls back to scalar code that is about 40 times as
slow. So each group is a convolution of its own here, and narrow groups are sums of shifted slices.
The functions take the arguments of those in `native_convolution`.
"""

import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from emgjax.kernels.geometry import Axis, is_depthwise


def convolve(x: jax.Array, kernel: jax.Array, axes: Sequence[Axis], groups: int) -> jax.Array:
    """Returns outputs of shape (batch, *outputs, n_groups * n_filters)."""
    planes, filters = kernel.shape[-2], kernel.shape[-1] // groups
    shape = len(x), *(axis.outputs for axis in axes), groups * filters
    if _suits_products(axes, groups, planes):
        taps = zip(_shifted(x, axes), kernel.reshape(-1, planes, filters))
        return jnp.asarray(sum(part @ tap for part, tap in taps)).reshape(shape)

    if not is_depthwise(groups, planes, filters):
        parts = zip(jnp.split(x, groups, -1), jnp.split(kernel, groups, -1))
        return jnp.concatenate([_channels_last(*part, axes) for part in parts], -1)

    weights = kernel.reshape(-1, 1, planes, groups, filters).swapaxes(2, 3)
    taps = zip(_shifted(x, axes), weights)
    products = sum(part.reshape(-1, groups, planes, 1) * tap for part, tap in taps)
    return jnp.sum(products, 2, dtype=x.dtype).reshape(shape)


def kernel_gradient(
    x: jax.Array, grad_y: jax.Array, axes: Sequence[Axis], groups: int
) -> jax.Array:
    """Returns the gradient of the kernel, of shape (*taps, n_planes, n_groups * n_filters)."""
    planes, filters = x.shape[-1] // groups, grad_y.shape[-1] // groups
    shape = *(axis.taps for axis in axes), planes, groups * filters
    if _suits_products(axes, groups, planes):
        grad_y = grad_y.reshape(-1, filters)
        return jnp.stack([part.T @ grad_y for part in _shifted(x, axes)]).reshape(shape)

    if not is_depthwise(groups, planes, filters):
        swapped = [axis.with_taps_as_outputs() for axis in axes]
        parts = zip(jnp.split(x, groups, -1), jnp.split(grad_y, groups, -1))
        grads = [
            _channels_last(a.swapaxes(0, -1), jnp.moveaxis(b, 0, -2), swapped) for a, b in parts
        ]
        return jnp.moveaxis(jnp.concatenate(grads, -1), 0, -2)

    grad_y = grad_y.reshape(-1, groups, 1, filters)
    products = (part.reshape(-1, groups, planes, 1) * grad_y for part in _shifted(x, axes))
    grad = jnp.stack([product.sum(0, dtype=x.dtype) for product in products])
    return grad.swapaxes(1, 2).reshape(shape)


def _suits_products(axes: Sequence[Axis], groups: int, planes: int) -> bool:
    """With many planes and several rows of taps, a product for each tap is the faster form."""
    rows = math.prod(axis.taps for axis in axes[:-1])
    return groups == 1 and planes >= 16 and rows > 1 and rows * axes[-1].taps <= 49


def _channels_last(x: jax.Array, kernel: jax.Array, axes: Sequence[Axis]) -> jax.Array:
    last = x.ndim - 1
    images, weights = (0, last, *range(1, last)), (last, last - 1, *range(last - 1))
    y = lax.conv_general_dilated(
        _pad(x, axes),
        lax.optimization_barrier(kernel),
        window_strides=[axis.stride for axis in axes],
        padding="VALID",
        rhs_dilation=[axis.dilation for axis in axes],
        dimension_numbers=lax.ConvDimensionNumbers(images, weights, images),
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
