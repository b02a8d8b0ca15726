"""From a config to a dataset."""

import dataclasses
import functools
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.config import resolve
from emgjax.data import movements, placement_simulator, simulator
from emgjax.data.datasets import SOURCES, Source, folder
from emgjax.data.disk import DiskArray
from emgjax.data.layout import Layout
from emgjax.data.pattern import Pattern, files_under
from emgjax.data.prepared import prepared_folder, prepared_recordings
from emgjax.data.recording import TAGS, Dataset, Recording, natural_order, plain_name
from emgjax.data.splits import PARTS, matches, selects
from emgjax.errors import InputError, choose

log = logging.getLogger(__name__)
# Each with the subjects that `all` stands for.
_SIMULATORS = {"simulated": (simulator.simulate, "1"), "simulated_placement": (placement_simulator.simulate, "1-8")}
_FOLDER = Source("*", folder.read)
_SIMULATED = Source("*", folder.read, label_sets={movements.REST: (), **movements.MOVEMENTS}, labels=movements.LABELS)


def source_of(data: ConfigDict) -> Source:
    """The files that the `data` section of a config describes."""
    source = choose("data.name", data.name, {"folder": _FOLDER, **SOURCES, **dict.fromkeys(_SIMULATORS, _SIMULATED)})
    return dataclasses.replace(source, pattern=data.pattern or source.pattern)


def is_simulated(config: ConfigDict) -> bool:
    return config.data.name in _SIMULATORS


def load_dataset(config: ConfigDict) -> Dataset:
    return assemble_dataset(load_recordings(config), config)


def load_recordings(config: ConfigDict) -> Iterator[Recording]:
    """Reads, or simulates, the recordings that the config's split could use."""
    used = [part for part in PARTS if part != "validation" or any(config.split.validation.values())]

    def usable(tags: dict[str, str]) -> bool:
        return any(matches(config.split[part], tags) for part in used)

    if not is_simulated(config):
        return read_folder(config.data, usable)
    if config.data.path:
        raise InputError(
            "data.path is set, but this config simulates its data. Name the dataset after a colon, "
            "as in best:flexemg, or best:folder for your own files."
        )
    simulate, everyone = _SIMULATORS[config.data.name]
    wanted = everyone if config.data.subjects == "all" else config.data.subjects
    subjects = (subject for subject in range(1, 101) if selects(wanted, str(subject)))
    recordings = (each for subject in subjects for each in simulate(config.simulator, subject))
    return (each for each in recordings if usable({"repetition": str(each.repetition)}))


def read_folder(data: ConfigDict, usable: Callable[[dict[str, str]], bool] = lambda _: True) -> Iterator[Recording]:
    """The recordings under `data.path`, raw or prepared, of the chosen subjects and with `usable` tags."""
    source, root = source_of(data), Path(data.path).expanduser()
    where = f" `emgjax download {data.name}` says how to get it." if source.homepage else ""
    if not data.path:
        raise InputError(f"Say where the data is: --config.data.path=FOLDER, or in Python the recordings.{where}")
    if not root.is_dir():
        raise InputError(f"data.path is {root}, which is not a folder.{where}")
    if prepared := prepared_folder(root, data.name):
        entries = list(prepared_recordings(prepared))
    else:
        found = _find(root, source, data)
        entries = [(fields, functools.partial(_read, source, path, fields, data)) for path, fields in found]
    subjects = natural_order(fields.get("subject", "") for fields, _ in entries)
    for item in data.subjects.split(","):
        if not any(selects(item, subject) for subject in subjects):
            raise InputError(f"{root} has no subject {item}. It has: {', '.join(subjects) or 'no subject names'}.")
    chosen = (load() for tags, load in entries if selects(data.subjects, tags.get("subject", "")) and usable(tags))
    return _reporting(chosen)


def reading_fields(config: ConfigDict, overrides: Mapping[str, Any]) -> ConfigDict:
    """A trained run's `data` section, with changes to how new files are read."""
    if fixed := [name for name in overrides if not name.startswith("data.") or name in ("data.path", "data.subjects")]:
        raise InputError(f"{fixed[0]} cannot be set beside an input. Only data fields that say how to read it can.")
    return resolve(config, overrides).data


def read_file(path: Path, data: ConfigDict) -> Recording:
    """Reads one file as its dataset would. It may have any name."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    source = source_of(data)
    return _read(source, path, Pattern(source.pattern).match(path.absolute(), folders=False) or {}, data)


def read_files(path: Path, data: ConfigDict, channels: int = 0) -> Iterator[Recording]:
    """Reads a file, or every file of the dataset's kind in a folder.

    Given the number of `channels` to expect, the files may lack their labels and kinematics.
    """
    files = [path]
    if path.is_dir():
        pattern, everything = Pattern(source_of(data).pattern), _without_companions(files_under(path), data)
        named = [file for file in everything if pattern.match(file.absolute(), folders=False) is not None]
        files = named or [file for file in everything if file.suffix.lower() == Path(pattern.text).suffix.lower()]
        if not files:
            raise InputError(f"{path} holds no file like {pattern.text}.")
        _warn_of_others(files, everything, pattern)
    return _reporting(_read_signal(file, data, channels) if channels else read_file(file, data) for file in files)


def _read_signal(path: Path, data: ConfigDict, channels: int) -> Recording:
    """Tries with and without the label and joint columns, so that no channel is taken for a missing one."""
    outcomes: list[Recording | InputError] = []
    for label_column, joints in dict.fromkeys(itertools.product((data.label_column, ""), (data.joints, ()))):
        fields = {"events": "", "kinematics": "", "label_column": label_column, "joints": joints}
        try:
            outcomes.append(recording := read_file(path, ConfigDict({**data.to_dict(), **fields})))
            if len(recording.channels) == channels:
                return recording
        except InputError as error:
            outcomes.append(error)
    if isinstance(outcomes[-1], InputError):
        raise outcomes[-1]
    return next(each for each in outcomes if isinstance(each, Recording))


def assemble_dataset(recordings: Iterable[Recording], config: ConfigDict) -> Dataset:
    """Checks that recordings belong together, and collects their classes."""
    data, source = config.data, source_of(config.data)
    given = {plain_name(name): _labels(labels) for name, labels in data.label_sets.items()}
    spelling = {name.casefold(): name for name in (data.rest, *given)}
    tag_spelling: dict[tuple[str, str], str] = {}
    kept: list[Recording] = []
    for recording in within_memory(recordings, data.memory_mb):
        if kept:
            _require_alike(kept[0], recording)
            recording = recording.in_order_of(kept[0].channels)
        tags = {tag: value for tag in TAGS if isinstance(value := getattr(recording, tag), str)}
        same = {tag: tag_spelling.setdefault((tag, value.casefold()), value) for tag, value in tags.items()}
        recording = recording if same == tags else dataclasses.replace(recording, **same)  # type: ignore[arg-type]
        kept.append(recording.renamed(lambda name: spelling.setdefault(name.casefold(), name)))
    if not kept:
        raise InputError("There is no recording that data.subjects and the split select.")
    found = natural_order(name for recording in kept for name in recording.classes)
    if given and (missing := [name for name in found if name not in (*given, data.rest)]):
        raise InputError(f"data.label_sets does not say which labels the class {missing[0]!r} stands for.")
    label_sets = {name: labels for name, labels in (given or source.label_sets).items() if name in found}
    label_sets |= {name: () if name == data.rest else _labels(name) for name in found if name not in label_sets}
    labels = tuple(dict.fromkeys([*source.labels, *(label for names in label_sets.values() for label in names)]))
    layout = kept[0].layout if kept[0].layout and not data.layout else Layout.parse(data.layout, len(kept[0].channels))
    return Dataset(tuple(kept), layout, label_sets, labels, is_simulated(config))


def within_memory(recordings: Iterable[Recording], memory_mb: float) -> Iterator[Recording]:
    """Moves to disk the samples of those recordings that no longer fit."""
    room = memory_mb * 2**20
    for recording in recordings:
        if isinstance(recording.samples, np.ndarray) and (room := room - recording.samples.nbytes) < 0:
            recording = dataclasses.replace(recording, samples=DiskArray.spill(recording.samples))
        yield recording


def _labels(labels: str | list[str]) -> tuple[str, ...]:
    return tuple(map(plain_name, labels.split("+") if isinstance(labels, str) else labels)) if labels else ()


def _find(root: Path, source: Source, data: ConfigDict) -> list[tuple[Path, dict[str, str]]]:
    everything, pattern = _without_companions(files_under(root), data), Pattern(source.pattern)
    fields = {path: pattern.match(path.absolute()) for path in everything}
    found = [(path, each) for path, each in fields.items() if each is not None]
    if not found:
        seen = ", ".join(str(file.relative_to(root)) for file in everything[:3]) or "nothing"
        raise InputError(f"No file under {root} is named like {source.pattern}. It holds, for example: {seen}.")
    if data.pattern:
        _warn_of_others([path for path, _ in found], everything, pattern)
    return found


def _warn_of_others(chosen: list[Path], everything: list[Path], pattern: Pattern) -> None:
    if others := sorted(path for path in {*everything} - {*chosen} if path.suffix.lower() == chosen[0].suffix.lower()):
        log.warning(
            "%d files are not named like %s and are left out, such as %s.", len(others), pattern.text, others[0]
        )


def _without_companions(files: list[Path], data: ConfigDict) -> list[Path]:
    """Without the files that belong to another: events, kinematics, and WFDB's samples."""
    templates = [each for each in (data.events, data.kinematics) if each and each != folder.EMBEDDED]
    companions = {folder.beside(file, each, required=False) for file in files for each in templates}
    if not data.pattern.lower().endswith(".dat"):
        companions |= {file.with_suffix(".dat") for file in files if file.suffix == ".hea"}
    return [file for file in files if file not in companions]


def _read(source: Source, path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    tags = {tag: fields[tag] for tag in TAGS if tag in fields}
    return dataclasses.replace(source.read(path, fields, data), **tags)  # type: ignore[arg-type]


def _reporting(recordings: Iterable[Recording]) -> Iterator[Recording]:
    """Logs what the readers noted. A note that many files share is shown three times, and then counted."""
    counts: dict[str, int] = {}
    for recording in recordings:
        for note in recording.notes:
            kind = re.sub(r"\d+", "N", note)
            counts[kind] = counts.get(kind, 0) + 1
            if counts[kind] <= 3:
                log.warning("%s: %s", recording.source, note)
        yield recording
    for kind, count in counts.items():
        if count > 3:
            log.warning("And in %d more files: %s", count - 3, kind)


def _require_alike(first: Recording, other: Recording) -> None:
    if len(first.channels) != len(other.channels):
        difference = f"{len(first.channels)} channels against {len(other.channels)}"
    elif not np.isclose(first.rate_hz, other.rate_hz, rtol=0.01):
        difference = f"{first.rate_hz:g} Hz against {other.rate_hz:g} Hz"
    elif first.unit and other.unit and first.unit.lower() != other.unit.lower():
        difference = f"{first.unit} against {other.unit} (data.unit converts volts)"
    else:
        return
    raise InputError(f"{first.source} and {other.source} cannot be in one dataset: {difference}.")
