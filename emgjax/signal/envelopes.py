"""Envelopes and the span of a movement, after Cappellari et al. (2018)."""

import numpy as np

from emgjax.signal.kinematics import zero_phase


def smooth(values: np.ndarray, rate_hz: float) -> np.ndarray:
    """Low-passes (time, column) at 10 Hz, without delay."""
    return zero_phase(values, rate_hz, cutoff_hz=10, order=4)


def envelope(emg: np.ndarray, rate_hz: float) -> np.ndarray:
    """High-passes raw `emg` (time, channel) at 100 Hz, or at a quarter of a slow rate, rectifies and smooths it."""
    return smooth(abs(zero_phase(emg, rate_hz, min(100, rate_hz / 4), 4, "highpass")), rate_hz)


def movement_span(angles: np.ndarray, rate_hz: float) -> tuple[int, int] | None:
    """The rows of `angles` (time, joint) from a quarter period before the first peak to a quarter after the last.

    The period is the median of the moving joints' strongest frequencies. None means no joint moves.
    """
    from scipy import signal

    if len(angles) < rate_hz / 2:
        return None
    smoothed = smooth(angles - angles[0], rate_hz)
    travel = np.ptp(smoothed, axis=0)
    # Smoothing leaves little of a joint that only jitters.
    moving = (smoothed.std(0) > 2 * (angles - smoothed).std(0)) & (travel > 0.2 * travel.max())
    if not moving.any():
        return None
    joints = smoothed[:, moving] * np.where(smoothed[:, moving].mean(0) < 0, -1, 1)
    strongest = 1 + abs(np.fft.rfft(joints, axis=0))[1:].argmax(0)
    quarter = round(len(angles) / np.median(strongest) / 4)
    peaks = np.concatenate([signal.find_peaks(joint, prominence=0.3 * np.ptp(joint))[0] for joint in joints.T])
    if not len(peaks):  # One movement, with no way back.
        return 0, len(angles)
    return max(peaks.min() - quarter, 0), min(peaks.max() + quarter + 1, len(angles))
