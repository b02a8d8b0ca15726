"""Where each electrode sits."""

import dataclasses
import re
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
            raise InputError("Every row of a layout must have the same length. Mark an empty cell with -1.")
        object.__setattr__(self, "rows", tuple(tuple(int(cell) for cell in row) for row in self.rows))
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
        """Reads `line`, `ring`, `2x8 ring`, `16x8`, `2x8x8` (two stacked grids), or rows of channels: `2 1; 0 -1`."""
        if re.fullmatch(r"\s*-?\d+([\s;]+-?\d+)+\s*", text):
            layout = cls(tuple(tuple(map(int, row.split())) for row in text.split(";")))
        elif text in ("", "line", "ring"):
            layout = cls.ring(channels) if text == "ring" else cls.grid(1, channels)
        elif match := re.fullmatch(r"(\d+)x(\d+) ring", text):
            layout = cls.ring(int(match[2]), int(match[1]))
        elif match := re.fullmatch(r"(?:(\d+)x)?(\d+)x(\d+)", text):
            layout = cls.grid(int(match[2]), int(match[3]), int(match[1] or 1))
        else:
            raise InputError(f"The layout {text!r} is not like line, ring, '2x8 ring', 16x8 or 2x8x8.")
        if layout.channels != channels:
            raise InputError(f"The layout {text!r} has {layout.channels} electrodes, but the data has {channels}.")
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

    def shifted(self, down: int, right: int) -> np.ndarray:
        """For each channel, the one that many cells away. Edges and gaps repeat the nearest channel."""
        cells = self.cells
        row, column = np.indices(cells.shape)
        column = (column + right) % cells.shape[1] if self.wraps else column + right
        moved = cells[np.clip(row + down, 0, len(cells) - 1), np.clip(column, 0, cells.shape[1] - 1)]
        return np.where(moved >= 0, moved, cells)[cells >= 0][np.argsort(cells[cells >= 0])]

    def neighbours(self) -> np.ndarray:
        """The channels on either side of each, as (axis, side, channel), for axes longer than one."""
        steps = [step for step, size in zip([(1, 0), (0, 1)], self.cells.shape) if size > 1]
        sides = [[self.shifted(-down, -right), self.shifted(down, right)] for down, right in steps]
        return np.array(sides, int).reshape(-1, 2, self.channels)
