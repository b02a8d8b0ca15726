"""Rows of cells, from a text file or a sheet, as columns of numbers."""

import collections
import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.readers.contents import Column, Contents, numbered, require_few_columns
from emgjax.data.readers.header import describe_columns, states_rate
from emgjax.data.readers.roles import role_of
from emgjax.errors import InputError, require_one_of

HEAD = 1000  # Rows that the layout is worked out from.
SKIP_HINT = "Mend the file, or leave such lines out with --config.data.skip_bad_lines=true."
_BLOCK_CELLS = 1 << 16
_MISSING = ("", "na", "n/a", "nan", "null", "none", "#n/a")
_NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3})")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def read_table(rows: Iterable[Row], data: ConfigDict, separator: str = "") -> Contents:
    """Finds where the numbers begin, and converts them a block at a time."""
    rows = (row for row in rows if any(map(str.strip, row.cells)))
    head = list(itertools.islice(rows, HEAD))
    start = _first_data_row(head)
    above, sample = head[:start], [row for row in head[start:] if not _is_comment(row)]
    width = collections.Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    columns, contents = describe_columns([(row.cells, row.text) for row in above], width, _filled_width(sample))
    if contents.named:
        require_few_columns(len(columns))
    is_text = np.array([_is_text(column, i, sample, data) for i, column in enumerate(columns)])
    numeric = (cell.strip() for row in sample for cell, text in zip(row.cells, is_text) if not text)
    parser = _Parser(columns, is_text, _decimal_mark(set(numeric), data.decimal, separator), data.skip_bad_lines)
    body = itertools.chain(sample, (row for row in rows if not _is_comment(row)))
    while block := list(itertools.islice(body, _BLOCK_CELLS // len(columns) + 1)):
        parser.add(block)
    numbers, words, lines = (np.concatenate(each) for each in zip(*parser.blocks))
    if not len(lines):
        raise InputError("none of its lines can be read.")
    if parser.skipped:
        shown = ", ".join(map(str, parser.skipped[:10])) + ", ..." * (len(parser.skipped) > 10)
        contents.notes.append(f"{len(parser.skipped)} broken lines are skipped: {shown}.")
    for kind, table in ((False, numbers), (True, words)):
        for i, values in zip(np.flatnonzero(is_text == kind).tolist(), table.T):
            columns[i].values = values
    # Separators at the end of each line, or a margin at its start, make columns with nothing in them.
    kept = [each for each in columns if each.name or each.is_text or not np.isnan(each.values).all()]
    if not kept:
        raise InputError("it holds no table of numbers.")
    if empty := [str(i + 1) for i, each in enumerate(columns[: columns.index(kept[-1])]) if each not in kept]:
        contents.notes.append(f"These columns are empty, and are not counted: {', '.join(empty)}.")
    if not contents.named and not is_text.any():
        kept = numbered(np.stack([each.values for each in kept], 1), data.transpose, contents.notes)
    elif data.transpose:
        raise InputError("data.transpose needs a table of numbers alone, with no header.")
    for i, column in enumerate(kept):
        column.name = column.name or ("index" if contents.named and not i else str(i + 1))
    contents.columns, contents.lines = kept, lines if len(kept[0].values) == len(lines) else None
    return contents


class _Parser:
    def __init__(self, columns: list[Column], is_text: np.ndarray, decimal: str, skip: bool):
        self.names, self.decimal, self.skip = [each.name for each in columns], decimal, skip
        self.numeric, self.textual = np.flatnonzero(~is_text).tolist(), np.flatnonzero(is_text).tolist()
        self.blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.skipped: list[int] = []

    def add(self, rows: list[Row]) -> None:
        good, numbers = [], []
        for row in rows:
            try:
                numbers.append(self._numbers(row.cells))
                good.append(row)
            except ValueError as error:
                if not self.skip:
                    raise InputError(f"line {row.line} {error}. {SKIP_HINT}") from None
                self.skipped.append(row.line)
        words = [[row.cells[i].strip() for i in self.textual] for row in good]
        tables = (
            np.array(numbers, float).reshape(len(good), len(self.numeric)),
            np.array(words, str).reshape(len(good), len(self.textual)),
        )
        self.blocks.append((*tables, np.array([row.line for row in good], np.int64)))

    def _numbers(self, cells: list[str]) -> list[float]:
        width = len(self.names)
        if len(cells) < width or any(map(str.strip, cells[width:])):
            raise ValueError(f"has {len(cells)} values, where the others have {width}")
        try:
            if self.decimal == ".":
                return [float(cells[i]) for i in self.numeric]
        except ValueError:
            pass
        return [self._number(cells[i].strip(), i) for i in self.numeric]

    def _number(self, cell: str, column: int) -> float:
        if cell.lower() in _MISSING:
            return np.nan
        group = "," if self.decimal == "." else "."
        whole, mark, fraction = cell.replace("\u2212", "-").partition(self.decimal)
        whole = _GROUP_SPACE.sub(group, whole)
        try:
            if group in whole and not _GROUPED[group].fullmatch(whole):
                raise ValueError
            return float(whole.replace(group, "") + "." * bool(mark) + fraction)
        except ValueError:
            raise ValueError(
                f"has {cell[:40]!r} in column {self.names[column] or column + 1}, which is not a number"
            ) from None


def _is_comment(row: Row) -> bool:
    return row.text.startswith(("#", "%")) and not row.text.startswith(
        ("#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME")
    )


def _first_data_row(head: list[Row]) -> int:
    """The first row with numbers where the later rows have them."""
    later = [row for row in head[len(head) // 2 :] if not _is_comment(row)][-50:]
    counts = collections.Counter(i for row in later for i, cell in enumerate(row.cells) if is_number(cell))
    numeric = {i for i, count in counts.items() if 2 * count >= max(counts.values())}

    def numbers_in(index: int) -> int:
        row = head[index]
        if _is_comment(row) or states_rate(row.text) or _numbers_columns(row, head[index + 1 : index + 2]):
            return 0
        return sum(is_number(cell) for i, cell in enumerate(row.cells) if i in numeric)

    for start, row in enumerate(head):
        filled = [cell for cell in row.cells if cell.strip()]
        is_setting = 0 in numeric and not is_number(filled[0]) and len(filled) <= 3 and len(filled) != len(numeric)
        if (
            (found := numbers_in(start))
            and not is_setting
            and (2 * found > len(numeric) or all(map(is_number, filled)))
        ):
            # A broken first row must be reported, and not pass for the header.
            while (
                start
                and len(head[start - 1].cells) == len(row.cells)
                and _is_broken(head[start - 1], numbers_in(start - 1), len(filled))
            ):
                start -= 1
            return start
    raise InputError("it holds no table of numbers." if head else "it is empty.")


def _is_broken(row: Row, numbers: int, width: int) -> bool:
    missing = all(cell.strip().lower() in _MISSING for cell in row.cells)
    filled = [cell for cell in row.cells if cell.strip()]
    words = sum(not is_number(cell) for cell in filled)
    return missing or (numbers > 0 and (not words or (len(filled) == width and 2 * words <= width)))


def _numbers_columns(row: Row, below: list[Row]) -> bool:
    """Whether a row is a header like 0, 1, 2, 3 or time, 9, 10, 11."""
    numbers = [cell.strip() for cell in row.cells if is_number(cell)]
    if not (numbers and numbers[0].isdecimal() and below) or numbers != [
        str(int(numbers[0]) + i) for i in range(len(numbers))
    ]:
        return False
    is_named = any(is_number(under) and not is_number(cell) for cell, under in zip(row.cells, below[0].cells))
    fractions_below = any(is_number(cell) and not cell.strip().lstrip("+-").isdecimal() for cell in below[0].cells)
    from_the_start = numbers[0] in ("0", "1")
    return len(numbers) >= 2 and (is_named or (from_the_start and (fractions_below or len(numbers) >= 4)))


def _filled_width(rows: list[Row]) -> int:
    """The usual number of cells up to the last that is not empty."""
    widths = (max(i for i, cell in enumerate(row.cells) if cell.strip()) + 1 for row in rows[:50])
    return collections.Counter(widths).most_common(1)[0][0]


def _is_text(column: Column, i: int, sample: list[Row], data: ConfigDict) -> bool:
    chosen = data.label_column.casefold() in (column.name.casefold(), str(i + 1)) and bool(data.label_column)
    if chosen or role_of(column) == "label":
        return True
    every = (row.cells[i].strip() for row in sample if len(row.cells) > i)
    cells = list(itertools.islice((cell for cell in every if cell.lower() not in _MISSING), 100))
    return 2 * sum(is_number(cell) or is_number(_GROUP_SPACE.sub("", cell)) for cell in cells) < len(cells)


def _decimal_mark(cells: set[str], stated: str, separator: str) -> str:
    """A mark is the decimal one if some number could not be using it to group thousands."""
    if stated:
        require_one_of("data.decimal", stated, ".,")
        return stated
    if separator != ";" and not any("," in cell for cell in cells):
        return "."
    votes: collections.Counter[str] = collections.Counter()
    doubtful = None
    for cell in sorted(cells):
        if mark := re.fullmatch(r"[+\-\u2212]?[\d.,\s']*([.,])\d*([eE][+-]?\d+)?", cell):
            if _GROUPED[mark[1]].fullmatch(cell):
                doubtful = cell, mark[1]
            else:
                votes[mark[1]] += 1
    if votes:
        return votes.most_common(1)[0][0]
    if not doubtful:
        return "."
    # With 0.123 nowhere, and numbers below 1000 written whole, 1.234 may well be a thousand and more.
    if doubtful[1] == "," or (separator == ";" and any(cell.lstrip("+-").isdecimal() for cell in cells)):
        raise InputError(f"{doubtful[0]!r} may be a decimal or group thousands. Set data.decimal to '.' or ','.")
    return "."
