"""A network's logits with one electrode at a time replaced by a baseline."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.models.convnets import ConvNet, flatten
from emgjax.models.convolution import convolve, pad
from emgjax.models.mode import EVALUATE
from emgjax.models.network import Network
from emgjax.signal.images import to_grid

Occluder = Callable[[jax.Array], jax.Array]


def occluder(network: Network, scaled: jax.Array, baseline: jax.Array, touches: np.ndarray) -> Occluder:
    """A function from an electrode's index to logits (batch, output).

    `scaled` and `baseline` are (batch, time, column), and `touches` (electrode, column) marks the
    columns that depend on each electrode.
    """
    body = network.body
    if isinstance(body, ConvNet) and len(body.head.layers) and _is_large(body):
        return _local(body, scaled, baseline)
    return lambda electrode: body(jnp.where(jnp.asarray(touches)[electrode][None, None], baseline, scaled), EVALUATE)


def _is_large(net: ConvNet) -> bool:
    """Whether a 5x5 patch is less than the image, and cannot meet itself round a ring."""
    cells = net.layout.cells
    return cells.size > 25 and (cells.shape[1] >= 5 or not net.layout.wraps)


def _local(net: ConvNet, scaled: jax.Array, baseline: jax.Array) -> Occluder:
    """Recomputes only what an electrode touches: 3x3 cells after one convolution, and 5x5 after two."""
    cells, wraps, batch = net.layout.cells, net.layout.wraps, len(scaled)
    first = convolve(to_grid(scaled, cells), net.first_kernel[...], wraps, EVALUATE)
    second = convolve(net.norms[0](first, EVALUATE), net.second_kernel[...], wraps, EVALUATE)
    features = net.per_cell(second, EVALUATE)
    hidden = net.head.layers[0](flatten(features), EVALUATE)

    def batch_first(image: jax.Array, width: int) -> jax.Array:
        return jnp.moveaxis(pad(image, wraps, width), 2, 0)

    inside = batch_first(jnp.ones((*cells.shape, 1, 1)), 1)
    first, second, features = batch_first(first, 1), batch_first(second, 2), batch_first(features, 2)
    # Cells beyond the edge meet zeros here, so whatever is computed for them does not count.
    dense = pad(net.head.layers[0].kernel[...].reshape(*cells.shape, features.shape[-1], -1), wraps, 2)
    spread_first, spread_second = _spreading(net.first_kernel[...], 1), _spreading(net.second_kernel[...], 3)
    changes = jnp.moveaxis(baseline - scaled, -1, 0)
    places = jnp.asarray(np.argwhere(cells >= 0)[np.argsort(cells[cells >= 0])])

    def occlude(electrode: jax.Array) -> jax.Array:
        row, column = places[electrode]

        def patch(image: jax.Array, size: int) -> jax.Array:
            return jax.lax.dynamic_slice(image, (0, row, column, 0), (len(image), size, size, image.shape[3]))

        before = patch(first, 3)
        after = before + (changes[electrode] @ spread_first).reshape(before.shape)
        change = (net.norms[0](after, EVALUATE) - net.norms[0](before, EVALUATE)) * patch(inside, 3)
        after = patch(second, 5) + (change.reshape(batch, -1) @ spread_second).reshape(batch, 5, 5, -1)
        change = net.per_cell(after, EVALUATE) - patch(features, 5)
        weights = jax.lax.dynamic_slice(dense, (row, column, 0, 0), (5, 5, *dense.shape[2:]))
        moved = hidden + change.reshape(batch, -1) @ weights.reshape(-1, hidden.shape[1])
        return net.head(net.head.norms[0](moved, EVALUATE), EVALUATE, first=1)

    return occlude


def _spreading(kernel: jax.Array, size: int) -> jax.Array:
    """The matrix from a change in `size` x `size` cells to the change after convolving with `kernel`."""
    flipped = jnp.moveaxis(kernel[::-1, ::-1], 2, 0)
    offsets = [(offset, size - 1 - offset) for offset in range(size)]
    placed = [jnp.pad(flipped, [(0, 0), rows, columns, (0, 0)]) for rows in offsets for columns in offsets]
    return jnp.concatenate(placed).reshape(size * size * kernel.shape[2], -1)
