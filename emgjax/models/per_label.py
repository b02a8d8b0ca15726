"""One binary network for each label, run as one vectorised program."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from flax import nnx

from emgjax.models.mode import Mode


class PerLabel(nnx.Module):
    """Networks of one output each, which share no weights. Their variables lead with the label."""

    def __init__(self, networks: Sequence[nnx.Module]):
        stacked = jax.tree.map(lambda *each: jnp.stack(each), *map(nnx.state, networks))
        self.networks = nnx.merge(nnx.graphdef(networks[0]), stacked)
        self.count = len(networks)

    def __call__(self, windows: jax.Array, mode: Mode) -> jax.Array:
        graph, states = nnx.split(self.networks)

        def run(state: nnx.State, label: jax.Array) -> tuple[jax.Array, nnx.State]:
            network = nnx.merge(graph, state, copy=True)
            return network(windows, mode.fork(label))[:, 0], nnx.state(network, nnx.BatchStat)

        logits, statistics = jax.vmap(run)(states, jnp.arange(self.count))
        if mode.batch_statistics:
            nnx.update(self.networks, statistics)
        return logits.T
