"""A folder of the user's own files."""

import dataclasses
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from emgjax.config import default_config
from emgjax.data.readers import naming, read_contents
from emgjax.data.readers.events import label_samples, read_events
from emgjax.data.readers.interpret import assign_roles, interpret, stack_complete, stream_rate
from emgjax.data.recording import UNLABELLED, Recording, plain_name, runs_of
from emgjax.errors import InputError

EMBEDDED = "embedded"


def read(path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    """Labels come from `data.events`, or `data.label_column`, or the file's name, or a column called label."""
    with naming(path):
        contents = read_contents(path, data)
        recording = interpret(contents, data, str(path))
        if data.events:
            events = contents.events if data.events == EMBEDDED else read_events(beside(path, data.events), _form(data))
            labels, classes = label_samples(events, len(recording), recording.rate_hz, data.rest)
            recording = dataclasses.replace(recording, labels=labels, classes=classes)
        elif "label" in fields and not data.label_column:
            notes = ("The label comes from the file's name, not its label column.",) * (recording.labels is not None)
            recording = dataclasses.replace(
                recording, labels=fields["label"], classes=(), notes=recording.notes + notes
            )
    if data.kinematics:
        recording = _with_kinematics(recording, beside(path, data.kinematics), _form(data))
    names = {plain_name(raw).casefold(): str(name) for raw, name in data.class_names.items()}
    recording = recording.renamed(lambda name: names.setdefault(name.casefold(), name))
    if "repetition" not in fields and isinstance(recording.repetition, str) and recording.labels is not None:
        return dataclasses.replace(recording, repetition=_count_repetitions(recording, data.rest))
    return recording


def beside(path: Path, template: str, required: bool = True) -> Path:
    """The companion file that a name such as `{stem}_events.tsv` stands for. BIDS drops the stem's `_emg`."""
    options = [path.parent / template.replace("{stem}", stem) for stem in (path.stem, path.stem.removesuffix("_emg"))]
    found = next((option for option in options if option.is_file()), options[0])
    if required and not found.is_file():
        raise InputError(f"{path} needs the file {found}, which is missing.")
    return found


def _form(data: ConfigDict) -> ConfigDict:
    """For a companion file: how the text is written, without what the EMG's columns mean."""
    form = default_config().data
    form.update({name: data[name] for name in ("encoding", "decimal", "max_file_gb")})
    return form


def _with_kinematics(recording: Recording, path: Path, form: ConfigDict) -> Recording:
    with naming(path):
        contents = read_contents(path, form)
        roles = assign_roles(contents, form)
        joints = [each for each, role in roles.items() if role not in ("time", "index", "label") and not each.is_text]
        timed = joints and (joints[0].rate_hz or "time" in roles.values())
        if not timed:
            raise InputError("kinematics need joint angles, and a time column or a stated rate.")
        angles, rate_hz = stack_complete(contents, joints), stream_rate(contents, joints, roles, 0)
    names = tuple(each.name for each in joints)
    return dataclasses.replace(recording, kinematics=angles, kinematics_rate_hz=rate_hz, joints=names)


def _count_repetitions(recording: Recording, rest: str) -> np.ndarray:
    """The n-th stretch of a class is its n-th repetition. A rest belongs to the repetition before it."""
    codes, counts, current = recording.codes, np.zeros(len(recording.classes), int), 1
    repetitions = np.empty(len(codes), np.int32)
    for start, stop in runs_of(codes):
        if codes[start] != UNLABELLED and recording.classes[codes[start]].casefold() != rest.casefold():
            counts[codes[start]] += 1
            current = counts[codes[start]]
        repetitions[start:stop] = current
    return repetitions
