"""Optax's Adam, with both penalties and the step itself, in one pass over the weights."""

from typing import Any

import jax
import jax.numpy as jnp
import optax

from emgjax.kernels.call import call

SECOND_DECAY, EPSILON = 0.999, 1e-8  # Optax's defaults.


def adam_step(
    params: dict[str, jax.Array],
    gradients: dict[str, jax.Array],
    state: Any,
    first_decay: float,
    rate: jax.Array,
    penalties: dict[str, tuple[Any, Any]],
) -> tuple[dict[str, jax.Array], optax.ScaleByAdamState]:
    """The new weights and state. `penalties` has the L2 and the weight decay of each array."""
    count = optax.safe_increment(state.count)
    decays = first_decay, SECOND_DECAY
    shared = [*decays, *(1 - decay for decay in decays), *(1 / (1 - decay**count) for decay in decays)]

    weights, first, second = {}, {}, {}
    for name, own in params.items():
        step = jnp.array([rate, *penalties[name], *shared, EPSILON], jnp.float32)
        inputs = [own, state.mu[name], state.nu[name], gradients[name], step]
        results = call("adam", inputs, [own.shape] * 3, options=[own.size], in_place=3)
        weights[name], first[name], second[name] = results
    return weights, optax.ScaleByAdamState(count, first, second)
