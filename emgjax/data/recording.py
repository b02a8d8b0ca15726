"""A recording, and the dataset that recordings make up."""

import dataclasses
import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from emgjax.data.layout import Layout
from emgjax.errors import InputError

log = logging.getLogger(__name__)
TAGS = ("subject", "day", "position", "repetition")
UNLABELLED = -1


class Samples(Protocol):
    """A (time, channel) array that may stay on disk, and is read in slices of time."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """One unbroken stretch of EMG.

    Attributes:
        samples: (time, channel), in `unit`.
        rate_hz: Samples a second.
        labels: One class name for the whole recording, or one a sample (time,), or None. With
            `classes` given they are indices into it, and -1 marks an unlabelled sample.
        classes: The class names. Found from `labels` if left out.
        subject: Who was recorded.
        day: On which day, or in which sitting.
        position: With the arm, or the array, in which position.
        repetition: Which repetition this is, or an integer a sample (time,).
        layout: Where the electrodes sit, if the source says.
        channels: The channels' names.
        unit: The samples' unit, if known.
        kinematics: Joint angles (time, joint) that start with the samples, at `kinematics_rate_hz`.
        kinematics_rate_hz: 0 means the rate of the samples.
        joints: The joints' names.
        source: The file, for messages.
        notes: What its reader assumed or left out.
    """

    samples: Samples
    rate_hz: float
    labels: np.ndarray | str | None = None
    classes: tuple[str, ...] = ()
    subject: str = ""
    day: str = ""
    position: str = ""
    repetition: np.ndarray | str = ""
    layout: Layout | None = None
    channels: tuple[str, ...] = ()
    unit: str = ""
    kinematics: np.ndarray | None = None
    kinematics_rate_hz: float = 0.0
    joints: tuple[str, ...] = ()
    source: str = "a recording"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        if hasattr(self.samples, "__array__") or isinstance(self.samples, list):
            settle("samples", np.asarray(self.samples, np.float32))
        shape = self.samples.shape
        if len(shape) != 2 or not all(shape):
            raise InputError(f"{self.source}: samples must be (time, channel), but their shape is {shape}.")
        if not 0 < self.rate_hz < np.inf:
            raise InputError(f"{self.source}: the sampling rate is {self.rate_hz}. Give it in Hz (data.rate_hz).")
        settle("channels", tuple(self.channels) or tuple(str(i + 1) for i in range(shape[1])))
        if len(self.channels) != shape[1]:
            raise InputError(f"{self.source}: {len(self.channels)} channel names for {shape[1]} channels.")
        for name in ("labels", "repetition"):
            value = getattr(self, name)
            if np.ndim(value) and np.shape(value) != shape[:1]:
                raise InputError(f"{self.source}: {name} has shape {np.shape(value)}, for {shape[0]} samples.")
        for name in TAGS:
            value = getattr(self, name)
            settle(name, np.asarray(value, np.int32) if np.ndim(value) else plain_name(value))
        if self.labels is not None and not self.classes:
            names, codes = np.unique(self.labels, return_inverse=True)
            plain = ["" if name != name else plain_name(name) for name in names]  # NaN is no label.
            places = {name: i for i, name in enumerate(dict.fromkeys(filter(None, plain)))}
            settle("classes", tuple(places))
            table = np.array([places.get(name, UNLABELLED) for name in plain], np.int32)
            settle("labels", np.broadcast_to(table[codes], shape[:1]))
            if not self.classes:
                settle("labels", None)
        settle("kinematics_rate_hz", self.kinematics_rate_hz or self.rate_hz)

    def __len__(self) -> int:
        return self.samples.shape[0]

    @property
    def codes(self) -> np.ndarray:
        """Each sample's index into `classes`, or -1."""
        return np.full(len(self), UNLABELLED, np.int8) if self.labels is None else np.asarray(self.labels)

    def renamed(self, rename: Callable[[str], str]) -> "Recording":
        """With other class names. Classes that get one name become one."""
        names = [rename(name) for name in self.classes]
        if self.labels is None or tuple(names) == self.classes:
            return self
        places = {name: i for i, name in enumerate(dict.fromkeys(names))}
        table = np.array([*map(places.get, names), UNLABELLED], np.int32)
        return dataclasses.replace(self, labels=table[self.codes], classes=tuple(places))

    def in_order_of(self, channels: Sequence[str]) -> "Recording":
        """With its channels in this order, if it has the same ones in another."""
        if not (order := self._order("channels", channels)):
            return self
        return dataclasses.replace(self, samples=self.read(0, len(self))[:, order], channels=tuple(channels))

    def angles_in_order_of(self, joints: Sequence[str]) -> np.ndarray:
        """The kinematics (time, joint) in this order, if it has the same joints in another."""
        return np.asarray(self.kinematics)[:, self._order("joints", joints) or slice(None)]

    def _order(self, kind: str, wanted: Sequence[str]) -> list[int]:
        """The column that holds each wanted name. Empty if the columns are to stay as they are."""
        names = getattr(self, kind)
        ours, theirs = ([name.casefold() for name in each] for each in (names, wanted))
        if ours == theirs or len(ours) != len(theirs) or any(all(map(str.isdecimal, n)) for n in (ours, theirs)):
            return []
        if set(ours) != set(theirs) or len(set(ours)) < len(ours):
            if any(name != other and name in theirs for name, other in zip(ours, theirs)):
                lists = f"{', '.join(names)}, where {', '.join(wanted)} are needed"
                raise InputError(f"{self.source} has the {kind} {lists}. Rename those that are the same.")
            log.warning("%s: the %s %s are taken, in this order, for %s.", self.source, kind, names, tuple(wanted))
            return []
        return [ours.index(name) for name in theirs]

    def read(self, start: int, stop: int) -> np.ndarray:
        """A slice of the samples in float32, refused if it holds a NaN or an infinity."""
        chunk = np.ascontiguousarray(self.samples[start:stop], np.float32)
        if not np.isfinite(chunk).all():
            row, column = np.argwhere(~np.isfinite(chunk))[0]
            where = f"sample {start + row} of channel {self.channels[column]}"
            raise InputError(f"{self.source}: {where} is {chunk[row, column]}, not a finite number.")
        return chunk


@dataclasses.dataclass(frozen=True, eq=False)
class Dataset:
    """Recordings with one rate and one layout.

    Attributes:
        recordings: The recordings.
        layout: Where the electrodes sit.
        label_sets: Each class, in order, with the labels that it stands for.
        labels: The labels, in order.
        simulated: Whether the signal was generated, which every output must then say.
    """

    recordings: tuple[Recording, ...]
    layout: Layout
    label_sets: Mapping[str, tuple[str, ...]]
    labels: tuple[str, ...]
    simulated: bool = False

    @property
    def rate_hz(self) -> float:
        return self.recordings[0].rate_hz


def plain_name(value: object) -> str:
    """A tag or class as text, so that 3, 3.0 and "003" are one name."""
    text = unicodedata.normalize("NFC", value.decode() if isinstance(value, bytes) else str(value)).strip()
    return str(int(text.partition(".")[0])) if re.fullmatch(r"-?[0-9]+(\.0*)?", text) else text


def natural_order(names: Iterable[str]) -> list[str]:
    """The distinct names, sorted so that 2 comes before 10."""

    def key(name: str) -> tuple[list[int | str], str]:
        return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))], name

    return sorted(set(names), key=key)


def runs_of(values: np.ndarray) -> list[tuple[int, int]]:
    """The (start, stop) of each stretch of equal `values` (time,)."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(zip(edges, edges[1:]))  # noqa: RUF007


def fill_forward(values: np.ndarray) -> np.ndarray:
    """Replaces each 0 with the last other value, which gives a rest to the repetition before it."""
    return values[np.maximum.accumulate(np.where(values != 0, np.arange(len(values)), 0))]
