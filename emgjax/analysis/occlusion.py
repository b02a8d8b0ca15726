"""A function's outputs with one electrode at a time replaced by a baseline."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from emgjax.kernels.activation import activate
from emgjax.kernels.occlusion import Intact, Weights, local_occlusion
from emgjax.models.convnets import ConvNet
from emgjax.models.structure import with_arrays

Occluder = Callable[[jax.Array], jax.Array]


def occlusion_map(
    f: Callable[[jax.Array], jax.Array],
    windows: ArrayLike,
    baseline: ArrayLike = 0.0,
) -> jax.Array:
    """The mean absolute change in each output of `f` when a channel is replaced (output, channel).

    Args:
        f: Any JAX function from windows to (batch, output). Give it under `jax.jit` for speed.
        windows: (batch, time, channel).
        baseline: What replaces a channel. It is broadcast to the windows.

    >>> occlusion_map(lambda x: x.mean(1)[:, :1], jnp.ones((4, 10, 3))).tolist()
    [[1.0, 0.0, 0.0]]
    """
    windows = jnp.asarray(windows)
    baseline = jnp.broadcast_to(baseline, windows.shape)
    intact = f(windows)

    changes = []
    for channel in range(windows.shape[-1]):
        occluded = windows.at[..., channel].set(baseline[..., channel])
        changes.append(abs(f(occluded) - intact).mean(0))
    return jnp.stack(changes, axis=-1)


def occluder(body: Any, scaled: jax.Array, baseline: jax.Array, touches: np.ndarray) -> Occluder:
    """A function from some electrodes' indices to a module's logits (electrode * batch, output).

    `scaled` and `baseline` are (batch, time, column), and `touches` (electrode, column) marks the
    columns that depend on each electrode.
    """
    if type(body) is ConvNet and len(body.head.layers) and _is_large(body):
        return _local(body, scaled, baseline)

    def occlude(electrodes: jax.Array) -> jax.Array:
        is_replaced = jnp.asarray(touches)[electrodes][:, None, None]
        windows = jnp.where(is_replaced, baseline[None], scaled[None])
        # A module that draws random numbers changes as it runs, so it must be made in here.
        return with_arrays(body, {})(windows.reshape(-1, *scaled.shape[1:]))

    return occlude


def _is_large(net: ConvNet) -> bool:
    """Whether a 5x5 patch is less than the image, and cannot meet itself round a ring."""
    cells = net.layout.cells
    return cells.size > 25 and (cells.shape[1] >= 5 or not net.layout.wraps)


def _local(net: ConvNet, scaled: jax.Array, baseline: jax.Array) -> Occluder:
    """Recomputes only the cells that an electrode touches."""
    cells = net.layout.cells
    dense = net.head.layers[0]

    first, second = net.convolutions(scaled)
    features = activate(net.per_cell(second))
    intact = Intact(
        first=first.y,
        second=second.y,
        features=features.reshape(second.y.shape),
        hidden=dense(features),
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
        pending = net.head.norms[0](hidden.reshape(-1, hidden.shape[-1]))
        return net.head(pending, first=1)

    return occlude
