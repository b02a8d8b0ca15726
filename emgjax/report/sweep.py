"""The table and the figure that a sweep ends in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgjax.files import write_csv
from emgjax.report import figures
from emgjax.report.page import format_cell


def write_table(folder: Path, name: str, rows: Sequence[dict[str, Any]]) -> None:
    """Writes `NAME.csv`, and bars of each row's `test` from `low` to `high` as `NAME.png`."""
    write_csv(folder / f"{name}.csv", [list(rows[0]), *(list(row.values()) for row in rows)])
    caveats = sorted({word for row in rows for word in row["caveat"].split()})
    values = {str(next(iter(row.values()))): row["test"] for row in rows}
    errors = np.nan_to_num([[row["test"] - row["low"], row["high"] - row["test"]] for row in rows]).clip(0).T
    metrics = " or ".join(dict.fromkeys(row["metric"] for row in rows if row["metric"]))
    title = figures.titled(folder.resolve().name, caveats)
    figures.save_figure(figures.bars(title, f"test {metrics}", values, errors), folder / f"{name}.png")


def markdown(rows: Sequence[dict[str, Any]]) -> str:
    """Rows as a table for the terminal, without the columns that are empty throughout."""
    cells = {key: [format_cell(row[key]) for row in rows] for key in rows[0]}
    columns = [[key, *column] for key, column in cells.items() if set(column) - {"", "0"}]
    widths = [max(map(len, column)) for column in columns]
    header, *body = zip(*columns)
    lines = [header, ["-" * width for width in widths], *body]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
