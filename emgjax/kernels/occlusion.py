"""Fast occlusion analysis: the output of a ConvNet's first dense layer with one electrode replaced.

The network has two 3x3 convolutions, two 1x1 convolutions and a dense layer. Only the cells that
an electrode affects are recomputed: 3x3 after the first convolution, and 5x5 after the second.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from emgjax.kernels.activation import LazyActivation
from emgjax.kernels.call import MAX_LANES, call_kernel, can_use_kernels
from emgjax.kernels.convolution import pad_images


class Activations(NamedTuple):
    """The network's intermediate values for a batch without occlusion.

    Attributes:
        first: The first convolution's output, of shape (batch, n_rows, n_columns, n_planes).
        second: The second convolution's output, of shape (batch, n_rows, n_columns, n_filters).
        features: The dense layer's input, of shape (batch, n_rows, n_columns, n_filters).
        hidden: The dense layer's output, of shape (batch, n_units).
    """

    first: jax.Array
    second: jax.Array
    features: jax.Array
    hidden: jax.Array


class Weights(NamedTuple):
    """The network's weights, with each batch normalisation reduced to a scale and a bias.

    Attributes:
        first_kernel: The first convolution's kernel, of shape (3, 3, n_times, n_planes).
        first_affine: The scale and bias after the first convolution, of shape (2, n_planes).
        second_kernel: The second convolution's kernel, of shape (3, 3, n_planes, n_filters).
        pointwise: The kernels of the 1x1 convolutions, of shape (2, n_filters, n_filters).
        affines: The scale and bias after each later convolution, of shape (3, 2, n_filters).
        dense: The dense layer's kernel, of shape (n_rows, n_columns, n_filters, n_units).
    """

    first_kernel: jax.Array
    first_affine: jax.Array
    second_kernel: jax.Array
    pointwise: jax.Array
    affines: jax.Array
    dense: jax.Array


def local_occlusion(intact: Activations, weights: Weights, wraps: bool, skips: bool) -> Callable:
    """Builds a function that occludes electrodes, one at a time.

    Args:
        intact: The network's intermediate values without occlusion.
        weights: The network's weights.
        wraps: Whether the columns form a ring. A ring needs at least five columns, so that a 5x5
            patch does not overlap itself.
        skips: Whether the 1x1 convolutions have skip connections.

    Returns:
        A function of `cells`, the flat grid indices of shape (n_electrodes,), and `changes`, the
        amounts added to those electrodes' samples, of shape (n_electrodes, batch, n_times). It
        returns the dense layer's output, of shape (n_electrodes, batch, n_units).
    """
    if _has_exact_shapes(intact, weights) and can_use_kernels(*intact, *weights):
        return _native_occlusion(intact, weights, wraps, skips)
    return _xla_occlusion(intact, weights, wraps, skips)


def _has_exact_shapes(intact: Activations, weights: Weights) -> bool:
    """Returns whether the arrays have exactly the shapes that the native kernel assumes."""
    if intact.first.ndim != 4 or weights.first_kernel.ndim != 4 or weights.dense.ndim != 4:
        return False
    batch, n_rows, n_columns, n_planes = intact.first.shape
    n_filters, n_units = weights.dense.shape[2:]
    return (
        intact.second.shape == intact.features.shape == (batch, n_rows, n_columns, n_filters)
        and intact.hidden.shape == (batch, n_units)
        and weights.first_kernel.shape == (3, 3, weights.first_kernel.shape[2], n_planes)
        and weights.first_affine.shape == (2, n_planes)
        and weights.second_kernel.shape == (3, 3, n_planes, n_filters)
        and weights.pointwise.shape == (2, n_filters, n_filters)
        and weights.affines.shape == (3, 2, n_filters)
        and weights.dense.shape[:2] == (n_rows, n_columns)
    )


def _native_occlusion(intact: Activations, weights: Weights, wraps: bool, skips: bool) -> Callable:
    batch, n_rows, n_columns, _ = intact.first.shape

    def pad(array: jax.Array, n_axes: int = 1) -> jax.Array:
        """Pads the last `n_axes` axes with zeros to a multiple of `MAX_LANES`."""
        widths = [(0, -size % MAX_LANES) for size in array.shape[-n_axes:]]
        return jnp.pad(array, [(0, 0)] * (array.ndim - n_axes) + widths)

    hidden = pad(intact.hidden)
    constants = [
        *(pad(image).reshape(batch, n_rows * n_columns, -1).swapaxes(0, 1) for image in intact[:3]),
        hidden,
        pad(weights.first_kernel),
        pad(weights.first_affine),
        pad(weights.second_kernel[::-1, ::-1], n_axes=2),
        pad(weights.pointwise, n_axes=2),
        pad(weights.affines),
        pad(weights.dense, n_axes=2),
    ]

    def occlude(cells: jax.Array, changes: jax.Array) -> jax.Array:
        expected = len(cells), batch, weights.first_kernel.shape[2]
        if changes.shape != expected or cells.ndim != 1 or not can_use_kernels(changes):
            return _xla_occlusion(intact, weights, wraps, skips)(cells, changes)

        inputs = [cells.astype(jnp.int32), changes, *constants]
        options = n_rows, n_columns, wraps, skips
        [occluded] = call_kernel("occlude", inputs, [(len(cells), *hidden.shape)], options)
        return occluded[..., : intact.hidden.shape[1]]

    return occlude


def _xla_occlusion(intact: Activations, weights: Weights, wraps: bool, skips: bool) -> Callable:
    batch, n_rows, n_columns, _ = intact.first.shape
    is_inside = pad_images(jnp.ones((1, n_rows, n_columns, 1)), wraps)
    first = pad_images(intact.first, wraps)
    second = pad_images(intact.second, wraps, 2)
    features = pad_images(intact.features, wraps, 2)
    # Cells beyond the edge get zero weights, so whatever is computed for them has no effect.
    dense = pad_images(weights.dense.reshape(1, n_rows, n_columns, -1), wraps, 2)
    first_matrix = _convolution_matrix(weights.first_kernel, 1)
    second_matrix = _convolution_matrix(weights.second_kernel, 3)

    def occlude(cell: jax.Array, change: jax.Array) -> jax.Array:
        def patch(image: jax.Array, size: int) -> jax.Array:
            corner = 0, cell // n_columns, cell % n_columns, 0
            return jax.lax.dynamic_slice(image, corner, (len(image), size, size, image.shape[3]))

        before = patch(first, 3)
        after = before + (change @ first_matrix).reshape(before.shape)
        after, before = (LazyActivation(y, weights.first_affine).compute() for y in (after, before))
        change = ((after - before) * patch(is_inside, 3)).reshape(batch, -1)

        after = patch(second, 5) + (change @ second_matrix).reshape(batch, 5, 5, -1)
        after = LazyActivation(after.reshape(25 * batch, -1), weights.affines[0]).compute()
        for kernel, affine in zip(weights.pointwise, weights.affines[1:]):
            after = LazyActivation(after @ kernel, affine, skip=after if skips else None).compute()

        change = after.reshape(batch, 25, -1) - patch(features, 5).reshape(batch, 25, -1)

        # All 25 cells at once would copy 25 cells' dense weights for every electrode.
        def add_cell(i: jax.Array, hidden: jax.Array) -> jax.Array:
            cell_weights = dense[0, cell // n_columns + i // 5, cell % n_columns + i % 5]
            return hidden + change[:, i] @ cell_weights.reshape(change.shape[2], -1)

        return jax.lax.fori_loop(0, 25, add_cell, intact.hidden)

    return jax.vmap(occlude)


def _convolution_matrix(kernel: jax.Array, size: int) -> jax.Array:
    """Returns a 3x3 kernel as the matrix from a patch of side `size` to one of side `size + 2`."""
    flipped = jnp.moveaxis(kernel[::-1, ::-1], 2, 0)
    pads = [(offset, size - 1 - offset) for offset in range(size)]
    blocks = [jnp.pad(flipped, [(0, 0), row, column, (0, 0)]) for row in pads for column in pads]
    return jnp.concatenate(blocks).reshape(size * size * kernel.shape[2], -1)
