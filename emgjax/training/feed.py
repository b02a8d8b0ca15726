"""Batches for the compiled step. They depend on the seed and the step alone, so a run can resume."""

import functools
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from emgjax.data.disk import DiskArray
from emgjax.training import devices
from emgjax.training.examples import Examples
from emgjax.training.step import Batches

_READ_BYTES = 32 << 20


class Feed:
    """The frames and batches of a stack of networks.

    Frames in memory go to the devices once, and only indices follow. Frames on disk are read one
    call ahead, and only for this process's share of each batch.
    """

    def __init__(
        self,
        parts: Sequence[Examples],
        seeds: Sequence[int],
        rates: np.ndarray,
        batch_size: int,
        steps_per_call: int,
    ):
        """`rates` are the learning rates (network, step)."""
        self._parts, self._seeds, self._rates, self._batch_size = parts, seeds, rates, batch_size
        self._order = functools.lru_cache(2 * len(parts))(_order)
        self._ahead: dict[int, Future] = {}
        stores = {id(part.frames): part.frames for part in parts}
        if any(isinstance(store, DiskArray) for store in stores.values()):
            step_bytes = 4 * len(parts) * batch_size * parts[0].depth * parts[0].frames.shape[1]
            self.steps_per_call = max(min(steps_per_call, _READ_BYTES // step_bytes), 1)
            self._frames = None
        else:
            self.steps_per_call = steps_per_call
            arrays = [np.asarray(store) for store in stores.values()]
            self._offsets = dict(zip(stores, np.cumsum([0, *map(len, arrays)]).tolist()))
            self._frames = devices.replicate(arrays[0] if len(arrays) == 1 else np.concatenate(arrays))

    def take(self, start: int, following: int) -> tuple[Any, Batches]:
        """The frames and batches of a call that begins at step `start`. The next begins at `following`."""
        if self._frames is not None:
            return self._make(start)
        ready = self._ahead.pop(start).result() if start in self._ahead else self._make(start)
        reader = ThreadPoolExecutor(1)
        self._ahead = {following: reader.submit(self._make, following)}
        reader.shutdown(wait=False)
        return ready

    def _make(self, start: int) -> tuple[Any, Batches]:
        steps = np.minimum(np.arange(start, start + self.steps_per_call), self._rates.shape[1] - 1)
        chosen = [devices.local_share(self._choose(len(p), seed, steps)) for p, seed in zip(self._parts, self._seeds)]
        pairs = list(zip(self._parts, chosen))
        targets = np.stack([part.targets[which] for part, which in pairs], 1)
        rates = np.broadcast_to(self._rates[:, steps], targets.shape[:3])
        if self._frames is not None:
            ends = np.stack([part.ends[which] + self._offsets[id(part.frames)] for part, which in pairs], 1)
            floors = np.stack([part.floors[which] + self._offsets[id(part.frames)] for part, which in pairs], 1)
            return self._frames, Batches(ends, floors, targets, rates)
        depth, columns = self._parts[0].depth, self._parts[0].frames.shape[1]
        read = [part.gather(which.ravel()).reshape(len(which), -1, columns) for part, which in pairs]
        frames = read[0] if len(read) == 1 else np.concatenate(read, 1)
        floors = np.arange(0, frames.shape[1], depth, dtype=np.int32).reshape(targets.shape[1:4])
        floors = np.broadcast_to(floors, targets.shape[:4])
        return frames, Batches(floors + (depth - 1), floors, targets, rates)

    def _choose(self, count: int, seed: int, steps: np.ndarray) -> np.ndarray:
        """The examples (step, batch) of some steps, going through a new shuffle each epoch."""
        epochs, places = np.divmod(steps[:, None] * self._batch_size + np.arange(self._batch_size), count)
        for epoch in range(epochs[0, 0], epochs[-1, -1] + 1):
            places[epochs == epoch] = self._order(count, seed, epoch)[places[epochs == epoch]]
        return places


def _order(count: int, seed: int, epoch: int) -> np.ndarray:
    return np.random.default_rng([seed, epoch]).permutation(np.arange(count, dtype=np.int32))
