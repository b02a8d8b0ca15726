"""Any of JAX's convolutions, recast as one of two channels-last problems.

The first is a convolution proper, which is also what the gradient of an input is. The second is
the gradient of a kernel. JAX writes it as a convolution that sums over the batch, with the
cotangent for a kernel, and it needs algorithms of its own.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.kernels.call import can_use_kernels
from emgjax.kernels.geometry import Axis
from emgjax.kernels.stock import native_convolution, xla_convolution


def conv_general_dilated(
    left: jax.Array,
    right: jax.Array,
    *,
    shape: tuple[int, ...],
    dtype: np.dtype,
    dimension_numbers: jax.lax.ConvDimensionNumbers,
    window_strides: Sequence[int],
    padding: Sequence[tuple[int, int]],
    lhs_dilation: Sequence[int],
    rhs_dilation: Sequence[int],
    feature_group_count: int,
    batch_group_count: int,
    **_: Any,
) -> jax.Array:
    """Returns `lax.conv_general_dilated`, whose result has this `shape` and `dtype`."""
    (batch, planes, *cells), (filters, summed, *taps), result_axes = dimension_numbers
    result_batch, result_filters, *result_cells = result_axes
    axes = [
        Axis(
            inputs=left.shape[cells[i]],
            outputs=shape[result_cells[i]],
            taps=right.shape[taps[i]],
            padding=padding[i][0],
            stride=window_strides[i],
            dilation=rhs_dilation[i],
            input_dilation=lhs_dilation[i],
        )
        for i in range(len(cells))
    ]

    # Narrower floats are summed in float32, as XLA sums them.
    wide = jnp.promote_types(dtype, np.float32) if jnp.issubdtype(dtype, jnp.floating) else dtype
    left, right = left.astype(wide), right.astype(wide)
    is_native = len(axes) in (1, 2) and can_use_kernels(left, right)
    algorithms: Any = native_convolution if is_native else xla_convolution

    if batch < planes and batch_group_count == 1:
        x, kernel = left.transpose(batch, *cells, planes), right.transpose(*taps, summed, filters)
        y = algorithms.convolve(x, kernel, axes, feature_group_count).astype(dtype)
        return y.transpose(np.argsort([result_batch, *result_cells, result_filters]))

    # In the gradient of a kernel, the batch and the planes change places, and so do the outputs
    # and the taps. Under `vmap`, the mapped axis arrives as feature groups within the batch.
    x, grad_y = left.transpose(planes, *cells, batch), right.transpose(summed, *taps, filters)
    x = jnp.moveaxis(x.reshape(feature_group_count, -1, *x.shape[1:]), 0, -2)
    x = x.reshape(*x.shape[:-2], -1)
    axes = [axis.with_taps_as_outputs() for axis in axes]
    grad = algorithms.kernel_gradient(x, grad_y, axes, feature_group_count * batch_group_count)
    return grad.astype(dtype).transpose(np.argsort([*result_cells, result_batch, result_filters]))
