"""Measuring a network: its batch statistics, and its scores on held-out examples."""

import functools

import jax
import numpy as np
from flax import nnx

from emgjax.decoding.windows import Windows, forward
from emgjax.models.mode import Mode
from emgjax.models.network import Arrays, Network, assemble, named_arrays
from emgjax.tasks import Task
from emgjax.training import devices
from emgjax.training.examples import Examples

_STATISTICS_WINDOWS, _STATISTICS_BATCH = 2048, 256


def with_batch_statistics(network: Network, windows: Windows) -> Network:
    """The network, with batch statistics measured on these windows and without dropout."""
    if not named_arrays(network, nnx.BatchStat):
        return network
    graph, arrays = nnx.graphdef(network), jax.device_put(named_arrays(network))
    windows = windows.sample(_STATISTICS_WINDOWS)
    batches = np.resize(np.arange(len(windows)), (-(-len(windows) // _STATISTICS_BATCH), _STATISTICS_BATCH))
    measured = [jax.device_get(_batch_statistics(graph, arrays, windows.gather(batch))) for batch in batches]
    return assemble(graph, arrays | jax.tree.map(lambda *each: np.mean(each, axis=0), *measured))


def shared_forward(network: Network, task: Task, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """Logits and scores, with the windows divided among the processes."""
    both = devices.divided(len(windows), lambda mine: np.stack(forward(network, task, windows.take(mine)), 1))
    return both[:, 0], both[:, 1]


def validate(network: Network, task: Task, examples: Examples, weights: np.ndarray, metric: str) -> tuple[float, float]:
    """The loss, and a metric under the decision rule that suits these examples best."""
    logits, scores = shared_forward(network, task, examples)
    decisions = task.tuned(scores, examples.targets).decide(scores)
    loss = _mean_loss(task.untuned, logits, examples.targets, weights)
    return float(loss), task.metrics(examples.targets, decisions)[metric]


@functools.partial(jax.jit, static_argnums=0)
def _batch_statistics(graph: nnx.GraphDef, arrays: Arrays, windows: jax.Array) -> Arrays:
    network = assemble(graph, arrays)
    network(windows, Mode(batch_statistics=True))
    return named_arrays(network, nnx.BatchStat)


@functools.partial(jax.jit, static_argnums=0)
def _mean_loss(task: Task, logits: jax.Array, targets: jax.Array, weights: jax.Array) -> jax.Array:
    return task.loss(logits, targets, weights).mean()
