"""Reading many short runs of a file with the help of Linux's page cache.

One `read` for each run is slow in Python. Runs that are in the cache are therefore copied from a
memory map. A map is several times slower than `read` for runs that are not, because each page
fault waits for the disk alone, so those are requested all at once and then read.
"""

import contextlib
import itertools
import mmap
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

_PROBES = 32
_THREADS = 2
_BLOCK_BYTES = 2 << 20  # One page fault may map a huge page of this size.
_BLOCKS_MAPPED = 8  # By each thread at a time, since mapped pages count as the process's memory.


def is_cached(descriptor: int, offsets: np.ndarray) -> bool:
    """Returns whether a sample of a file's byte `offsets`, with the last, is known to be cached."""
    if not hasattr(os, "RWF_NOWAIT"):
        return False
    probes = offsets[np.linspace(0, len(offsets) - 1, _PROBES).astype(int)].tolist()
    try:
        return all(os.preadv(descriptor, [bytearray(1)], at, os.RWF_NOWAIT) for at in probes)
    except OSError:  # The byte is not cached, or the file system cannot tell.
        return False


def request(descriptor: int, offsets: np.ndarray, sizes: np.ndarray) -> None:
    """Asks the system to start reading runs of `sizes` bytes at `offsets`, without waiting."""
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError):
            for offset, size in zip(offsets.tolist(), sizes.tolist()):
                os.posix_fadvise(descriptor, offset, size, os.POSIX_FADV_WILLNEED)


def copy_rows(descriptor: int, rows: np.ndarray, out: np.ndarray) -> None:
    """Copies rows of a file through a memory map, of which only a few blocks are resident at once.

    Args:
        descriptor: An open file, which holds one row after another.
        rows: The ascending indices of rows that lie within the file, of shape (n_rows,).
        out: The array to fill, of shape (n_rows, n_columns) and with the file's dtype.
    """
    row_bytes = out[0].nbytes
    mapped = mmap.mmap(descriptor, (int(rows[-1]) + 1) * row_bytes, access=mmap.ACCESS_READ)
    source = np.frombuffer(mapped, out.dtype).reshape(-1, out.shape[1])

    blocks = rows * row_bytes // _BLOCK_BYTES
    bounds = np.flatnonzero(np.diff(blocks, prepend=-1))[::_BLOCKS_MAPPED].tolist()
    groups = list(itertools.pairwise([*bounds, len(rows)]))

    def copy(thread: int) -> None:
        for start, stop in groups[thread::_THREADS]:
            # With the default mode, `take` would copy through a buffer.
            source.take(rows[start:stop], axis=0, out=out[start:stop], mode="clip")
            first, last = int(blocks[start]), int(blocks[stop - 1])
            size = (last + 1 - first) * _BLOCK_BYTES
            mapped.madvise(mmap.MADV_DONTNEED, first * _BLOCK_BYTES, size)

    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(copy, range(_THREADS)))
