"""Names, units and rates from the lines above a table, including those of Delsys, OpenBCI and Biometrics."""

import re

import numpy as np

from emgjax.data.readers.contents import Column, Contents
from emgjax.data.readers.roles import is_unit, split_unit

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_RATE = re.compile(
    rf"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b|\brate(?:_hz)?\b)\W*(?:\(?(k?hz)\)?\W*)?{_NUMBER}\s*(k?hz)?", re.I
)
_DELSYS = re.compile(rf"Label: (.+?) Sampling frequency: {_NUMBER} .*? Unit: (\S*)", re.I)
_BIOMETRICS = re.compile(r"Channel \d+: '(.*)'\W+\d+ values\W+engineering units: (\w+)", re.I)


def describe_columns(above: list[tuple[list[str], str]], width: int, filled: int) -> tuple[list[Column], Contents]:
    """Empty columns, named from the lines above a table (each as cells and as text).

    The table's rows have `width` cells, of which the first `filled` are in use.
    """
    text = "\n".join(line for _, line in above)
    if channels := _BIOMETRICS.findall(text):
        stated = re.search(r"to (\d+) samples per second", text)
        columns = [Column(name, np.zeros(0), float(stated[1]) if stated else 0, unit) for name, unit in channels]
        return columns, Contents([], usual_rate_hz=1000)
    rows = [_cells(cells) for cells, _ in above]
    names, units, rates, width = [], [], [], max(width, filled)  # type: ignore[var-annotated]
    while rows and not names:
        row = rows.pop()
        present = [cell for cell in row if cell]
        if present and all(re.fullmatch(rf"{_NUMBER} ?(hz|s)", cell, re.I) for cell in present):
            rates = [_number(cell[:-2]) if cell.lower().endswith("hz") else 0 for cell in row]
        elif len(row) >= filled and rows and len(rows[-1]) >= filled and present and all(map(is_unit, present)):
            units = [cell.strip("()[]") for cell in row]
        elif filled <= len(row) <= width or (len(row) > width and len(present) == len(row)):
            names = row if filled > 1 or not _RATE.search(row[0]) else []
    notes = []
    if len(names) > width:
        notes.append(
            f"The line above the numbers has {len(names)} cells and they have {width}, so it is not their header."
        )
        names = []
    count = max(len(names), filled)
    per_channel = {name: (_number(rate), unit) for name, rate, unit in _DELSYS.findall(text)}
    stated, columns = None if per_channel else _RATE.search(text), []
    rate_hz = _number(stated[2]) * (1000 if "k" in (stated[1] or stated[3] or "").lower() else 1) if stated else 0
    for i in range(count):
        name, unit = split_unit(names[i]) if i < len(names) else ("", "")
        rate, unit = per_channel.get(
            name, (rates[i] if i < len(rates) else rate_hz, units[i] if i < len(units) else unit)
        )
        columns.append(
            Column(name, np.zeros(0), rate, "uV" if "openbci" in text.lower() and "exg" in name.lower() else unit)
        )
    return columns, Contents([], named=bool(names), notes=notes)


def states_rate(line: str) -> bool:
    return bool(_RATE.search(line))


def _cells(cells: list[str]) -> list[str]:
    """Trimmed, without the comment mark that NumPy puts before a header, and without empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    cells = cells[1:] if cells[0] in ("#", "%") and len(cells) > 1 else [cells[0].lstrip("#% "), *cells[1:]]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _number(text: str) -> float:
    return float(text.replace(",", "."))
