"""What a column is for, as far as its name, unit and values say."""

import re

import numpy as np

from emgjax.data.readers.contents import Column

VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "millivolts": 1e-3, "nv": 1e-9}
VOLTS |= dict.fromkeys(("uv", "\u00b5v", "\u03bcv", "microvolts"), 1e-6)
SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "milliseconds": 1e-3,
    "ns": 1e-9,
}
SECONDS |= dict.fromkeys(("us", "\u00b5s", "\u03bcs", "microseconds"), 1e-6)
_ANGLES = ("deg", "degrees", "\u00b0", "rad")
_MECHANICAL = (
    "g",
    "n",
    "nm",
    "kg",
    "deg/s",
    "\u00b0/s",
    "dps",
    "rad/s",
    "m/s2",
    "m/s^2",
    "m/s\u00b2",
    "mm",
    "ut",
    "%(mvc)",
)
_WORDS = {
    "time": "time times timestamp timestamps t zeit tiempo temps tempo seconds date datetime",
    "label": "label labels class gesture movement target stimulus restimulus motion",
    "repetition": "repetition rerepetition rep trial",
    "angle": "angle angles glove goniometer joint",
    "other": "force torque load acc accel accx accy accz ax ay az accelerometer acceleration gyr gyro gyrox gyroy "
    "gyroz gx gy gz gyroscope mag magx magy magz magnetometer imu quat quaternion orientation roll pitch yaw battery "
    "temperature trigger marker event sync status subject session",
    "index": "sample samples index frame counter unnamed packet row",
    "doubtful": "aux analog digital used eeg ecg ekg eog",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}


def is_unit(text: str) -> bool:
    return text.strip("()[] ").lower() in (*VOLTS, *SECONDS, *_ANGLES, *_MECHANICAL, "a.u", "a.u.", "counts", "-", "%")


def split_unit(header: str) -> tuple[str, str]:
    """`Biceps (mV)` or `Biceps [mV]` as the name and the unit."""
    match = re.fullmatch(r"(.+?)\s*\[\s*(.*?)\s*\]|(.+?)\s*\(\s*([^()]*?)\s*\)", header.strip())
    name, unit = (match[1] or match[3], match[2] or match[4] or "") if match else ("", "")
    return (name, unit) if is_unit(unit) else (header.strip(), "")


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def names_emg(column: Column) -> bool:
    return bool(re.search(r"emg|exg", column.name, re.IGNORECASE))


def role_of(column: Column) -> str:
    """emg, unknown, doubtful (EMG if nothing else is), time, index, label, repetition, angle or other."""
    words, unit = words_of(column.name), column.unit.lower()
    if column.is_emg:
        return "emg"
    roles = [
        _ROLES[word]
        for word in words
        if word in _ROLES and (word != "t" or column.name.lower() in ("t", "t_s", "t_ms"))
    ]
    if unit in SECONDS or ("time" in roles and unit not in VOLTS):
        return "time"
    if unit in _ANGLES or unit in _MECHANICAL:
        return "angle" if unit in _ANGLES else "other"
    if names_emg(column) and column.is_emg is None and not {"other", "label"} & set(roles):
        return "emg"
    # "Index" alone counts rows, but "index flexor" is a muscle.
    counts_rows = "index" in roles and all(word in _ROLES or word in ("no", "nr", "number", "id") for word in words)
    fixed = [
        role for role in roles if role in ("other", "angle") or (role in ("label", "repetition") and unit not in VOLTS)
    ]
    if fixed or counts_rows or column.is_emg is False:
        return fixed[0] if fixed else "index" if counts_rows else "other"
    if unit in VOLTS:
        return "doubtful" if {"eeg", "ecg", "ekg", "eog"} & set(words) else "emg"
    return "doubtful" if "doubtful" in roles else "unknown"


def looks_like_labels(samples: np.ndarray) -> np.ndarray:
    """Which columns (column,) of `samples` (time, column) hold whole numbers that change, but seldom."""
    changes = np.count_nonzero(samples[1:] != samples[:-1], axis=0)
    found = (changes > 0) & (changes < len(samples) / 100)
    found[found] = (samples[:, found] % 1 == 0).all(0)
    return found
