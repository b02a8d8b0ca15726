"""Delimited text, as people and spreadsheets save it."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ml_collections import ConfigDict

from emgjax.data.readers.contents import Contents
from emgjax.data.readers.table import HEAD, Row, is_number, read_table
from emgjax.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ("\t", ";", ",", "|", " ")


def read(path: Path, data: ConfigDict) -> Contents:
    notes: list[str] = []
    encoding = _encoding(path, data.encoding, notes)
    try:
        with path.open(encoding=encoding) as file:
            trimmed = ((number, line.rstrip("\n\x1a").lstrip("\ufeff")) for number, line in enumerate(file, 1))
            lines = ((number, line) for number, line in trimmed if line.strip())
            head = list(itertools.islice(lines, HEAD))
            if any("\0" in line for _, line in head[:3]):
                raise InputError("it is not text, and its name does not end like any other format that emgjax reads.")
            if head and (stated := re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0][1], re.IGNORECASE)):
                separator, head = stated[1], head[1:]
            else:
                separator = _separator([line for _, line in head], data.decimal)
            contents = read_table(_rows(itertools.chain(head, lines), separator), data, separator)
    except UnicodeError as error:
        raise InputError(f"it is not {encoding} text ({error}). Set data.encoding.") from error
    contents.notes[:0] = notes
    return contents


def _encoding(path: Path, stated: str, notes: list[str]) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
        if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
            return marked
        if stated:
            try:
                return codecs.lookup(stated).name
            except LookupError:
                raise InputError(f"data.encoding is {stated!r}, which is no known encoding.") from None
        for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
            if start[offset::2].count(0) > len(start) / 4 > 10 * start[1 - offset :: 2].count(0):
                return name
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            for block in itertools.chain([start], iter(lambda: file.read(1 << 20), b""), [b""]):
                decoder.decode(block, final=not block)
        except UnicodeDecodeError:
            notes.append("It is not UTF-8, so it is read as Windows-1252. If names look wrong, set data.encoding.")
            return "latin-1" if set(start) & {0x81, 0x8D, 0x8F, 0x90, 0x9D} else "cp1252"
    return "utf-8"


def _separator(lines: list[str], decimal: str) -> str:
    """The separator that cuts the later lines into the largest share of numbers."""
    body = lines[len(lines) // 2 :][-50:]

    def share(separator: str) -> float:
        rows = [_split(line, separator) for line in body]
        cells = [cell for row in rows for cell in row if cell.strip()]
        if not cells or 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return 0
        # Tabs and semicolons are hardly ever inside a cell, while commas and spaces often are.
        return sum(map(is_number, cells)) / len(cells) + (separator in "\t;")

    best = max((each for each in _SEPARATORS if each != decimal), key=share)
    if (
        best == ","
        and not decimal
        and all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in body)
    ):
        # Either two columns of whole numbers, or one with decimal commas.
        one_name = not re.match(r"\s*[+-]?\d", lines[0]) and not any("," in line for line in lines[:1])
        if one_name or any(re.search(r"^\s*-0,|,0\d", line) for line in body):
            return "\t"
    return best if share(best) else "\t"


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _rows(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
    return (Row(number, _split(line, separator), line) for number, line in lines)
