"""Samples that arrive live, as lines of text."""

import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence

from emgjax.errors import InputError

log = logging.getLogger(__name__)
_PATIENCE = 100  # Unreadable lines in a row, after which the input is not what the decoder takes.


def read_lines(lines: Iterable[bytes], channels: Sequence[str]) -> Iterator[list[float]]:
    """A sample (channel,) a line. A broken line after the first sample is a lost one, and gives NaNs.

    A header that names every channel chooses their columns.
    """
    columns, width, started, failures = list(range(len(channels))), len(channels), False, 0
    wanted = [name.casefold() for name in channels]
    for number, raw in enumerate(lines, 1):
        if not (cells := _cells(raw)):
            continue
        if len(cells) == width and (sample := _numbers([cells[i] for i in columns])):
            started, failures = True, 0
            yield sample
            continue
        names = [re.sub(r" *[(\[].*[)\]]$", "", cell).casefold() for cell in cells]
        if not started and not _numbers(cells) and len(set(wanted) & set(names)) == len(wanted):
            columns, width = [names.index(name) for name in wanted], len(cells)
            continue
        failures += 1
        problem = f"Line {number} of the input is not {width} numbers (it has {len(cells)} values)"
        if failures >= _PATIENCE:
            raise InputError(f"{problem}, and nor were the {_PATIENCE - 1} before it.")
        if failures <= 3:
            log.warning("%s, so it counts as %s.", problem, "a lost sample" if started else "a header")
        if started:
            yield [math.nan] * len(channels)
    if not started:
        raise InputError(f"No line of the input has {width} numbers.")


def _cells(raw: bytes) -> list[str]:
    line = raw.decode("utf-8-sig", "replace").strip().rstrip(",;")
    if re.search(r"[;\t]", line):  # Then a comma is a decimal mark.
        cells = re.split(r"[;\t]", line.replace(",", "."))
    else:
        cells = line.split("," if "," in line else None)
    return [cell.strip('" ') for cell in cells]


def _numbers(cells: list[str]) -> list[float]:
    try:
        return [float(cell or "nan") for cell in cells]
    except ValueError:
        return []
