"""What a file holds, before anything is decided about which columns are EMG."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgjax.errors import InputError

MAX_COLUMNS = 4096


@dataclasses.dataclass(eq=False)
class Column:
    """One stream of numbers, with NaN for a missing one, or of text.

    `rate_hz` and `unit` are what the file states, if it does. `is_emg` is set where the format settles it.
    """

    name: str
    values: np.ndarray
    rate_hz: float = 0.0
    unit: str = ""
    is_emg: bool | None = None

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind in "OU"


class Event(NamedTuple):
    """A labelled stretch. Without a duration it lasts until the next."""

    onset_s: float
    duration_s: float
    label: str


@dataclasses.dataclass
class Contents:
    """A file's columns.

    Attributes:
        columns: In file order.
        named: Whether the file names them. If not, they are called 1, 2, 3 and so on.
        notes: Whatever was assumed or left out, for the user to see.
        lines: The line of each row, in a text file or a sheet.
        events: Annotations or markers in the file.
        usual_rate_hz: The format's rate, for when neither the file nor the user gives one.
    """

    columns: list[Column]
    named: bool = True
    notes: list[str] = dataclasses.field(default_factory=list)
    lines: np.ndarray | None = None
    events: list[Event] = dataclasses.field(default_factory=list)
    usual_rate_hz: float = 0.0

    def where(self, row: int) -> str:
        return f"sample {row}" if self.lines is None else f"line {self.lines[row]}"

    def find(self, name: object, field: str) -> Column:
        """The column with this name in any letter case, or this number: from 1, or from -1 for the last."""
        text = str(name).strip().casefold()
        found = [
            each for each in self.columns if text in (each.name.casefold(), f"{each.name} ({each.unit})".casefold())
        ]
        if len(found) > 1:
            raise InputError(f"{field} names {name!r}, and {len(found)} columns are called so. Give its number.")
        if found:
            return found[0]
        if text.lstrip("-").isdecimal() and 0 < abs(int(text)) <= len(self.columns):
            return self.columns[int(text) - (int(text) > 0)]
        raise InputError(f"{field} names the column {name!r}, but the columns are {listing(self.columns)}.")


def numbered(array: np.ndarray, transpose: bool, notes: list[str]) -> list[Column]:
    """The columns of a (time, channel) array, turned if asked to, or if it can only be (channel, time)."""
    rows, columns = array.shape
    if not transpose and columns > max(rows, MAX_COLUMNS // 4) and rows <= MAX_COLUMNS:
        notes.append(f"The array is {rows} x {columns}, so it is likely transposed. Its rows are read as channels.")
        transpose = True
    array = array.T if transpose else array
    require_few_columns(array.shape[1])
    return [Column(str(i + 1), values) for i, values in enumerate(array.T)]


def require_few_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"it has {count} columns, above the limit of {MAX_COLUMNS}.")


def listing(columns: Sequence[Column], most: int = 12) -> str:
    more = f" and {len(columns) - most} more" if len(columns) > most else ""
    return ", ".join(each.name for each in columns[:most]) + more
