"""Names, units and rates from the lines above a table that no known vendor wrote."""

import collections
import dataclasses
from collections.abc import Callable

from emgjax.data.readers.cells import Row
from emgjax.data.readers.contents import Column, Contents, require_few_columns
from emgjax.data.readers.rates import is_rate_row, mentions_rate, rate_in_cell, stated_rate
from emgjax.data.units import is_unit, split_unit


@dataclasses.dataclass
class Header:
    """What the lines above a table say.

    Attributes:
        columns: Without their values yet.
        start: The index of the first row of values.
        named: Whether the columns have names.
        notes: What was assumed.
        ragged: Whether a row may end early.
        usual_rate_hz: The format's rate, for a file that states none.
        finish: A vendor's last changes, once the values are read.
    """

    columns: list[Column]
    start: int
    named: bool = True
    notes: list[str] = dataclasses.field(default_factory=list)
    ragged: bool = False
    usual_rate_hz: float = 0.0
    finish: Callable[[Contents], None] = lambda _: None


def general_header(above: list[Row], sample: list[Row], given_hz: float = 0) -> Header:
    """Reads the rows `above` a table upwards, until one names the columns of its `sample`."""
    filled = filled_width(sample)
    width = max(_commonest([len(row.cells) for row in sample]), filled)
    require_few_columns(filled)

    names: list[str] = []
    units: list[str] = []
    rates: list[float] = []
    titles = list(above)
    while titles and not names:
        row = titles.pop()
        cells = trimmed(row.cells)
        present = [cell for cell in cells if cell]
        names_follow = bool(titles) and len(trimmed(titles[-1].cells)) >= filled

        if is_rate_row(present):
            rates = [rate_in_cell(cell) for cell in cells] if not any(rates) else rates
        elif names_follow and len(cells) >= filled and present and all(map(is_unit, present)):
            units = [cell.strip("()[]") for cell in cells]
        elif mentions_rate(row.text) and not _names_several(cells):
            continue
        elif filled <= len(cells) <= width or (len(cells) > width and len(present) == len(cells)):
            names = cells

    notes = []
    if len(names) > width:
        notes.append(
            f"The line above the numbers has {len(names)} cells and they have {width}, "
            "so it is not their header."
        )
        names = []

    rate_hz = stated_rate([row.text for row in above], given_hz, notes)
    columns = []
    for i in range(max(len(names), filled)):
        name, unit = split_unit(names[i]) if i < len(names) else ("", "")
        column = Column(
            name=name,
            rate_hz=rates[i] if i < len(rates) else rate_hz,
            unit=units[i] if i < len(units) else unit,
        )
        columns.append(column)
    return Header(columns, start=len(above), named=bool(names), notes=notes)


def trimmed(cells: list[str]) -> list[str]:
    """Without spaces, the comment mark that NumPy puts before a header, and empty last cells."""
    cells = [cell.strip() for cell in cells]
    if cells[0] in ("#", "%") and len(cells) > 1:
        del cells[0]
    cells[0] = cells[0].lstrip("#% ")

    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def filled_width(rows: list[Row]) -> int:
    """The usual number of cells up to the last that is not empty."""
    return _commonest([len(trimmed(["x", *row.cells])) - 1 for row in rows[:20]])


def _names_several(cells: list[str]) -> bool:
    """Whether a line is like `time, emg (fs 1000)`: a header, though it holds a rate."""
    return len(cells) > 1 and not mentions_rate(cells[0]) and any(map(mentions_rate, cells[1:]))


def _commonest(values: list[int]) -> int:
    return collections.Counter(values).most_common(1)[0][0]
