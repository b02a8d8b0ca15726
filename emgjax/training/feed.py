"""Batches for the compiled step. They follow from the seed and the step, so a run can resume."""

import dataclasses
import functools
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from emgjax.preprocessing.device_frames import place_frames
from emgjax.training import devices
from emgjax.training.job import TrainingJob
from emgjax.training.train_step import Batches

_READ_BYTES = 32 << 20


class Feed:
    """The frames and batches of some jobs. Batches have the shape (device, job, step, ...).

    Frames in memory go to the devices once, and only indices follow. Frames on disk are read one
    call ahead, and only for this process's share of each batch.

    Attributes:
        train: The training examples of each job, over the devices' frames if those fit there.
        validation: The validation examples of each job or None, over the same frames.
        steps_per_call: The number of steps that `take` returns.
    """

    def __init__(self, jobs: Sequence[TrainingJob]):
        first = jobs[0]
        self._seeds = [job.seed for job in jobs]
        self._rates = np.stack([job.schedule.rates for job in jobs])
        self._batch_size = first.settings.batch_size
        self._shuffle = functools.lru_cache(2 * len(jobs))(_shuffle)
        self._prefetched: dict[int, Future] = {}
        self.steps_per_call = first.settings.steps_per_call

        parts = [part for job in jobs for part in (job.train, job.validation) if part is not None]
        # Several processes must agree on the program, whatever memory each of them has free.
        placed = place_frames([part.frames for part in parts]) if jax.process_count() == 1 else {}

        def on_devices(part: Any) -> Any:
            is_placed = placed and part is not None
            return dataclasses.replace(part, frames=placed[id(part.frames)]) if is_placed else part

        self.train = [on_devices(job.train) for job in jobs]
        self.validation = [on_devices(job.validation) for job in jobs]

        self._is_on_disk = not placed
        if self._is_on_disk:
            step_bytes = 4 * len(jobs) * self._batch_size * first.train.depth * first.train.columns
            self.steps_per_call = max(min(self.steps_per_call, _READ_BYTES // step_bytes), 1)

    def take(self, start: int, next_start: int) -> tuple[Any, Batches]:
        """Returns the frames and batches from step `start`, and prefetches from `next_start`."""
        if not self._is_on_disk:
            return self._build(start)
        prefetched = self._prefetched.get(start)
        ready = prefetched.result() if prefetched else self._build(start)
        reader = ThreadPoolExecutor(1)
        self._prefetched = {next_start: reader.submit(self._build, next_start)}
        reader.shutdown(wait=False)
        return ready

    def _build(self, start: int) -> tuple[Any, Batches]:
        # The last call repeats the last step, so that every call has the same shape.
        last = self._rates.shape[1] - 1
        steps = np.minimum(np.arange(start, start + self.steps_per_call), last)
        chosen = [
            devices.local_share(self._choose(len(part), seed, steps))
            for part, seed in zip(self.train, self._seeds)
        ]

        locate = self._read_frames if self._is_on_disk else self._index_frames
        frames, ends, floors = locate(chosen)
        targets = np.stack([part.targets[i] for part, i in zip(self.train, chosen)], axis=1)
        rates = np.broadcast_to(self._rates[:, steps], targets.shape[:3])
        return frames, Batches(ends, floors, targets, rates)

    def _index_frames(self, chosen: list[np.ndarray]) -> tuple[Any, np.ndarray, np.ndarray]:
        pairs = list(zip(self.train, chosen))
        ends = np.stack([part.ends[i] + part.frames.offset for part, i in pairs], axis=1)
        floors = np.stack([part.floors[i] + part.frames.offset for part, i in pairs], axis=1)
        return self.train[0].frames.copies, ends, floors

    def _read_frames(self, chosen: list[np.ndarray]) -> tuple[Any, np.ndarray, np.ndarray]:
        """Reads each device's windows from disk, and lays them end to end as its frames."""
        depth = self.train[0].depth
        read = [
            part.gather(indices.ravel()).reshape(len(indices), -1, part.columns)
            for part, indices in zip(self.train, chosen)
        ]
        frames = read[0] if len(read) == 1 else np.concatenate(read, axis=1)

        shape = len(frames), len(chosen), *chosen[0].shape[1:]
        floors = np.arange(0, frames.shape[1], depth, dtype=np.int32).reshape(shape[1:])
        floors = np.broadcast_to(floors, shape)
        return frames, floors + (depth - 1), floors

    def _choose(self, count: int, seed: int, steps: np.ndarray) -> np.ndarray:
        """Returns example indices (n_steps, batch), going through a new shuffle each epoch."""
        seen = steps[:, None] * self._batch_size + np.arange(self._batch_size)
        epochs, places = np.divmod(seen, count)
        for epoch in range(epochs[0, 0], epochs[-1, -1] + 1):
            within = epochs == epoch
            places[within] = self._shuffle(count, seed, epoch)[places[within]]
        return places


def _shuffle(count: int, seed: int, epoch: int) -> np.ndarray:
    return np.random.default_rng([seed, epoch]).permutation(np.arange(count, dtype=np.int32))
