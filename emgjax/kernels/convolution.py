"""A 2-D convolution, fused with the preceding activation and the sums for batch normalisation."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from emgjax._arithmetic import round_up
from emgjax.kernels.activation import LazyActivation
from emgjax.kernels.call import MAX_LANES, call_kernel, can_use_kernels
from emgjax.kernels.geometry import Axis, as_options
from emgjax.kernels.product import xla_matmul
from emgjax.kernels.winograd import winograd


class ConvOutputs(NamedTuple):
    """The outputs of `convolve`.

    Attributes:
        y: The convolved images, of shape (batch, n_rows, n_columns, n_filters).
        sums: The sums of `y` and of `y**2` for each filter, of shape (2, n_filters).
        activated: The input after its activation, or None unless `keep_input` was set.
    """

    y: jax.Array
    sums: jax.Array
    activated: jax.Array | None


def convolve(
    pending: LazyActivation,
    kernel: jax.Array,
    wraps: bool = False,
    precision: str = "float32",
    keep_input: bool = False,
) -> ConvOutputs:
    """Computes an activation and convolves it, like `nnx.Conv` with "SAME" padding and no bias.

    Args:
        pending: The input images, of shape (batch, n_rows, n_columns, n_planes).
        kernel: Weights of shape (3, 3, n_planes, n_filters) or (1, 1, n_planes, n_filters).
        wraps: Whether the columns are padded circularly, as on an armband, and not with zeros.
        precision: The type to which XLA rounds the operands. The native kernel keeps float32.
        keep_input: Whether to return the activated input too, for a skip connection.

    Returns:
        The convolved images, with the sums that batch normalisation needs.

    Raises:
        ValueError: If the kernel is neither 1x1 nor 3x3.
        TypeError: If the images do not have the kernel's number of planes.
    """
    if kernel.shape[:-2] not in ((1, 1), (3, 3)):
        raise ValueError(f"The kernel must be 1x1 or 3x3, but its shape is {kernel.shape}.")
    if pending.x.ndim != 4 or pending.x.shape[3] != kernel.shape[2]:
        raise TypeError(
            f"The kernel takes images (batch, row, column, {kernel.shape[2]}), but their shape is "
            f"{pending.x.shape}. In a first layer, the last axis is the samples of a window."
        )
    if pending.has_exact_shapes and can_use_kernels(*pending, kernel):
        # An image of one row, as on an armband, meets only the middle row of the kernel.
        is_one_row = pending.x.shape[1] == 1 and len(kernel) == 3
        kernel = kernel[1:2] if is_one_row else kernel
        return _convolve(pending, kernel, _pack(kernel), wraps, keep_input)

    x = pending.compute()
    y = _xla_convolve(x, kernel, wraps, precision)
    return ConvOutputs(y, moment_sums(y), x if keep_input else None)


def moment_sums(y: jax.Array) -> jax.Array:
    """Returns the sums from which batch normalisation computes its mean and variance.

    Args:
        y: Pre-activations of shape (..., n_filters).

    Returns:
        The sums of `y` and of `y**2` over all but the last axis, of shape (2, n_filters).
    """
    rows = y.reshape(-1, y.shape[-1])
    return jnp.stack([rows.sum(0), (rows * rows).sum(0)])


def pad_images(x: jax.Array, wraps: bool, width: int = 1) -> jax.Array:
    """Adds a border of zeros around images.

    Args:
        x: Images of shape (batch, n_rows, n_columns, n_planes).
        wraps: Whether the columns are padded circularly instead.
        width: The width of the border, in cells.

    Returns:
        Images of shape (batch, n_rows + 2 * width, n_columns + 2 * width, n_planes).
    """
    none, both = (0, 0), (width, width)
    x = jnp.pad(x, [none, none, both, none], "wrap" if wraps else "constant")
    return jnp.pad(x, [none, both, none, none])


def lax_convolve(x: jax.Array, kernel: jax.Array, wraps: bool, precision: str) -> jax.Array:
    """Computes a 3x3 convolution with `lax.conv_general_dilated`, which suits accelerators.

    Args:
        x: Images of shape (batch, n_rows, n_columns, n_planes).
        kernel: Weights of shape (3, 3, n_planes, n_filters).
        wraps: Whether the columns are padded circularly, and not with zeros.
        precision: The type to which the operands are rounded.

    Returns:
        Float32 images of shape (batch, n_rows, n_columns, n_filters).
    """
    y = jax.lax.conv_general_dilated(
        pad_images(x, wraps).astype(precision),
        kernel.astype(precision),
        window_strides=(1, 1),
        padding="VALID",
        dimension_numbers=("NHWC", "HWIO", "NHWC"),
    )
    return y.astype(jnp.float32)


def _im2col(x: jax.Array, kernel: jax.Array, wraps: bool, precision: str) -> jax.Array:
    """Computes a 3x3 convolution as one matrix product over the 3x3 patch of every cell."""
    batch, n_rows, n_columns, _ = x.shape
    padded = pad_images(x, wraps)
    shifted = [padded[:, i : i + n_rows, j : j + n_columns] for i in range(3) for j in range(3)]

    patches = jnp.concatenate(shifted, axis=-1).reshape(batch * n_rows * n_columns, -1)
    y = xla_matmul(patches, kernel.reshape(patches.shape[1], -1), precision)
    return y.reshape(batch, n_rows, n_columns, -1)


def _xla_convolve(x: jax.Array, kernel: jax.Array, wraps: bool, precision: str) -> jax.Array:
    """Convolves in plain JAX, with the algorithm that suits the shapes and the device."""
    batch, *_, n_planes = x.shape
    if len(kernel) == 1:
        y = xla_matmul(x.reshape(-1, n_planes), kernel[0, 0], precision)
        return y.reshape(*x.shape[:-1], -1)

    # A single window takes a matrix product on every device, which every exporter can convert.
    if batch > 1 and jax.default_backend() != "cpu":
        return lax_convolve(x, kernel, wraps, precision)
    # Winograd's transforms pay off only when several examples and planes share them.
    return (winograd if min(batch, n_planes) >= 8 else _im2col)(x, kernel, wraps, precision)


def _pack(kernel: jax.Array) -> jax.Array:
    """Applies Winograd's transform to a kernel. A stream makes this call only once."""
    *taps, n_planes, n_filters = kernel.shape
    positions = math.prod(6 if size == 3 else 1 for size in taps)
    size = positions * (n_planes * round_up(n_filters, MAX_LANES) + 16)  # See `Tiles` in C++.
    return call_kernel("pack_kernel", [jax.lax.stop_gradient(kernel)], [(size,)])[0]


@functools.partial(jax.custom_vjp, nondiff_argnums=(3, 4))
def _convolve(
    pending: LazyActivation, kernel: jax.Array, packed: jax.Array, wraps: bool, keep_input: bool
) -> ConvOutputs:
    x_shape, n_filters = pending.x.shape, kernel.shape[-1]
    shapes = (*x_shape[:-1], n_filters), (2, n_filters), x_shape if keep_input else None
    options = _geometry(pending.x, kernel, wraps)
    return ConvOutputs(*call_kernel("convolve", [*pending, kernel, packed], shapes, options))


def _geometry(x: jax.Array, kernel: jax.Array, wraps: bool) -> list[int]:
    rows, columns = (
        Axis(inputs=size, outputs=size, taps=taps, padding=taps // 2)
        for size, taps in zip(x.shape[1:3], kernel.shape)
    )
    return as_options([rows, columns._replace(wraps=wraps)])


def _convolve_fwd(pending: Any, kernel: Any, packed: Any, wraps: bool, keep_input: bool) -> tuple:
    # A network's first input is not differentiated, so its gradient is skipped. The flag is an
    # empty tuple or None, because a bool among the residuals would be traced.
    needs_grad = () if any(arg.perturbed for arg in pending if arg is not None) else None
    pending = LazyActivation(*(arg and arg.value for arg in pending))
    outputs = _convolve(pending, kernel.value, packed.value, wraps, keep_input)
    return outputs, (pending, kernel.value, outputs.y, needs_grad)


def _convolve_bwd(
    wraps: bool, keep_input: bool, residuals: tuple, cotangents: ConvOutputs
) -> tuple:
    pending, kernel, y, needs_grad = residuals
    grad_y, grad_sums, grad_activated = (
        None if isinstance(cotangent, SymbolicZero) else cotangent for cotangent in cotangents
    )
    grad_y = jnp.zeros_like(y) if grad_y is None else grad_y
    inputs = [*pending, kernel, y, grad_y, grad_sums, grad_activated]

    shapes = [None] * 3 if needs_grad is None else jax.tree.map(jnp.shape, pending)
    options = _geometry(pending.x, kernel, wraps)
    *grads, grad_kernel = call_kernel("convolve_backward", inputs, [*shapes, kernel.shape], options)
    return LazyActivation(*grads), grad_kernel, None


_convolve.defvjp(_convolve_fwd, _convolve_bwd, symbolic_zeros=True)
