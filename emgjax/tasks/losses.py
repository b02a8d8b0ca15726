"""Losses. Each takes logits and gives one value an example."""

import jax
import jax.numpy as jnp


def cross_entropy(logits: jax.Array, classes: jax.Array, weights: jax.Array) -> jax.Array:
    """-w[y] log softmax(z)[y], for `logits` (..., class) and `weights` that broadcast against them."""
    chosen = jax.nn.one_hot(classes, logits.shape[-1]) * jnp.broadcast_to(weights, logits.shape)
    return -(chosen * jax.nn.log_softmax(logits)).sum(-1)


def binary_cross_entropy(logits: jax.Array, labels: jax.Array) -> jax.Array:
    """The sum over labels of log(1 + e^z) - y z, for (example, label) arrays."""
    return (jax.nn.softplus(logits) - labels * logits).sum(-1)


def bp_mll(logits: jax.Array, labels: jax.Array) -> jax.Array:
    """The ranking loss of Zhang and Zhou (2006), on scores s = tanh(z).

    It is the mean of exp(s_absent - s_present) over all pairs of labels. The double sum factors,
    so the cost is linear in the labels. An example with no such pair costs 0.
    """
    scores, present = jnp.tanh(logits), labels.astype(logits.dtype)
    pairs = present.sum(-1) * (1 - present).sum(-1)
    total = (present * jnp.exp(-scores)).sum(-1) * ((1 - present) * jnp.exp(scores)).sum(-1)
    return total / jnp.maximum(pairs, 1)


def set_cross_entropy(logits: jax.Array, labels: jax.Array, sets: jax.Array) -> jax.Array:
    """Cross-entropy over the label `sets` (set, label), where a set's logit is the sum of its labels'."""
    return jax.nn.logsumexp(logits @ sets.T, -1) - (labels * logits).sum(-1)
