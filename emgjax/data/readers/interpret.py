"""From a file's columns to a recording: which are EMG, at what rate, with which labels."""

from collections.abc import Sequence

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.layout import Layout
from emgjax.data.readers.clock import counts_evenly, rate_of
from emgjax.data.readers.contents import Column, Contents, listing
from emgjax.data.readers.roles import VOLTS, looks_like_labels, names_emg, role_of
from emgjax.data.readers.table import SKIP_HINT
from emgjax.data.recording import Recording, fill_forward
from emgjax.errors import InputError


def interpret(contents: Contents, data: ConfigDict, source: str) -> Recording:
    """Applies the config's choices, and works out the rest. What it assumes goes into the notes."""
    roles = assign_roles(contents, data)

    def having(role: str) -> list[Column]:
        return [column for column in contents.columns if roles[column] == role]

    emg = _pick(contents, data.channels, "data.channels") or having("emg")
    if not emg:
        raise InputError(
            f"none of its columns looks like EMG: {listing(contents.columns)}. Name them in data.channels."
        )
    rate_hz = stream_rate(contents, emg, roles, data.rate_hz)
    samples, rows = _stack(contents, emg, data.skip_bad_lines)
    if odd := [column for column, found in zip(emg, looks_like_labels(samples)) if found]:
        contents.notes.append(f"Like labels, but read as EMG (set data.label_column or data.channels): {listing(odd)}.")
    unit = _common_unit(samples, emg, data.unit, contents.notes)
    labels, repetitions = (next(iter(having(role)[-1:]), None) for role in ("label", "repetition"))
    if len(having("label")) > 1:
        contents.notes.append(f"Of {listing(having('label'))}, the labels come from the last. Set data.label_column.")
    joints = _pick(contents, data.joints, "data.joints") or having("angle")
    angles, angles_hz = _kinematics(contents, joints, roles, rate_hz, bool(data.joints))
    used = {*emg, labels, repetitions, *joints, *having("time")}
    if unused := [] if data.channels else [column for column in contents.columns if column not in used]:
        contents.notes.append(f"These columns are not read as EMG: {listing(unused)}.")
    for column in (labels, repetitions):
        if column and len(column.values) <= rows[-1]:
            raise InputError(f"{column.name} has {len(column.values)} values, for {len(samples)} samples.")
    return Recording(
        samples,
        rate_hz,
        labels.values[rows] if labels else None,
        repetition=_repetitions(repetitions, labels, rows, contents.notes) if repetitions else "",
        layout=Layout.parse(data.layout, len(emg)) if data.layout else None,
        channels=tuple(column.name for column in emg),
        unit=unit,
        kinematics=angles,
        kinematics_rate_hz=angles_hz,
        joints=tuple(column.name for column in joints),
        source=source,
        notes=tuple(dict.fromkeys(contents.notes)),
    )


def assign_roles(contents: Contents, data: ConfigDict) -> dict[Column, str]:
    roles = {column: role_of(column) for column in contents.columns}
    if data.label_column:
        roles = {column: "other" if role == "label" else role for column, role in roles.items()}
        roles[contents.find(data.label_column, "data.label_column")] = "label"
    roles |= dict.fromkeys(_pick(contents, data.joints, "data.joints"), "angle")
    first = contents.columns[0]
    if roles[first] == "unknown" and len(roles) > 1 and counts_evenly(first):
        roles[first] = "time"
        contents.notes.append(f"Column {first.name} rises evenly, so it is read as time and not as a channel.")
    words = [column for column, role in roles.items() if column.is_text and role not in ("time", "label")]
    lone = len(words) == 1 and roles[words[0]] == "unknown" and "label" not in roles.values()
    if lone and len(np.unique(words[0].values)) <= max(len(words[0].values) / 4, 2):
        contents.notes.append(f"Column {words[0].name} holds words, so it is read as the labels.")
        roles[words.pop()] = "label"
    roles |= dict.fromkeys(words, "other")
    sure, unknown, doubtful = ([c for c in roles if roles[c] == role] for role in ("emg", "unknown", "doubtful"))
    # Beside a majority of columns marked as EMG, one that is not marked is something else.
    promoted = unknown if len(unknown) >= len(sure) else []
    if not promoted and not any(map(names_emg, sure)):
        promoted = [column for column in doubtful if not sure or column.unit.lower() in VOLTS]
    return roles | dict.fromkeys(promoted, "emg")


def stream_rate(contents: Contents, columns: Sequence[Column], roles: dict[Column, str], given_hz: float) -> float:
    """The rate of some columns: as the file states it, or from their time column, or as the user gave it."""
    if len({round(column.rate_hz, 2) for column in columns}) > 1:
        rates = ", ".join(f"{each.name} at {each.rate_hz:g} Hz" for each in {c.rate_hz: c for c in columns}.values())
        raise InputError(f"its channels have different rates ({rates}). Choose some with data.channels.")
    stated, place = columns[0].rate_hz, contents.columns.index(columns[0])
    nearest_first = [*contents.columns[:place][::-1], *contents.columns[place:]]
    clock = min((each for each in nearest_first if roles[each] == "time"), key=lambda c: c.is_text, default=None)
    timed = rate_of(clock, contents, stated or given_hz) if clock else 0
    if stated and timed and not np.isclose(stated, timed, rtol=0.02):
        contents.notes.append(f"It states {stated:g} Hz, which is used, though its times suggest {timed:g} Hz.")
    own = stated or timed
    if own and given_hz and not np.isclose(own, given_hz, rtol=0.02):
        raise InputError(f"it is sampled at {own:g} Hz, but the rate given is {given_hz:g} Hz.")
    if rate := stated or given_hz or timed:
        return rate
    if contents.usual_rate_hz:
        contents.notes.append(f"It states no rate, so this format's usual {contents.usual_rate_hz:g} Hz is assumed.")
        return contents.usual_rate_hz
    cause = f"the unit of its time column {clock.name} is unknown" if clock else "it has no rate and no time column"
    raise InputError(f"{cause}. Give the rate in Hz: data.rate_hz in a config, or --rate for inspect.")


def stack_complete(contents: Contents, columns: Sequence[Column]) -> np.ndarray:
    """Columns as (time, column), which must have no missing value."""
    return _stack(contents, columns, skip=False)[0]


def _repetitions(column: Column, labels: Column | None, rows: np.ndarray, notes: list[str]) -> np.ndarray:
    """0 either marks the rests, and then has one label to itself, or is the first repetition."""
    values = np.nan_to_num(column.values[rows])
    zero, filled = values == 0, fill_forward(values)
    if (filled == values).all():
        return values
    if labels:
        codes = np.unique(labels.values[rows], return_inverse=True)[1]
        commonest = codes == np.bincount(codes[zero]).argmax()
        if commonest[zero].mean() - commonest[~zero].mean() < 0.5:
            return values
    notes.append(f"Where {column.name} is 0, it is read as a rest that belongs to the repetition before it.")
    return filled


def _pick(contents: Contents, names: Sequence[object], field: str) -> list[Column]:
    """Columns by name or number. `3-10` is a range of numbers."""
    picked = []
    for name in names:
        first, _, last = str(name).partition("-")
        is_range = first.isdecimal() and last.isdecimal() and all(each.name != name for each in contents.columns)
        picked += [contents.find(each, field) for each in (range(int(first), int(last) + 1) if is_range else [name])]
    return picked


def _stack(contents: Contents, columns: Sequence[Column], skip: bool) -> tuple[np.ndarray, np.ndarray]:
    """The samples, and the rows they come from."""
    if wrong := [each for each in columns if each.is_text or len(each.values) != len(columns[0].values)]:
        raise InputError(f"column {wrong[0].name} is not numbers, or is not as long as column {columns[0].name}.")
    with np.errstate(over="ignore"):  # What does not fit is infinite, and is reported below.
        samples = np.stack([column.values for column in columns], 1, dtype=np.float32)
    finite = np.isfinite(samples)
    if not finite.any():
        raise InputError(f"it has no samples in {listing(columns)}.")
    length = np.flatnonzero(finite.any(1))[-1] + 1
    if length < len(samples):
        contents.notes.append(
            f"{listing(columns, 2)} end at {contents.where(length - 1)}, before the other columns do."
        )
    if not finite[:length].all():
        row, column = np.argwhere(~finite[:length])[0]
        problem = f"{contents.where(row)} has no finite value in column {columns[column].name}"
        if not finite[:, column].any():
            raise InputError(f"column {columns[column].name} is empty. Choose the others with data.channels.")
        if not skip:
            raise InputError(f"{problem}. {SKIP_HINT}")
        contents.notes.append(f"{(~finite[:length].all(1)).sum()} incomplete samples are skipped. First, {problem}.")
    rows = np.flatnonzero(finite.all(1))
    if not len(rows):
        raise InputError("none of its samples is complete.")
    return samples[:length] if len(rows) == length else samples[rows], rows


def _common_unit(samples: np.ndarray, columns: Sequence[Column], wanted: str, notes: list[str]) -> str:
    """Brings channels that state their volts to one unit, in place."""
    unit = wanted or next((column.unit for column in columns if column.unit), "")
    if unit.lower() in VOLTS:
        factors = np.array(
            [VOLTS.get(each.unit.lower(), VOLTS[unit.lower()]) / VOLTS[unit.lower()] for each in columns]
        )
        if (factors != 1).any():
            samples *= factors.astype(np.float32)
            notes.append(f"{(factors != 1).sum()} channels are converted to {unit}.")
    return unit


def _kinematics(
    contents: Contents, joints: Sequence[Column], roles: dict[Column, str], emg_hz: float, required: bool
) -> tuple[np.ndarray | None, float]:
    """Joint angles at their own rate. A fault in ones that nobody asked for does not refuse the file."""
    if not joints:
        return None, 0
    try:
        own_clock = joints[0].rate_hz or sum(role == "time" for role in roles.values()) > 1
        quiet = Contents(contents.columns, lines=contents.lines)
        return stack_complete(quiet, joints), stream_rate(quiet, joints, roles, 0) if own_clock else emg_hz
    except InputError as error:
        if required:
            raise
        contents.notes.append(f"The joint angles are not read: {error}")
        return None, 0
