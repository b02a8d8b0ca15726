"""Frames on the devices: whole stores if they fit, and otherwise the rows that windows need."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from emgjax._arithmetic import next_power_of_two, round_up
from emgjax.data.disk_array import DiskArray, Samples

AXIS = "batch"
_MIN_BYTES = 8 << 20  # Fewer frames are padded to this size, so that they share one program.
_MAX_PIECE_BYTES = 256 << 20
_ALIGNMENT = 64


@dataclasses.dataclass(frozen=True, eq=False)
class DeviceFrames:
    """Frames in memory of which each local device holds a copy. Indexing reads the host's.

    Attributes:
        host: The frames, of shape (n_frames, n_columns).
        copies: An array of shape (n_devices, n_rows, n_columns), which other frames may share.
        offset: The row of `copies` at which these frames begin.
    """

    host: np.ndarray
    copies: jax.Array
    offset: int

    @property
    def shape(self) -> tuple[int, ...]:
        """(n_frames, n_columns)."""
        return self.host.shape

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self.host[rows]


class Piece(NamedTuple):
    """The distinct rows that some windows cover, as sorted runs of consecutive rows.

    Attributes:
        starts: The first row of each run in the store, of shape (n_runs,).
        lengths: The number of rows in each run, of shape (n_runs,).
        ends: The last row of each window, once the runs are laid end to end.
        floors: The first row of each window, once the runs are laid end to end.
    """

    starts: np.ndarray
    lengths: np.ndarray
    ends: np.ndarray
    floors: np.ndarray

    @classmethod
    def covering(cls, ends: np.ndarray, floors: np.ndarray, depth: int) -> Self:
        """Returns the piece for windows with `ends` and `floors` of any shape, as in `Windows`."""
        firsts = np.maximum(ends + 1 - depth, floors).astype(np.int64)
        order = np.argsort(firsts, axis=None)
        starts = firsts.ravel()[order]
        stops = np.maximum.accumulate(np.maximum(ends, floors).ravel()[order] + 1)

        # Each window is moved back by all the unused rows before it.
        gaps = np.maximum(starts - np.append(0, stops)[:-1], 0)
        shifts = np.empty_like(gaps)
        shifts[order] = gaps.cumsum()
        moved = (np.stack([ends, firsts]) - shifts.reshape(ends.shape)).astype(np.int32)

        begins_run = (gaps > 0) | (np.arange(len(gaps)) == 0)
        return cls(starts[begins_run], stops[np.roll(begins_run, -1)] - starts[begins_run], *moved)

    @property
    def rows(self) -> int:
        """The number of rows in all runs."""
        return int(self.lengths.sum())

    def read(self, store: Samples, out: np.ndarray) -> None:
        """Copies the runs from a `store` to the first rows of `out`, (n_rows, n_columns)."""
        if isinstance(store, DiskArray):
            store.read_runs(self.starts, self.lengths, out)
            return
        done = 0
        for start, length in zip(self.starts.tolist(), self.lengths.tolist()):
            out[done : done + length] = store[start : start + length]
            done += length


def place_frames(stores: Sequence[Any]) -> dict[int, DeviceFrames]:
    """Copies stores of frames into one array on each local device, if all of them fit.

    Args:
        stores: Frames of shape (n_frames, n_columns). A store that is repeated is copied once.

    Returns:
        The copy of each store, by the store's `id`. It is empty if a store is on disk, or if the
        stores would take more than half of a device's free memory.
    """
    distinct = {id(store): store for store in stores}
    if not all(isinstance(store, np.ndarray) for store in stores):
        return {}
    offsets = np.cumsum([0, *map(len, distinct.values())]).tolist()
    shape = padded_shape(offsets[-1], stores[0].shape[1])
    mesh = local_mesh()
    if 4 * math.prod(shape) > _free_bytes(mesh) / 2:
        return {}

    frames = aligned_zeros(shape)
    np.concatenate(list(distinct.values()), out=frames[: offsets[-1]])
    copies = copy_to_each(frames, mesh)
    return {
        key: DeviceFrames(store, copies, offset)
        for (key, store), offset in zip(distinct.items(), offsets)
    }


def local_mesh(devices: Sequence[Any] = ()) -> Mesh:
    """Returns a mesh with the one axis `AXIS`, of some `devices` or else of all local ones."""
    return Mesh(np.array(devices or jax.local_devices()), (AXIS,))


def copy_to_each(array: Any, mesh: Mesh) -> jax.Array:
    """Copies a NumPy array to each device of a `mesh`, with the device as the first axis."""
    return share_out(np.broadcast_to(array, (mesh.size, *np.shape(array))), mesh)


def share_out(tree: Any, mesh: Mesh) -> Any:
    """Sends each device of a `mesh` its own part of arrays whose first axis is the device."""
    return jax.device_put(tree, NamedSharding(mesh, PartitionSpec(AXIS)))


def piece_bytes(mesh: Mesh) -> int:
    """Returns how many bytes of frames to send to the devices of a `mesh` at a time."""
    free = _free_bytes(mesh)
    if math.isinf(free):  # On a CPU, larger pieces would take more memory and save little time.
        return _MIN_BYTES
    return min(next_power_of_two(max(int(free) // 16, _MIN_BYTES)), _MAX_PIECE_BYTES)


def padded_shape(rows: int, columns: int) -> tuple[int, int]:
    """Rounds a number of frames up to one of four sizes an octave, so that few programs compile."""
    least = max(_MIN_BYTES // (4 * columns), 8)
    return least if rows <= least else round_up(rows, next_power_of_two(rows) // 8), columns


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Returns float32 zeros that a CPU device can use without a copy.

    The pages that are never written take no memory, so on a CPU padding is free.
    """
    size = 4 * math.prod(shape)
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(np.float32).reshape(shape)


def _free_bytes(mesh: Mesh) -> float:
    """Returns the free memory of the fullest device. A CPU reports none, and has no limit here."""
    reports = [device.memory_stats() or {} for device in mesh.devices.flat]
    return min(each.get("bytes_limit", math.inf) - each.get("bytes_in_use", 0) for each in reports)
