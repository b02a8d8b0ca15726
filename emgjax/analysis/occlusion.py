"""A network's logits with one electrode at a time replaced by a baseline."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.kernels.activation import activate
from emgjax.kernels.occlusion import Intact, Weights, local_occlusion
from emgjax.models.convnets import ConvNet
from emgjax.models.mode import EVALUATE
from emgjax.models.network import Network

Occluder = Callable[[jax.Array], jax.Array]


def occluder(network: Network, scaled: jax.Array, baseline: jax.Array, touches: np.ndarray) -> Occluder:
    """A function from some electrodes' indices to logits (electrode * batch, output).

    `scaled` and `baseline` are (batch, time, column), and `touches` (electrode, column) marks the
    columns that depend on each electrode.
    """
    body = network.body
    if isinstance(body, ConvNet) and len(body.head.layers) and _is_large(body):
        return _local(body, scaled, baseline)

    def occlude(electrodes: jax.Array) -> jax.Array:
        is_replaced = jnp.asarray(touches)[electrodes][:, None, None]
        windows = jnp.where(is_replaced, baseline[None], scaled[None])
        return body(windows.reshape(-1, *scaled.shape[1:]), EVALUATE)

    return occlude


def _is_large(net: ConvNet) -> bool:
    """Whether a 5x5 patch is less than the image, and cannot meet itself round a ring."""
    cells = net.layout.cells
    return cells.size > 25 and (cells.shape[1] >= 5 or not net.layout.wraps)


def _local(net: ConvNet, scaled: jax.Array, baseline: jax.Array) -> Occluder:
    """Recomputes only the cells that an electrode touches."""
    cells, dense = net.layout.cells, net.head.layers[0]
    first, second = net.convolutions(scaled, EVALUATE)
    features = activate(net.per_cell(second.y, EVALUATE))
    intact = Intact(
        first=first.y,
        second=second.y,
        features=features.reshape(second.y.shape),
        hidden=dense(features, EVALUATE),
    )
    weights = Weights(
        first_kernel=net.first_kernel[...],
        first_affine=net.norms[0].affine,
        second_kernel=net.second_kernel[...],
        pointwise=jnp.stack([layer.kernel[...] for layer in net.pointwise]),
        affines=jnp.stack([norm.affine for norm in net.norms[1:]]),
        dense=dense.kernel[...].reshape(*cells.shape, second.y.shape[-1], -1),
    )

    occluded_hidden = local_occlusion(intact, weights, net.layout.wraps, net.skips)
    changes = jnp.moveaxis(baseline - scaled, -1, 0)
    cell_of = jnp.asarray(np.flatnonzero(cells >= 0)[np.argsort(cells[cells >= 0])], jnp.int32)

    def occlude(electrodes: jax.Array) -> jax.Array:
        hidden = occluded_hidden(cell_of[electrodes], changes[electrodes])
        pending = net.head.norms[0](hidden.reshape(-1, hidden.shape[-1]), EVALUATE)
        return net.head(pending, EVALUATE, first=1)

    return occlude
