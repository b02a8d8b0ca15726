"""The store of preprocessed frames: in memory if they fit, and otherwise in a cache on disk."""

import hashlib
import logging
from collections.abc import Iterator, Mapping

import jax
import numpy as np
from filelock import FileLock

from emgjax.data.disk import DiskArray
from emgjax.data.recording import Recording
from emgjax.data.trials import Trial
from emgjax.decoding.frontend import Frontend
from emgjax.files import atomic, cache_folder
from emgjax.kernels import path_in_use

log = logging.getLogger(__name__)
_CACHE_VERSION = 1  # Raise this when the same settings come to give other frames.


def store_frames(
    frontend: Frontend, needed: Mapping[Recording, np.ndarray], memory_mb: float
) -> np.ndarray | DiskArray:
    """The frames (frame, column) that each recording's mask marks, one recording after another.

    Several processes always use the cache, so that each reads only its share of a batch.
    """
    shape = sum(int(mask.sum()) for mask in needed.values()), frontend.columns
    if 4 * shape[0] * shape[1] <= memory_mb * 2**20 and jax.process_count() == 1:
        frames, done = np.empty(shape, np.float32), 0
        for chunk in _chunks(frontend, needed):
            frames[done : done + len(chunk)] = chunk
            done += len(chunk)
        return frames
    key = hashlib.sha256(repr((_CACHE_VERSION, frontend, path_in_use())).encode())
    for recording, mask in needed.items():
        key.update(Trial(recording, 0, len(recording)).digest.encode() + np.packbits(mask).tobytes())
    path = cache_folder() / "frames" / f"{key.hexdigest()[:32]}.f32"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if not path.is_file() or path.stat().st_size != 4 * shape[0] * shape[1]:
            log.info("Caching %.0f MB of preprocessed data in %s", 4e-6 * shape[0] * shape[1], path)
            for abandoned in path.parent.glob(f".{path.name}.*"):
                abandoned.unlink()
            with atomic(path) as file:
                for chunk in _chunks(frontend, needed):
                    file.write(chunk.tobytes())
    return DiskArray(path, frontend.columns)


def _chunks(frontend: Frontend, needed: Mapping[Recording, np.ndarray]) -> Iterator[np.ndarray]:
    for recording, mask in needed.items():
        done = 0
        for chunk in frontend.frames(recording):
            yield chunk[mask[done : done + len(chunk)]]
            done += len(chunk)
