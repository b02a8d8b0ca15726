"""From a recording's joint angles to the digit actions that its windows should be decoded as."""

import functools
from collections.abc import Sequence

import numpy as np

from emgjax.data.labels import runs_of
from emgjax.data.recording import Recording
from emgjax.data.trials import Trial
from emgjax.errors import InputError
from emgjax.signal import kinematics
from emgjax.tasks import Actions


def actions_task(train: Sequence[Trial], loss: str) -> Actions:
    """With each degree of freedom's range in the training trials."""
    names = train[0].recording.joints or kinematics.DOFS
    angles = np.concatenate([_angles(trial.recording, names)[_rows_of(trial)] for trial in train])
    angles = angles[np.isfinite(angles).all(1)]

    if not len(angles):
        raise InputError("The training part has no joint angles.")
    if still := [name for name, span in zip(names, np.ptp(angles, axis=0)) if not span]:
        raise InputError(
            f"{still[0]} never moves in the training part, so it has no range to scale to 0-1."
        )

    low = angles.min(0).tolist()
    high = angles.max(0).tolist()
    return Actions(names, loss, angle_range=(tuple(low), tuple(high)))


def action_targets(
    task: Actions,
    recording: Recording,
    ends: np.ndarray,
    hop: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Of the samples `ends`, those with measured angles, and the actions over the hop before."""
    before = angles_at(task, recording, ends - hop)
    now = angles_at(task, recording, ends)

    is_measured = np.isfinite(before + now).all(1)
    return ends[is_measured], kinematics.actions_from(before, now)[is_measured]


def angles_at(task: Actions, recording: Recording, samples: np.ndarray) -> np.ndarray:
    """Smoothed angles (sample, dof) at some EMG samples, with the training data's range as 0-1."""
    smooth = _smooth_angles(recording, task.names)
    angles = kinematics.sample_at(smooth, recording.kinematics_rate_hz, samples / recording.rate_hz)

    low, high = np.array(task.angle_range)
    return (angles - low) / (high - low)


@functools.lru_cache(1)
def _angles(recording: Recording, joints: tuple[str, ...]) -> np.ndarray:
    """Named joints are angles already. Columns without names are a CyberGlove's sensors."""
    source = recording.source
    if recording.kinematics is None:
        raise InputError(
            f"{source} has no glove or joint angles, which digit actions are made from."
        )

    measured_s = len(recording.kinematics) / recording.kinematics_rate_hz
    if abs(len(recording) / recording.rate_hz - measured_s) > 1:
        raise InputError(
            f"{source}: the kinematics must last as long as the EMG. Mark missing ones with NaN."
        )

    if recording.joints:
        angles = recording.angles_in_order_of(joints)
    else:
        angles = kinematics.glove_angles(recording.kinematics)
    if angles.shape[1] != len(joints):
        raise InputError(
            f"{source} has {angles.shape[1]} joints, and not these: {', '.join(joints)}."
        )
    return angles


@functools.lru_cache(1)
def _smooth_angles(recording: Recording, joints: tuple[str, ...]) -> np.ndarray:
    """Each measured stretch is smoothed on its own, and the others stay NaN."""
    angles = _angles(recording, joints)
    is_measured = np.isfinite(angles).all(1)

    smooth = np.full(angles.shape, np.nan)
    for start, stop in runs_of(is_measured):
        if is_measured[start]:
            stretch = angles[start:stop]
            rate_hz = recording.kinematics_rate_hz
            smooth[start:stop] = kinematics.zero_phase(stretch, rate_hz, cutoff_hz=1, order=1)
    return smooth


def _rows_of(trial: Trial) -> slice:
    """Of its recording's kinematics."""
    ratio = trial.recording.kinematics_rate_hz / trial.recording.rate_hz
    return slice(round(trial.start * ratio), round(trial.stop * ratio))
