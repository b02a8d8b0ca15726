"""Windows as indices into frames that are stored once."""

import dataclasses
from collections.abc import Iterable
from typing import Self

import numpy as np

from emgjax.data.disk_array import Samples
from emgjax.data.recording import Recording
from emgjax.errors import InputError
from emgjax.preprocessing.device_frames import Piece
from emgjax.preprocessing.frontend import Frontend


@dataclasses.dataclass(frozen=True)
class Windows:
    """Overlapping windows, without a copy of the frames that they share.

    Attributes:
        frames: The frames, of shape (n_frames, n_columns), in memory or on disk.
        ends: The index of each window's last frame, of shape (n_windows,).
        floors: The earliest frame that each window may see, of shape (n_windows,). A window that
            would reach further back repeats this frame instead.
        depth: The number of frames in a window.
    """

    frames: Samples
    ends: np.ndarray
    floors: np.ndarray
    depth: int

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def columns(self) -> int:
        """The number of values in a frame."""
        return self.frames.shape[1]

    def duration_in_windows(self) -> float:
        """Returns the length of the signal that the windows cover, in window lengths."""
        return float(1 + np.diff(np.sort(self.ends)).clip(max=self.depth).sum() / self.depth)

    def take(self, indices: np.ndarray | slice) -> Self:
        """Returns the windows at `indices`, which share these frames."""
        names = {field.name for field in dataclasses.fields(self)} - {"frames", "depth"}
        return dataclasses.replace(self, **{name: getattr(self, name)[indices] for name in names})

    def sample(self, max_count: int) -> Self:
        """Returns a fixed random subset of at most `max_count` windows, in random order."""
        rng = np.random.default_rng(0)
        return self.take(rng.choice(len(self), min(max_count, len(self)), replace=False))

    def gather(self, indices: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Returns the windows at `indices` as an array of shape (n_windows, depth, n_columns)."""
        ends = self.ends[indices]
        floors = self.floors[indices]
        frames = self.frames
        if not isinstance(frames, np.ndarray):
            piece = Piece.covering(ends, floors, self.depth)
            frames = np.empty((piece.rows, self.columns), np.float32)
            piece.read(self.frames, frames)
            ends, floors = piece.ends, piece.floors

        rows = ends[:, None] + np.arange(1 - self.depth, 1)
        return frames[np.maximum(rows, floors[:, None])]


@dataclasses.dataclass(frozen=True)
class Examples(Windows):
    """Windows with their targets.

    Attributes:
        targets: One row for each window, in the form that the task defines.
        trials: The index of each window's trial within its part of the split, (n_windows,).
        samples: The index of each window's last sample within its recording, (n_windows,).
    """

    targets: np.ndarray
    trials: np.ndarray
    samples: np.ndarray

    @property
    def columns_to_store(self) -> dict[str, np.ndarray]:
        """The arrays that say what each window is, named as in `test.npz`."""
        return {"targets": self.targets, "trials": self.trials, "samples": self.samples}

    @classmethod
    def from_arrays(cls, windows: np.ndarray, targets: np.ndarray) -> Self:
        """Wraps windows that are already cut.

        Args:
            windows: An array of shape (n_windows, depth, n_columns).
            targets: One row for each window.

        Returns:
            Examples in which each window is a trial of its own.
        """
        count, depth, columns = windows.shape
        trials = np.arange(count, dtype=np.int32)
        starts = trials * depth
        samples = np.full(count, depth - 1, np.int32)
        frames = windows.reshape(-1, columns)
        return cls(frames, starts + samples, starts, depth, targets, trials, samples)


def all_windows(frontend: Frontend, recordings: Iterable[Recording]) -> Windows:
    """Cuts every window of some recordings, whether or not they are labelled.

    Args:
        frontend: The filter, window and features to apply.
        recordings: The recordings.

    Returns:
        The windows, in order. None reaches from one recording into another.
    """
    frames, ends, floors = [], [], []
    start = 0
    for recording in recordings:
        frames.append(np.concatenate(list(frontend.frames(recording))))
        ends.append(start + frontend.frame_at(frontend.window_ends(len(recording))))
        floors.append(np.full(len(ends[-1]), start))
        start += len(frames[-1])

    if not sum(map(len, ends)):
        raise InputError(f"The samples are too few for one window, which needs {frontend.span}.")
    return Windows(np.concatenate(frames), np.hstack(ends), np.hstack(floors), frontend.depth)
