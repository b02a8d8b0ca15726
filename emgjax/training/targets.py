"""What each window should be decoded as."""

import functools
import logging

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.dataset import Dataset
from emgjax.data.labels import UNLABELLED, runs_of
from emgjax.data.names import natural_order
from emgjax.data.recording import Recording
from emgjax.data.splits import Split
from emgjax.data.trials import Trial
from emgjax.decoding.frontend import Frontend
from emgjax.errors import InputError, choose
from emgjax.signal import kinematics
from emgjax.signal.windows import majority
from emgjax.tasks import TASKS, Actions, MultiLabel, SingleLabel, Task

log = logging.getLogger(__name__)


def make_task(config: ConfigDict, dataset: Dataset, split: Split) -> Task:
    """The task that a config asks for, with this data's classes or labels."""
    kind, loss = choose("task.name", config.task.name, TASKS), config.task.loss
    if kind is Actions:
        names = split.train[0].recording.joints or kinematics.DOFS
        angles = np.concatenate([_angles(trial.recording, names)[_kinematic_rows(trial)] for trial in split.train])
        angles = angles[np.isfinite(angles).all(1)]
        if not len(angles):
            raise InputError("The training part has no joint angles.")
        if still := [name for name, span in zip(names, np.ptp(angles, axis=0)) if not span]:
            raise InputError(f"{still[0]} never moves in the training part, so it has no range to scale to 0-1.")
        return Actions(names, loss, angle_range=(tuple(angles.min(0).tolist()), tuple(angles.max(0).tolist())))
    trained, present = classes_in(split.train), classes_in(split.trials)
    if len(trained) < 2:
        found = f"only the class {min(trained)!r}" if trained else "no labels"
        raise InputError(f"The training part has {found}, and needs at least two classes.")
    for part in ("validation", "test"):
        if split.parts[part] and (absent := natural_order(trained - classes_in(split.parts[part]))):
            log.warning("The %s part has no example of these classes: %s.", part, ", ".join(absent))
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
    if isinstance(task, Actions):
        before, now = np.split(angles_at(task, recording, np.concatenate([ends - frontend.hop, ends])), 2)
        is_measured = np.isfinite(before + now).all(1)
        return ends[is_measured], kinematics.actions_from(before, now)[is_measured]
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


def angles_at(task: Actions, recording: Recording, samples: np.ndarray) -> np.ndarray:
    """Smoothed joint angles (sample, dof) at some EMG samples, with the training data's range as 0-1."""
    low, high = np.array(task.angle_range)
    smooth, times = _smooth_angles(recording, task.names), samples / recording.rate_hz
    return (kinematics.sample_at(smooth, recording.kinematics_rate_hz, times) - low) / (high - low)


@functools.lru_cache(1)
def _angles(recording: Recording, joints: tuple[str, ...]) -> np.ndarray:
    """Named joints are angles already. Columns without names are a CyberGlove's sensors."""
    if recording.kinematics is None:
        raise InputError(f"{recording.source} has no glove or joint angles, which digit actions are made from.")
    missing_s = len(recording) / recording.rate_hz - len(recording.kinematics) / recording.kinematics_rate_hz
    if abs(missing_s) > 1:
        raise InputError(
            f"{recording.source}: the kinematics must last as long as the EMG. Mark missing ones with NaN."
        )
    angles = recording.angles_in_order_of(joints) if recording.joints else kinematics.glove_angles(recording.kinematics)
    if angles.shape[1] != len(joints):
        raise InputError(f"{recording.source} has {angles.shape[1]} joints, and not these: {', '.join(joints)}.")
    return angles


@functools.lru_cache(1)
def _smooth_angles(recording: Recording, joints: tuple[str, ...]) -> np.ndarray:
    """Each measured stretch is smoothed on its own, and the others stay NaN."""
    angles = _angles(recording, joints)
    is_measured = np.isfinite(angles).all(1)
    smooth = np.full(angles.shape, np.nan)
    for start, stop in runs_of(is_measured):
        if is_measured[start]:
            rate_hz = recording.kinematics_rate_hz
            smooth[start:stop] = kinematics.zero_phase(angles[start:stop], rate_hz, cutoff_hz=1, order=1)
    return smooth


def _kinematic_rows(trial: Trial) -> slice:
    ratio = trial.recording.kinematics_rate_hz / trial.recording.rate_hz
    return slice(round(trial.start * ratio), round(trial.stop * ratio))


def classes_in(trials: tuple[Trial, ...]) -> set[str]:
    codes = ((trial.recording, np.unique(trial.recording.codes[trial.start : trial.stop])) for trial in trials)
    return {recording.classes[code] for recording, found in codes for code in found if code != UNLABELLED}


def _label_row(dataset: Dataset, labels: tuple[str, ...], name: str) -> tuple[int, ...]:
    return tuple(int(label in dataset.label_sets[name]) for label in labels)
