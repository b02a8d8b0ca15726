"""Arrays that stay on disk, and are read a slice at a time."""

import dataclasses
import functools
import os
import tempfile
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from emgjax.data import page_cache
from emgjax.storage.files import cache_folder

_MANY_RUNS = 64  # Fewer are simply read one after another.


class Samples(Protocol):
    """An array of shape (n_times, n_channels) that can be sliced in time, and may be on disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


@dataclasses.dataclass(frozen=True)
class LazySamples:
    """Samples that a function reads on demand.

    Attributes:
        shape: (n_times, n_channels).
        read_rows: Returns the samples of a slice of time, of shape (n_rows, n_channels).
    """

    shape: tuple[int, ...]
    read_rows: Callable[[slice], np.ndarray]

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.read_rows(rows)


class DiskArray:
    """A float32 array of shape (n_rows, n_columns) in a raw binary file.

    The file is never mapped for long, so that it does not count towards the process's memory.

    Args:
        path: The file, with one row after another.
        columns: The number of columns.
    """

    def __init__(self, path: Path, columns: int):
        self.path = path
        self.shape = (path.stat().st_size // (4 * columns), columns)

    @classmethod
    def from_array(cls, array: np.ndarray) -> "DiskArray":
        """Writes an array to a temporary file in the cache folder.

        Args:
            array: Values of shape (n_rows, n_columns).

        Returns:
            The array on disk. Its file is deleted when it is garbage-collected.
        """
        cache_folder().mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(".spill", dir=cache_folder())
        with os.fdopen(descriptor, "wb") as file:
            file.write(np.ascontiguousarray(array, np.float32).data)
        on_disk = cls(Path(name), array.shape[1])
        weakref.finalize(on_disk, Path(name).unlink, missing_ok=True)
        return on_disk

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self.shape[0])
        out = np.empty((max(stop - start, 0), self.shape[1]), np.float32)
        self.read_runs(np.array([start]), np.array([len(out)]), out)
        return out

    def read_runs(self, starts: np.ndarray, lengths: np.ndarray, out: np.ndarray) -> None:
        """Reads runs of consecutive rows, without reading the rest of the file.

        Args:
            starts: The first row of each run in ascending order, of shape (n_runs,).
            lengths: The number of rows in each run, of shape (n_runs,).
            out: A float32 array (n_rows, n_columns), into which the runs are laid end to end.

        Raises:
            OSError: If the file has been truncated.
        """
        row_bytes = 4 * self.shape[1]
        with self.path.open("rb") as file:
            if len(starts) >= _MANY_RUNS:
                # The last byte of a truncated file is not cached, so such a file is not mapped.
                if page_cache.is_cached(file.fileno(), row_bytes * (starts + lengths) - 1):
                    shifts = np.repeat(starts - (lengths.cumsum() - lengths), lengths)
                    rows = shifts + np.arange(len(shifts))
                    page_cache.copy_rows(file.fileno(), rows, out[: len(rows)])
                    return
                page_cache.request(file.fileno(), row_bytes * starts, row_bytes * lengths)

            done = 0
            for start, length in zip(starts.tolist(), lengths.tolist()):
                run = out[done : done + length]
                file.seek(row_bytes * start)
                if file.readinto(run.data) != run.nbytes:
                    raise OSError(f"{self.path} was cut short while in use.")
                done += length


def select_columns(samples: Samples, columns: Sequence[int], factor: float = 1) -> Samples:
    """Selects and scales columns. Samples that are on disk stay there.

    Args:
        samples: Samples of shape (n_times, n_channels).
        columns: The indices of the columns to keep, in order.
        factor: The number to multiply the samples by.

    Returns:
        Samples of shape (n_times, len(columns)).
    """
    read_rows = functools.partial(_read_columns, samples, list(columns), factor)
    selected = LazySamples((samples.shape[0], len(columns)), read_rows)
    return selected[:] if isinstance(samples, np.ndarray) else selected


def _read_columns(samples: Samples, columns: list[int], factor: float, rows: slice) -> np.ndarray:
    return samples[rows].take(columns, axis=1) * np.float32(factor)
