"""What one trial shows about its channels."""

import dataclasses
import logging
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.dataset import require_recordings
from emgjax.data.labels import UNLABELLED, runs_of
from emgjax.data.recording import Recording
from emgjax.data.trials import Trial, cut_trials, without_copies
from emgjax.errors import InputError
from emgjax.signal.envelopes import envelope, movement_span, smooth
from emgjax.signal.kinematics import sample_at

log = logging.getLogger(__name__)
_STILL = 0.05  # A trial has no movement below this share of the usual travel.


@dataclasses.dataclass(frozen=True)
class Observation:
    """One trial, cropped to its movement. A flat channel's values are NaN.

    Attributes:
        subject: Who moved.
        movement: Which movement it was.
        claims: The muscle that each channel is said to record.
        between: Correlations between the envelopes (channel, channel).
        with_joints: Correlations of the envelopes with the joint angles (channel, joint).
        level: The log of each envelope's mean (channel,).
        depth: Each envelope's standard deviation over its mean (channel,).
        travel: The largest range of any joint.
    """

    subject: str
    movement: str
    claims: tuple[str, ...]
    between: np.ndarray
    with_joints: np.ndarray
    level: np.ndarray
    depth: np.ndarray
    travel: float

    def claiming(self, claims: Iterable[str]) -> Self:
        return dataclasses.replace(self, claims=tuple(claims))

    def keeping(self, kept: np.ndarray) -> Self:
        """With NaN for the channels that `kept` (channel,) does not mark."""
        blank = np.where(kept, 0, np.nan)
        correlations = {
            "between": self.between + blank + blank[:, None],
            "with_joints": self.with_joints + blank[:, None],
        }
        return dataclasses.replace(self, level=self.level + blank, depth=self.depth + blank, **correlations)


def observe_all(
    recordings: Iterable[Recording], config: ConfigDict, joints: Sequence[str] = (), travel: float = 0
) -> list[Observation]:
    """The trials that have a movement, with named `joints` in this order.

    `travel` is the usual one, and 0 means that of these trials.
    """
    trials = []
    for recording in require_recordings(recordings):
        if recording.kinematics is None:
            raise InputError(f"{recording.source} has no kinematics. Placement needs joint angles.")
        if recording.labels is None:
            raise InputError(f"{recording.source} does not say, in its name or contents, which movement it holds.")
        if len(joints) > 1:
            recording = dataclasses.replace(recording, kinematics=recording.angles_in_order_of(joints))
        trials += [trial for trial in cut_trials([recording]) if _movement(trial, config.data.rest)]

    trials = without_copies(trials)
    count = len(trials)
    observed = (_observe(trial, _movement(trial, config.data.rest), config.placement.raw) for trial in trials)
    observations = [each for each in observed if each]
    least = _STILL * (travel or usual_travel(observations))
    moving = [each for each in observations if each.travel >= least]
    if not moving:
        raise InputError(f"None of the {count} trials has a movement: the joint angles stay still, or only jitter.")
    if len(moving) < count:
        log.warning(
            "%d of %d trials have no movement in their joint angles, and are left out.", count - len(moving), count
        )
    return moving


def usual_travel(observations: list[Observation]) -> float:
    return float(np.median([each.travel for each in observations] or 0))


def activity(session: Sequence[Observation]) -> np.ndarray:
    """How much each envelope varies, within and between trials, relative to its size. 0 if it is mostly flat."""
    level, depth = (np.ma.masked_invalid([getattr(each, name) for each in session]) for name in ("level", "depth"))
    return np.sqrt(level.var(0) + (depth**2).mean(0)).filled(0) * (level.count(0) > len(session) / 2)


def _movement(trial: Trial, rest: str) -> str:
    codes, counts = np.unique(trial.recording.codes[trial.start : trial.stop], return_counts=True)
    names = [trial.recording.classes[code] for code in codes[np.argsort(-counts)] if code != UNLABELLED]
    return next((name for name in names if name != rest), "")


def _observe(trial: Trial, movement: str, raw: bool) -> Observation | None:
    recording, rate = trial.recording, trial.recording.kinematics_rate_hz
    first, last = (int(np.ceil(sample / recording.rate_hz * rate)) for sample in (trial.start, trial.stop))
    angles = np.asarray(recording.kinematics, float)[first:last]
    # Of angles with gaps, the longest measured stretch serves.
    is_measured = np.isfinite(angles).all(1)
    if not is_measured.any():
        return None
    start, stop = max(runs_of(is_measured), key=lambda run: (run[1] - run[0]) * is_measured[run[0]])
    first, angles = first + start, angles[start:stop]

    if not (span := movement_span(angles, rate)):
        return None
    emg = recording.read(trial.start, trial.stop).astype(float)
    times = (first + np.arange(*span)) / rate - trial.start / recording.rate_hz
    envelopes = sample_at((envelope if raw else smooth)(emg, recording.rate_hz), recording.rate_hz, times)
    envelopes[:, (np.ptp(emg, axis=0) == 0) | (envelopes.mean(0) <= 0)] = np.nan
    joints = smooth(angles - angles[0], rate)[slice(*span)]
    emg_units, joint_units = _unit_columns(envelopes), _unit_columns(joints)
    level, depth = np.log(envelopes.mean(0)), envelopes.std(0) / envelopes.mean(0)
    between, with_joints = emg_units.T @ emg_units, emg_units.T @ joint_units
    travel = float(np.ptp(joints, axis=0).max())
    return Observation(recording.subject, movement, recording.channels, between, with_joints, level, depth, travel)


def _unit_columns(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9 * np.linalg.norm(values, axis=0) + 1e-300)
