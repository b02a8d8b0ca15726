"""Measuring a network between steps: its batch statistics, and its validation loss and score."""

import dataclasses
import functools

import jax
import numpy as np

from emgjax.models.inference import Scored, forward
from emgjax.models.network import Network
from emgjax.models.structure import Arrays, Structure, named_arrays
from emgjax.models.window_map import WindowMap, inference_mesh
from emgjax.preprocessing.windows import Examples, Windows
from emgjax.tasks import Task
from emgjax.training import devices
from emgjax.training.job import TrainingJob

_STATISTICS_WINDOWS = 2048
_STATISTICS_BATCH_SIZE = 256


def with_batch_statistics(network: Network, windows: Windows) -> Network:
    """Measures the batch statistics afresh, since a running average lags behind in a short run.

    Args:
        network: Any network.
        windows: The windows to measure on. Up to 2048 are used, without dropout.

    Returns:
        A copy of the network with the new statistics.
    """
    if not network.batch_statistics():
        return network
    structure = Structure.of(network)
    arrays = jax.device_put(named_arrays(network))

    measure = WindowMap(_BatchStatistics(structure), _STATISTICS_BATCH_SIZE, inference_mesh())
    measured = measure(arrays, windows.sample(_STATISTICS_WINDOWS))
    means = jax.tree.map(lambda statistics: statistics.mean(0), measured)
    return structure.build(arrays | jax.device_put(means))


def distributed_forward(network: Network, task: Task, windows: Windows) -> Scored:
    """Returns what `forward` does, with the windows divided among the processes."""

    def compute(indices: np.ndarray) -> np.ndarray:
        return np.hstack(forward(network, task, windows.take(indices))[:2])

    return Scored(*np.hsplit(devices.map_over_processes(len(windows), compute), [task.outputs]))


def validate(network: Network, job: TrainingJob, examples: Examples | None) -> tuple[float, float]:
    """Returns the loss on validation `examples`, and the primary metric under a tuned rule."""
    if examples is None:
        return np.nan, np.nan
    task = job.task
    examples = examples.sample(job.settings.validation_windows)

    logits, scores, _ = distributed_forward(network, task, examples)
    loss = _mean_loss(task.untuned, *jax.device_put((logits, examples.targets, job.constants.loss)))
    decisions = task.tune(scores, examples.targets).decide(scores)
    metric = task.metrics(examples.targets, decisions)[task.primary_metric(job.balance)]
    return float(jax.device_get(loss)), metric


@dataclasses.dataclass(frozen=True)
class _BatchStatistics:
    """The statistics that a network's batch norms see in one batch, as a `WindowMap` takes it."""

    structure: Structure

    def __call__(
        self, arrays: Arrays, state: None, windows: jax.Array, weights: jax.Array
    ) -> tuple[None, Arrays]:
        network = self.structure.build(arrays)
        network.start_measuring()
        network(windows)
        return state, network.batch_statistics()


@functools.partial(jax.jit, static_argnums=0)
def _mean_loss(task: Task, *arguments: jax.Array) -> jax.Array:
    return task.loss(*arguments).mean()
