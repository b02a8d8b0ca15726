"""Max and average pooling on the native kernels. XLA's own pooling does not use vectors."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from emgjax.kernels.call import call_kernel, can_use_kernels
from emgjax.kernels.geometry import Axis, as_options

_MIN_PLANES = 4


def reduce_window_max(x: jax.Array, *, shape: tuple[int, ...], **window: Any) -> jax.Array | None:
    """Returns the maximum of each window, or None if the native kernel does not apply."""
    return _pool("max_pool", x, None, _axes(x.shape, shape, **window), shape)


def reduce_window_sum(x: jax.Array, *, shape: tuple[int, ...], **window: Any) -> jax.Array | None:
    """Returns the sum of each window, or None if the native kernel does not apply."""
    axes = _axes(x.shape, shape, **window)
    ones = jax.numpy.ones((math.prod(axis.taps for axis in axes), _split(axes)[2]), np.float32)
    return _pool("convolve_depthwise", x, ones, axes, shape)


def select_and_scatter_add(
    grad_y: jax.Array, x: jax.Array, *, shape: tuple[int, ...], select_prim: Any, **window: Any
) -> jax.Array | None:
    """Returns the gradient of max pooling, or None if the native kernel does not apply."""
    if select_prim is not jax.lax.ge_p:  # Min pooling.
        return None
    return _pool("max_pool_backward", x, grad_y, _axes(shape, grad_y.shape, **window), shape)


def _axes(
    inputs: Sequence[int],
    outputs: Sequence[int],
    window_dimensions: Sequence[int],
    window_strides: Sequence[int],
    padding: Sequence[tuple[int, int]],
    window_dilation: Sequence[int] = (),
    base_dilation: Sequence[int] = (),
    **_: Any,
) -> list[Axis]:
    ones = [1] * len(inputs)
    before = [low for low, _ in padding]
    fields = (
        window_dimensions,
        before,
        window_strides,
        window_dilation or ones,
        base_dilation or ones,
    )
    return list(map(Axis, inputs, outputs, *fields))


def _split(axes: list[Axis]) -> tuple[int, list[Axis], int]:
    """Returns the size of the axes before the pooled ones, those axes, and the size of the rest."""
    pooled = [i for i, axis in enumerate(axes) if axis != Axis(axis.inputs, axis.inputs)] or [0]
    start, stop = pooled[0], pooled[-1] + 1
    sizes = [axis.inputs for axis in axes]
    return math.prod(sizes[:start]), axes[start:stop], math.prod(sizes[stop:])


def _pool(
    kernel: str, x: jax.Array, other: jax.Array | None, axes: list[Axis], shape: tuple[int, ...]
) -> jax.Array | None:
    batch, pooled, planes = _split(axes)
    if len(pooled) > 2 or planes < _MIN_PLANES or not can_use_kernels(x):
        return None

    rows, columns = [Axis(), *pooled][-2:]
    images = x.reshape(batch, rows.inputs, columns.inputs, planes)
    return call_kernel(kernel, [images, other], [shape], as_options([rows, columns]))[0]
