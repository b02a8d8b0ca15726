"""From a config to a dataset."""

import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from emgjax.data import movements, placement_simulator, simulator
from emgjax.data.datasets import SOURCES, Source, folder
from emgjax.data.disk import DiskArray
from emgjax.data.layout import Layout
from emgjax.data.pattern import Pattern, files_under
from emgjax.data.recording import TAGS, Dataset, Recording, natural_order
from emgjax.data.splits import PARTS, matches, selects
from emgjax.errors import InputError, choose

# Each with the subjects that `all` stands for.
_SIMULATORS = {"simulated": (simulator.simulate, "1"), "simulated_placement": (placement_simulator.simulate, "1-8")}
_SIMULATED = Source(
    "*",
    folder.read,
    label_sets={movements.REST: (), **movements.MOVEMENTS},
    labels=movements.LABELS,
)


def source_of(data: ConfigDict) -> Source:
    """The files that the `data` section of a config describes."""
    return choose(
        "data.name",
        data.name,
        {**SOURCES, "simulated": _SIMULATED, "simulated_placement": _SIMULATED, "folder": Source("*", folder.read)},
    )


def load_dataset(config: ConfigDict) -> Dataset:
    """Reads, or simulates, the recordings that the config's split could use."""
    return assemble_dataset(load_recordings(config), config)


def load_recordings(config: ConfigDict) -> Iterator[Recording]:
    return _simulate(config) if is_simulated(config) else _read_folder(config)


def is_simulated(config: ConfigDict) -> bool:
    return config.data.name in _SIMULATORS


def read_file(path: Path, data: ConfigDict) -> Recording:
    """Reads one file as its dataset would. It may have any name, and needs no labels."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    source = source_of(data)
    return _read(source, path, Pattern(source.pattern).match(path.absolute(), folders=False) or {}, data)


def read_files(path: Path, data: ConfigDict) -> Iterator[Recording]:
    """Reads a file, or every file of the dataset's kind in a folder."""
    if not path.is_dir():
        return iter([read_file(path, data)])
    pattern = Pattern(source_of(data).pattern)
    files, suffix = files_under(path), Path(pattern.text).suffix.lower()
    named = [file for file in files if pattern.match(file.absolute(), folders=False) is not None]
    if not (files := named or [file for file in files if file.suffix.lower() == suffix]):
        raise InputError(f"{path} holds no file like {pattern.text}.")
    return (read_file(file, data) for file in files)


def assemble_dataset(recordings: Iterable[Recording], config: ConfigDict) -> Dataset:
    """Checks that recordings belong together. Those that do not fit in `data.memory_mb` move to disk."""
    data, source = config.data, source_of(config.data)
    kept: list[Recording] = []
    room = data.memory_mb * 2**20
    for recording in recordings:
        if kept:
            _require_alike(kept[0], recording)
        if isinstance(recording.samples, np.ndarray) and (room := room - recording.samples.nbytes) < 0:
            recording = dataclasses.replace(recording, samples=DiskArray.spill(recording.samples))
        kept.append(recording)
    if not kept:
        raise InputError("There is no recording that data.subjects and the split select.")
    found = natural_order(name for recording in kept for name in recording.classes)
    label_sets = {name: labels for name, labels in source.label_sets.items() if name in found}
    label_sets |= {
        name: () if name == data.rest else tuple(name.split("+")) for name in found if name not in label_sets
    }
    labels = tuple(dict.fromkeys([*source.labels, *(label for names in label_sets.values() for label in names)]))
    layout = kept[0].layout or Layout.parse("", len(kept[0].channels))
    return Dataset(tuple(kept), layout, label_sets, labels, is_simulated(config))


def _simulate(config: ConfigDict) -> Iterator[Recording]:
    simulate, everyone = _SIMULATORS[config.data.name]
    wanted = everyone if config.data.subjects == "all" else config.data.subjects
    for subject in range(1, 101):
        if selects(wanted, str(subject)):
            recordings = simulate(config.simulator, subject)
            yield from (each for each in recordings if _usable({"repetition": str(each.repetition)}, config))


def _read_folder(config: ConfigDict) -> Iterator[Recording]:
    data, source = config.data, source_of(config.data)
    where = f" Get {data.name} from {source.homepage}." if source.homepage else ""
    if not data.path:
        raise InputError(f"Say where the data is, with --config.data.path=FOLDER.{where}")
    root = Path(data.path).expanduser()
    if not root.is_dir():
        raise InputError(f"data.path is {root}, which is not a folder.{where}")
    files = Pattern(source.pattern).find(root)
    if not files:
        seen = ", ".join(str(file.relative_to(root)) for file in files_under(root)[:3]) or "nothing"
        raise InputError(f"No file under {root} is named like {source.pattern}. It holds, for example: {seen}.")
    subjects = natural_order(fields.get("subject", "") for _, fields in files)
    for item in data.subjects.split(","):
        if not any(selects(item, subject) for subject in subjects):
            raise InputError(f"{root} has no subject {item}. It has: {', '.join(subjects) or 'no subject names'}.")
    for path, fields in files:
        if selects(data.subjects, fields.get("subject", "")) and _usable(fields, config):
            yield _read(source, path, fields, data)


def _usable(fields: dict[str, str], config: ConfigDict) -> bool:
    used = [part for part in PARTS if part != "validation" or any(config.split.validation.values())]
    return any(matches(config.split[part], fields) for part in used)


def _read(source: Source, path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    tags = {tag: fields[tag] for tag in TAGS if tag in fields}
    return dataclasses.replace(source.read(path, fields, data), **tags)  # type: ignore[arg-type]


def _require_alike(first: Recording, other: Recording) -> None:
    if len(first.channels) != len(other.channels):
        difference = f"{len(first.channels)} channels against {len(other.channels)}"
    elif not np.isclose(first.rate_hz, other.rate_hz, rtol=0.01):
        difference = f"{first.rate_hz:g} Hz against {other.rate_hz:g} Hz"
    elif first.unit and other.unit and first.unit.lower() != other.unit.lower():
        difference = f"{first.unit} against {other.unit}"
    else:
        return
    raise InputError(f"{first.source} and {other.source} cannot be in one dataset: {difference}.")
