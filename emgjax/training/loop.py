"""The one training loop. It trains a stack of networks, which is usually a stack of one."""

import dataclasses
import functools
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from flax import nnx
from ml_collections import ConfigDict

from emgjax.data.layout import Layout
from emgjax.errors import TrainingError
from emgjax.models.network import Arrays, Network, assemble, named_arrays
from emgjax.signal.augment import Augmentation
from emgjax.signal.features import FeatureSet
from emgjax.tasks import Task
from emgjax.training import devices
from emgjax.training.checkpoints import restore_checkpoint, save_checkpoint
from emgjax.training.examples import Examples
from emgjax.training.feed import Feed
from emgjax.training.measure import validate, with_batch_statistics
from emgjax.training.monitor import Monitor
from emgjax.training.schedule import Schedule
from emgjax.training.step import Constants, Step, compile_step

HISTORY = ("step", "train_loss", "validation_loss", "validation_score")


class Interrupted(KeyboardInterrupt):
    """A signal stopped training, after a checkpoint was saved."""


@dataclasses.dataclass(frozen=True)
class Trainee:
    """A network to train, with its settings and data. TensorBoard events go into `folder`."""

    config: ConfigDict
    network: Network
    task: Task
    layout: Layout
    train: Examples
    validation: Examples | None = None
    folder: Path | None = None
    features: FeatureSet | None = None

    @property
    def step(self) -> Step:
        train, augmentation = self.config.train, Augmentation(**self.config.augment, features=self.features)
        inputs = nnx.graphdef(self.network), self.task.untuned, self.layout, self.train.depth, augmentation
        return Step(*inputs, train.optimizer, train.momentum, train.average_decay, train.precision)

    @functools.cached_property
    def schedule(self) -> Schedule:
        return Schedule.from_config(self.config.train, len(self.train), self.train.depth * self.train.frames.shape[1])

    @property
    def constants(self) -> Constants:
        statistics = named_arrays(self.network, nnx.Not(nnx.Param))
        weights = self.task.class_weights(self.train.targets, self.config.task.balance)
        penalties = np.float32(self.config.train.l2), np.float32(self.config.train.weight_decay)
        return Constants(statistics, weights, np.uint32(self.config.seed), *penalties)

    @property
    def metric(self) -> str:
        """The validation metric that picks the best weights."""
        return self.task.headline(self.config.task.balance)

    @property
    def signature(self) -> tuple[Any, ...]:
        """Equal for networks that can be trained as one stack."""
        shapes = tuple(array.shape for array in named_arrays(self.network).values())
        return (
            self.step,
            shapes,
            self.config.train.batch_size,
            self.schedule.steps,
            self.schedule.validate_every,
        )


class Trained(NamedTuple):
    """The best network, the step it is from, and the `HISTORY` columns of each validation."""

    network: Network
    best_step: int
    history: dict[str, list[float]]


class _Progress(NamedTuple):
    """What a checkpoint needs besides the state. All but `step` lead with the network, and change in place."""

    step: np.ndarray
    loss_sum: np.ndarray  # Since the last validation.
    history: np.ndarray  # (network, validation, column), NaN until reached.
    best_row: np.ndarray
    stopped: np.ndarray
    best: Arrays


def fit(trainees: Sequence[Trainee], checkpoints: Path | None = None, title: str = "training") -> list[Trained]:
    """Trains networks of one `signature` as one program, resuming from `checkpoints` if there are any."""
    lead = trainees[0]
    step, schedule, settings = lead.step, lead.schedule, lead.config.train
    devices.require_divisible(settings.batch_size)
    state = _stack([step.init(named_arrays(each.network, nnx.Param)) for each in trainees])
    progress = _start(trainees, -(-schedule.steps // schedule.validate_every))
    if checkpoints:
        restored = restore_checkpoint(checkpoints, {"state": state, "progress": progress})
        state, progress = restored["state"], restored["progress"]
    constants = _stack([each.constants for each in trainees])
    rates = np.stack([each.schedule.rates for each in trainees])
    parts, seeds = [each.train for each in trainees], [each.config.seed for each in trainees]
    feed = Feed(parts, seeds, rates, settings.batch_size, settings.steps_per_call)
    state, on_devices, saved_at = devices.replicate(state), devices.replicate(constants), time.monotonic()

    def save() -> float:
        if checkpoints:
            save_checkpoint(checkpoints, int(progress.step), {"state": devices.first_copy(state), "progress": progress})
        return time.monotonic()

    with Monitor(title, int(progress.step), schedule.steps, [each.folder for each in trainees]) as monitor:
        while (start := int(progress.step)) < schedule.steps and not progress.stopped.all():
            stop = min(start + feed.steps_per_call, schedule.next_validation(start))
            span = np.tile(np.array([start, stop], np.int32), (jax.local_device_count(), 1))
            advanced, losses = compile_step(step)(state, on_devices, *feed.take(start, stop), span)
            losses = devices.first_copy(losses)
            if not np.isfinite(losses[~progress.stopped]).all():
                save()
                raise TrainingError(_diverged(start, stop, checkpoints))
            state, progress.step[...] = advanced, stop
            progress.loss_sum[:] += losses
            monitor.advance(stop - start, losses.mean() / (stop - start))
            if stop == schedule.next_validation(start):
                weights = devices.first_copy(state.average or state.params)
                _validate(trainees, weights | constants.statistics, constants, schedule, progress, monitor)
            interrupted = devices.anywhere(monitor.interrupted)
            finished = stop == schedule.steps or progress.stopped.all()
            if interrupted or finished or time.monotonic() - saved_at >= settings.checkpoint_every_s:
                saved_at = save()
            if interrupted:
                raise Interrupted(f"Stopped at step {stop}." + " Run the same command to go on." * bool(checkpoints))
    return [_result(step.graph, progress, i) for i in range(len(trainees))]


def _start(trainees: Sequence[Trainee], validations: int) -> _Progress:
    count = len(trainees)
    return _Progress(
        step=np.array(0, np.int32),
        loss_sum=np.zeros(count, np.float32),
        history=np.full((count, validations, len(HISTORY)), np.nan, np.float32),
        best_row=np.zeros(count, np.int32),
        stopped=np.zeros(count, bool),
        best=_stack([named_arrays(each.network) for each in trainees]),
    )


def _validate(
    trainees: Sequence[Trainee],
    arrays: Arrays,
    constants: Constants,
    schedule: Schedule,
    progress: _Progress,
    monitor: Monitor,
) -> None:
    """Adds a row to each network's history, keeps its weights if they are its best, and stops it if it stalls."""
    step, graph = int(progress.step), nnx.graphdef(trainees[0].network)
    row = (step - 1) // schedule.validate_every
    for i in np.flatnonzero(~progress.stopped).tolist():
        trainee, settings = trainees[i], trainees[i].config.train
        network = with_batch_statistics(assemble(graph, _pick(arrays, i)), trainee.train)
        loss = score = np.nan
        if trainee.validation is not None:
            examples = trainee.validation.sample(settings.validation_windows)
            loss, score = validate(network, trainee.task, examples, constants.class_weights[i], trainee.metric)
        history = progress.history[i]
        history[row] = step, progress.loss_sum[i] / (step - row * schedule.validate_every), loss, score
        monitor.record(i, step, dict(zip(HISTORY[1:], history[row, 1:].tolist())))
        now, best = ((history[each, 3], -history[each, 2]) for each in (row, progress.best_row[i]))
        if trainee.validation is None or now >= best:
            progress.best_row[i] = row
            for name, array in named_arrays(network).items():
                progress.best[name][i] = array
        progress.stopped[i] = 0 < settings.patience <= row - progress.best_row[i]
    progress.loss_sum[:] = 0


def _result(graph: nnx.GraphDef, progress: _Progress, i: int) -> Trained:
    history = progress.history[i]
    reached = history[~np.isnan(history[:, 0])]
    columns = {name: column.tolist() for name, column in zip(HISTORY, reached.T) if not np.isnan(column).any()}
    network = assemble(graph, jax.device_put(_pick(progress.best, i)))
    return Trained(network, int(history[progress.best_row[i], 0]), columns)


def _diverged(start: int, stop: int, checkpoints: Path | None) -> str:
    kept = f" The last good weights, of step {start}, are in {checkpoints}." if checkpoints else ""
    return (
        f"The loss stopped being finite between steps {start} and {stop}.{kept} Start a new run with a lower "
        "train.learning_rate or train.precision=float32, and check the data with `emgjax inspect`."
    )


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def _pick(arrays: Arrays, i: int) -> Arrays:
    return {name: stack[i] for name, stack in arrays.items()}
