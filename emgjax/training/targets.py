"""What each window should be decoded as."""

import logging

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.recording import UNLABELLED, Dataset
from emgjax.data.splits import Split
from emgjax.data.trials import Trial
from emgjax.decoding.frontend import Frontend
from emgjax.errors import InputError, choose
from emgjax.signal.windows import majority
from emgjax.tasks import TASKS, MultiLabel, SingleLabel, Task

log = logging.getLogger(__name__)


def make_task(config: ConfigDict, dataset: Dataset, split: Split) -> Task:
    """The task that a config asks for, with this data's classes or labels."""
    kind, loss = choose("task.name", config.task.name, TASKS), config.task.loss
    trained, present = classes_in(split.train), classes_in(split.trials)
    if len(trained) < 2:
        found = f"only the class {min(trained)!r}" if trained else "no labels"
        raise InputError(f"The training part has {found}, and needs at least two classes.")
    if kind is MultiLabel:
        sets = sorted({_label_row(dataset, dataset.labels, name) for name in trained})
        return MultiLabel(dataset.labels, loss, known_sets=tuple(sets) if config.task.known_sets else ())
    if present - trained:
        log.warning("No training example has these classes: %s.", ", ".join(sorted(present - trained)))
    return SingleLabel(tuple(name for name in dataset.label_sets if name in present), loss)


def window_targets(
    task: Task, frontend: Frontend, dataset: Dataset, trial: Trial, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the windows that end at the samples `ends`, those that have a target, and their targets."""
    recording = trial.recording
    codes = majority(recording.codes[trial.start : trial.stop], ends - trial.start, frontend.window)
    present, which = np.unique(codes[codes != UNLABELLED], return_inverse=True)
    names = [recording.classes[code] for code in present]
    multiple = isinstance(task, MultiLabel)
    used = {label for name in names for label in (dataset.label_sets[name] if multiple else [name])}
    if unknown := sorted(used - set(task.names)):
        raise InputError(f"{recording.source} has {unknown[0]!r}, but the decoder knows {', '.join(task.names)}.")
    if multiple:
        table = np.array([_label_row(dataset, task.names, name) for name in names], np.int8)
        return ends[codes != UNLABELLED], table.reshape(-1, len(task.names))[which]
    return ends[codes != UNLABELLED], np.array([task.names.index(name) for name in names], np.int32)[which]


def classes_in(trials: tuple[Trial, ...]) -> set[str]:
    codes = ((trial.recording, np.unique(trial.recording.codes[trial.start : trial.stop])) for trial in trials)
    return {recording.classes[code] for recording, found in codes for code in found if code != UNLABELLED}


def _label_row(dataset: Dataset, labels: tuple[str, ...], name: str) -> tuple[int, ...]:
    return tuple(int(label in dataset.label_sets[name]) for label in labels)
