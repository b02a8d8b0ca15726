"""Excel workbooks."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from emgjax.data.archives import require_small_when_unpacked
from emgjax.data.readers.contents import Contents
from emgjax.data.readers.table import HEAD, Row, is_number, read_table
from emgjax.errors import InputError


def read(path: Path, data: ConfigDict) -> Contents:
    """The one sheet that holds a table of numbers, or the one that `data.variable` names."""
    from openpyxl import load_workbook

    require_small_when_unpacked(path, data.max_file_gb)
    with contextlib.closing(load_workbook(path, read_only=True, data_only=True)) as book:
        sheets = [sheet for sheet in book.worksheets if sheet.title.casefold() == data.variable.casefold()]
        if not data.variable:
            sheets = [sheet for sheet in book.worksheets if len(book.worksheets) == 1 or _has_table(sheet)]
        if len(sheets) != 1:
            raise InputError(f"set data.variable to the sheet to read. It has: {', '.join(book.sheetnames)}.")
        contents = read_table(_rows(sheets[0]), data)
        if len(book.worksheets) > 1 and not data.variable:
            contents.notes.append(f"Only the sheet {sheets[0].title} is read.")
        return contents


def _has_table(sheet: Any) -> bool:
    return sum(any(map(is_number, row.cells)) for row in itertools.islice(_rows(sheet), HEAD)) >= 10


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else str(value) for value in values]
        width = max(width, len(cells))
        # A float prints with three decimals at times, and must not pass for grouped thousands.
        cells = [
            f"{cell}0" if isinstance(value, float) and "e" not in cell else cell for cell, value in zip(cells, values)
        ]
        yield Row(line, cells + [""] * (width - len(cells)), " ".join(cells))
