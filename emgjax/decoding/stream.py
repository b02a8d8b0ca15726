"""Decoding samples as they arrive."""

import functools
from collections.abc import Callable

import jax
import numpy as np
from numpy.typing import ArrayLike

from emgjax.data.interpretation.frames import frame_chunk
from emgjax.data.matching import Expected
from emgjax.data.readers.frames import is_frame
from emgjax.decoding.prediction import Prediction
from emgjax.decoding.step import StreamStep
from emgjax.errors import InputError
from emgjax.models.network import Arrays


@functools.lru_cache(16)
def compiled(step: StreamStep) -> Callable:
    return jax.jit(step.__call__)


class Stream:
    """Gives the scores of `Decoder.predict` for any chunking, in constant memory. `Decoder.stream` makes one.

    The step is compiled here, for one hop, so no push waits for the compiler. A NaN is a missing
    sample: the last valid one stands in, and windows that hold it are not `accepted`.
    """

    def __init__(self, step: StreamStep, arrays: Arrays, expected: Expected, conclude: Callable[..., Prediction]):
        self._expected = expected
        self._step, self._run, self._conclude = step, compiled(step), conclude
        self._arrays, self._state = jax.device_put((arrays, step.init()))
        self._pending, self._hops = np.zeros((0, step.frontend.channels), np.float32), 0
        jax.block_until_ready(
            self._run(self._arrays, self._state, np.zeros((step.frontend.hop, step.frontend.channels), "f"))
        )

    def push(self, chunk: ArrayLike) -> Prediction:
        """Takes raw samples (time, channel), however few, and returns the windows that they complete."""
        step, hop, channels = self._step, self._step.frontend.hop, self._step.frontend.channels
        if is_frame(chunk):
            chunk = frame_chunk(chunk, self._expected)
        try:
            with np.errstate(over="ignore"):
                samples = np.asarray(chunk, np.float32)
        except (TypeError, ValueError) as error:
            raise InputError(f"A chunk must be numbers (time, {channels}): {error}") from error
        if samples.shape in ((0,), (channels,)):
            samples = samples.reshape(-1, channels)
        if samples.ndim != 2 or samples.shape[1] != channels:
            raise InputError(f"A chunk must be (time, {channels}), but its shape is {samples.shape}.")
        lead = step.lead if not self._hops and not len(self._pending) else 0
        samples = np.concatenate([self._pending, samples[:1].repeat(lead, 0), samples])
        count = len(samples) // hop
        ends = hop * np.arange(max(self._hops, step.warm_up) + 1, self._hops + count + 1) - step.lead - 1
        scores = np.empty((count, len(step.task.score_names)), np.float32)
        activity, intact = np.empty(count, np.float32), np.empty(count, bool)
        for i in range(count):
            self._state, outputs = self._run(self._arrays, self._state, samples[i * hop : (i + 1) * hop])
            scores[i], activity[i], intact[i] = outputs.scores, outputs.activity, outputs.intact
        self._pending, self._hops = samples[count * hop :].copy(), self._hops + count
        ready = slice(count - len(ends), None)
        return self._conclude(ends, scores[ready], activity[ready], intact[ready])

    def skip(self, samples: int) -> Prediction:
        """Says that so many samples were lost, which keeps the clock right."""
        return self.push(np.full((samples, self._step.frontend.channels), np.nan, np.float32))
