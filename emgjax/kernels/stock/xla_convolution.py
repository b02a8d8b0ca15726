"""Convolutions in the forms that XLA runs quickly on a CPU, also inside a loop.

XLA's fast convolution takes only channels-last operands. It transposes other layouts into that
one, but not inside a loop, where it falls back to scalar code that is about 40 times as slow. It is
also slow for groups, and for the gradient of a kernel, so these work on shifted slices instead.
The functions have the arguments of those in `native_convolution`.
"""

import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from emgjax.kernels.geometry import Axis


def convolve(x: jax.Array, kernel: jax.Array, axes: Sequence[Axis], groups: int) -> jax.Array:
    """Returns outputs of shape (batch, *outputs, n_groups * n_filters)."""
    padded = _pad(x, axes)
    planes = kernel.shape[-2]
    if groups > 1 and 1 in (planes, kernel.shape[-1] // groups):
        weights = kernel.reshape(-1, planes, groups, kernel.shape[-1] // groups).swapaxes(1, 2)
        total = 0
        for shifted, tap in zip(_shifted(padded, axes), weights):
            shifted = shifted.reshape(*shifted.shape[:-1], groups, planes, 1)
            total += shifted * lax.broadcast_to_rank(tap, shifted.ndim)
        return total.sum(-2).reshape(*shifted.shape[:-3], -1)

    last = x.ndim - 1
    images = 0, last, *range(1, last)
    outputs = [
        lax.conv_general_dilated(
            lax.optimization_barrier(inputs),
            weights,
            window_strides=[axis.stride for axis in axes],
            padding="VALID",
            rhs_dilation=[axis.dilation for axis in axes],
            dimension_numbers=lax.ConvDimensionNumbers(
                images, (last, last - 1, *range(last - 1)), images
            ),
        )
        for inputs, weights in zip(jnp.split(padded, groups, -1), jnp.split(kernel, groups, -1))
    ]
    return jnp.concatenate(outputs, -1)


def kernel_gradient(
    x: jax.Array, grad_y: jax.Array, axes: Sequence[Axis], groups: int
) -> jax.Array:
    """Returns the gradient of the kernel, of shape (*taps, n_planes, n_groups * n_filters)."""
    planes, filters = x.shape[-1] // groups, grad_y.shape[-1] // groups
    shifted = [part.reshape(-1, groups, planes) for part in _shifted(_pad(x, axes), axes)]
    grad_y = grad_y.reshape(-1, groups, filters)
    if groups > 1 and 1 in (planes, filters):
        grad = jnp.stack([(part[..., None] * grad_y[:, :, None]).sum(0) for part in shifted]).swapaxes(1,2)
    else:
        grad = jnp.einsum("ngk,ngf->kgf", jnp.concatenate(shifted, -1), grad_y)
    return grad.reshape(*(axis.taps for axis in axes), planes, -1)


def _pad(x: jax.Array, axes: Sequence[Axis]) -> jax.Array:
    widths = [(0, 0, 0), *(axis.pad_widths for axis in axes), (0, 0, 0)]
    return lax.optimization_barrier(lax.pad(x, np.zeros((), x.dtype), widths))


def _shifted(padded: jax.Array, axes: Sequence[Axis]) -> list[jax.Array]:
    """Returns what each tap reads, as arrays of shape (batch, *outputs, n_planes)."""
    slices = [
        [
            slice(start, start + (axis.outputs - 1) * axis.stride + 1, axis.stride)
            for start in range(0, axis.taps * axis.dilation, axis.dilation)
        ]
        for axis in axes
    ]
    return [padded[:, *tap] for tap in itertools.product(*slices)]
