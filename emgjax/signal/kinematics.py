"""From a data glove to joint angles and digit actions, after Krasoulis and Nazarpour (2020).

These make labels and figures, never a network's input, so they may look ahead.
"""

import numpy as np

from emgjax.errors import InputError

DOFS = ("thumb_rotation", "thumb", "index", "middle", "ring", "little")
ACTIONS = ("open", "stall", "close")
OPEN, STALL, CLOSE = range(3)
# Weights of the 18 sensors. Splitting the published ring-and-little row in two is our inference.
_SENSORS: tuple[dict[int, float], ...] = (
    {0: 0.639, 1: 0.383, 3: -0.639, 16: -0.19},
    {2: 1},
    {4: 0.4, 5: 0.6},
    {6: 0.4, 7: 0.6},
    {9: 1 / 3, 10: 2 / 3},
    {12: 1 / 3, 13: 2 / 3},
)
_FINGERTIPS = (6, 9, 13, 17)


def glove_angles(glove: np.ndarray) -> np.ndarray:
    """A CyberGlove's 18 or 22 sensors (time, sensor) as the angles of the `DOFS` (time, 6)."""
    if glove.shape[1] not in (18, 22):
        raise InputError(f"A glove has 18 or 22 sensors, not {glove.shape[1]}.")
    if glove.shape[1] == 22:
        glove = np.delete(glove, _FINGERTIPS, axis=1)
    angles = [glove[:, list(weights)] @ np.array(list(weights.values())) for weights in _SENSORS]
    return np.stack(angles, axis=1)


def sample_at(values: np.ndarray, rate_hz: float, times_s: np.ndarray) -> np.ndarray:
    """A stream (time, column) that starts at time 0, at other times. It is held beyond its ends."""
    place = np.clip(times_s * rate_hz, 0, len(values) - 1)
    before = place.astype(int)
    after = np.minimum(before + 1, len(values) - 1)

    share = (place % 1)[:, None]
    return (1 - share) * values[before] + share * values[after]


def zero_phase(
    values: np.ndarray,
    rate_hz: float,
    cutoff_hz: float,
    order: int,
    kind: str = "lowpass",
) -> np.ndarray:
    """A Butterworth filter, forwards and backwards over (time, column), if the rate allows it."""
    from scipy import signal

    if cutoff_hz >= rate_hz / 2:
        return values
    sections = signal.butter(order, cutoff_hz, kind, fs=rate_hz, output="sos")
    padding = min(3 * (order + 1), len(values) - 1)
    return signal.sosfiltfilt(sections, values, axis=0, padlen=padding)


def actions_from(
    before: np.ndarray,
    angles: np.ndarray,
    tolerance: float = 0.004,
    margin: float = 0.075,
) -> np.ndarray:
    """The actions that lead from `before` to `angles`, both from 0 (open) to 1.

    Within `margin` of a limit, the action pushes on. A change within `tolerance` is a stall.
    """
    change = angles - before
    cases = [angles < margin, angles > 1 - margin, change > tolerance, change < -tolerance]
    return np.select(cases, [OPEN, CLOSE, CLOSE, OPEN], STALL).astype(np.int8)


def positions_from(actions: np.ndarray, step: float, start: float | np.ndarray = 0.5) -> np.ndarray:
    """The positions (window, dof), within 0-1, of a hand that moves by `step` with each action."""
    positions = np.empty(actions.shape)
    position = np.asarray(start, float)
    for i, action in enumerate(actions):
        position = np.clip(position + step * (action - STALL), 0, 1)
        positions[i] = position
    return positions
