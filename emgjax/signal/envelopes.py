"""Envelopes and the span of a movement, after Cappellari et al. (2018)."""

import numpy as np

from emgjax.signal.kinematics import zero_phase


def smooth(values: np.ndarray, rate_hz: float) -> np.ndarray:
    """Low-passes (time, column) at 10 Hz, without delay."""
    return zero_phase(values, rate_hz, cutoff_hz=10, order=4)


def envelope(emg: np.ndarray, rate_hz: float) -> np.ndarray:
    """Raw `emg` (time, channel), high-passed, rectified and smoothed."""
    cutoff_hz = min(100, rate_hz / 4)
    return smooth(abs(zero_phase(emg, rate_hz, cutoff_hz, order=4, kind="highpass")), rate_hz)


def movement_span(angles: np.ndarray, rate_hz: float) -> tuple[int, int] | None:
    """The rows of `angles` (time, joint) that hold a repeated movement, or None if no joint moves.

    They run from a quarter period before the first peak to a quarter after the last. The period is
    the median of the moving joints' strongest frequencies.
    """
    from scipy import signal

    if len(angles) < rate_hz / 2:
        return None

    # Smoothing leaves little of a joint that only jitters.
    smoothed = smooth(angles - angles[0], rate_hz)
    travel = np.ptp(smoothed, axis=0)
    is_steady = smoothed.std(0) > 2 * (angles - smoothed).std(0)
    joints = smoothed[:, is_steady & (travel > 0.2 * travel.max())]
    if not joints.size:
        return None

    joints = joints * np.where(joints.mean(0) < 0, -1, 1)  # Peaks now point away from the start.
    cycles = 1 + abs(np.fft.rfft(joints, axis=0))[1:].argmax(0)
    quarter = round(len(angles) / np.median(cycles) / 4)

    each = [signal.find_peaks(joint, prominence=0.3 * np.ptp(joint))[0] for joint in joints.T]
    peaks = np.concatenate(each)
    if not len(peaks):  # One movement, with no way back.
        return 0, len(angles)
    return max(peaks.min() - quarter, 0), min(peaks.max() + quarter + 1, len(angles))
