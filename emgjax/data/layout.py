"""Where each electrode sits."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emgjax.errors import InputError


@dataclasses.dataclass(frozen=True)
class Layout:
    """Electrodes as rows and columns.

    Attributes:
        rows: The channel (from 0) in each cell, or -1 where there is no electrode.
        wraps: Whether the last column neighbours the first, as round an arm.
        seams: The rows at which another stacked grid begins.
    """

    rows: tuple[tuple[int, ...], ...]
    wraps: bool = False
    seams: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not self.rows or len({len(row) for row in self.rows}) != 1:
            raise InputError(
                "Every row of a layout must have the same length. Mark an empty cell with -1."
            )
        object.__setattr__(
            self,
            "rows",
            tuple(tuple(int(cell) for cell in row) for row in self.rows),
        )
        object.__setattr__(self, "seams", tuple(self.seams))
        if not self.channels or sorted(self.cells[self.cells >= 0]) != list(range(self.channels)):
            raise InputError("A layout must hold each channel once, counting from 0.")

    @classmethod
    def grid(cls, rows: int, columns: int, stacked: int = 1) -> Self:
        """`stacked` grids, one under another, whose channels run along the rows."""
        cells = np.arange(stacked * rows * columns).reshape(-1, columns)
        return cls(tuple(cells), seams=tuple(range(rows, stacked * rows, rows)))

    @classmethod
    def ring(cls, electrodes: int, rings: int = 1) -> Self:
        """`rings` bands round the arm, whose channels run round each in turn."""
        return cls(cls.grid(rings, electrodes).rows, wraps=True)

    @classmethod
    def parse(cls, text: str, channels: int) -> Self:
        """Reads `line`, `ring`, `2x8 ring`, `16x8`, `2x8x8` (stacked grids), or rows of channels.

        Rows are written as `[[2, 1], [0, -1]]` or `2 1; 0 -1`.
        """

        def require_count(electrodes: int) -> None:
            if electrodes != channels:
                counts = f"{electrodes} electrodes, but the data has {channels}"
                raise InputError(f"The layout {text!r} has {counts}.")

        words = " ".join(text.lower().split())
        if words in ("", "line", "ring"):
            return cls.ring(channels) if words == "ring" else cls.grid(1, channels)
        if match := re.fullmatch(r"(\d+)x(\d+) ring", words):
            require_count(int(match[1]) * int(match[2]))
            return cls.ring(int(match[2]), rings=int(match[1]))
        if match := re.fullmatch(r"(?:(\d+)x)?(\d+)x(\d+)", words):
            stacked = int(match[1] or 1)
            rows = int(match[2])
            columns = int(match[3])
            require_count(stacked * rows * columns)
            return cls.grid(rows, columns, stacked)

        cells = [re.findall(r"-?\d{1,9}", row) for row in re.split(r"[;\])]", words)]
        if not re.fullmatch(r"[-\d,; \[\]()]+", words) or not any(cells):
            raise InputError(
                f"The layout {text!r} is not like line, ring, '2x8 ring', 16x8, 2x8x8 or [[2, 1], "
                "[0, -1]]."
            )
        layout = cls(tuple(tuple(map(int, row)) for row in cells if row))
        require_count(layout.channels)
        return layout

    @property
    def cells(self) -> np.ndarray:
        return np.array(self.rows)

    @property
    def channels(self) -> int:
        return int((self.cells >= 0).sum())

    def arrange(self, values: ArrayLike) -> np.ndarray:
        """Lays `values` (..., channel) out as (..., row, column), with NaN in empty cells."""
        return np.where(self.cells >= 0, np.asarray(values)[..., self.cells], np.nan)

    def subset(self, channels: Sequence[int]) -> "Layout":
        """The layout of some channels, numbered in the order given, without its empty margin."""
        renumbered = np.full(self.channels + 1, -1)  # The last entry serves empty cells.
        renumbered[list(channels)] = np.arange(len(channels))
        cells = renumbered[self.cells]

        rows, columns = np.nonzero(cells >= 0)
        across = slice(None) if self.wraps else slice(columns.min(), columns.max() + 1)
        seams = [int(seam - rows.min()) for seam in self.seams if rows.min() < seam <= rows.max()]
        return Layout(tuple(cells[rows.min() : rows.max() + 1, across]), self.wraps, tuple(seams))

    def shifted(self, down: int, right: int) -> np.ndarray:
        """For each channel, the one that many cells away. Edges and gaps repeat the nearest."""
        cells = self.cells
        row, column = np.indices(cells.shape)
        column = (column + right) % cells.shape[1] if self.wraps else column + right
        moved = cells[
            np.clip(row + down, 0, len(cells) - 1), np.clip(column, 0, cells.shape[1] - 1)
        ]
        return np.where(moved >= 0, moved, cells)[cells >= 0][np.argsort(cells[cells >= 0])]

    def neighbours(self) -> np.ndarray:
        """The channels on either side of each (axis, side, channel), for axes longer than one."""
        steps = [step for step, size in zip([(1, 0), (0, 1)], self.cells.shape) if size > 1]
        sides = [[self.shifted(-down, -right), self.shifted(down, right)] for down, right in steps]
        return np.array(sides, int).reshape(-1, 2, self.channels)
