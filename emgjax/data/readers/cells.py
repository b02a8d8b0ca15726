"""Cells of text, and the numbers in them."""

import collections
import csv
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from emgjax.data.names import MISSING
from emgjax.errors import InputError, require_one_of

NO_NUMBER = (*MISSING, "none")
_NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3})")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_LAST_MARK = re.compile(r"[+\-\u2212]?[\d.,\s']{0,40}([.,])\d*([eE][+-]?\d+)?")
_SPREADSHEET_ERRORS = ("#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME")


class Row(NamedTuple):
    """A line of a file, or a row of a sheet."""

    line: int
    cells: list[str]
    text: str

    @property
    def is_blank(self) -> bool:
        return not any(map(str.strip, self.cells))

    @property
    def is_comment(self) -> bool:
        return self.text.startswith(("#", "%")) and not self.text.startswith(_SPREADSHEET_ERRORS)


def split_line(line: str, separator: str) -> list[str]:
    """A space as the separator stands for any run of white space."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return [line]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def is_spaced_number(cell: str) -> bool:
    """Also true of `1 234,5`."""
    return is_number(cell) or is_number(_GROUP_SPACE.sub("", cell))


def to_number(cell: str, decimal: str) -> float:
    """NaN for a missing value. Raises ValueError if the cell is no number."""
    cell = cell.strip()
    if cell.lower() in NO_NUMBER:
        return math.nan

    group = "," if decimal == "." else "."
    whole, mark, fraction = cell.replace("\u2212", "-").partition(decimal)
    whole = _GROUP_SPACE.sub(group, whole)
    if group in whole and not _GROUPED[group].fullmatch(whole):
        raise ValueError(cell)
    return float(whole.replace(group, "") + "." * bool(mark) + fraction)


def decimal_mark(cells: Iterable[str], stated: str, separator: str) -> str:
    """A mark is the decimal one if some number could not be using it to group thousands."""
    if stated:
        require_one_of("data.decimal", stated, ".,")
        return stated
    if separator != ";" and "," not in "".join(cells := list(cells)):
        return "."

    distinct = sorted({cell.strip() for cell in cells})
    votes: collections.Counter[str] = collections.Counter()
    doubtful = ""
    for cell in distinct:
        if match := _LAST_MARK.fullmatch(cell):
            if _GROUPED[match[1]].fullmatch(cell):
                doubtful = cell
            else:
                votes[match[1]] += 1
    if votes:
        return votes.most_common(1)[0][0]

    # With 0.123 nowhere, and numbers below 1000 written whole, 1.234 may well be over a thousand.
    some_are_whole = any(cell.lstrip("+-").isdecimal() for cell in distinct)
    if "," in doubtful or (doubtful and separator == ";" and some_are_whole):
        raise InputError(
            f"{doubtful!r} may be a decimal or group thousands. Set data.decimal to '.' or ','."
        )
    return "."
