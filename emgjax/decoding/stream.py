"""Decoding samples as they arrive."""

import functools
from collections.abc import Callable

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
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
    """The step with its state as one vector, and its scores, activity and intactness as another.

    Each array that a call returns costs about as much time as a small network.
    """
    _, unpack = ravel_pytree(step.init())

    def packed(arrays: Arrays, state: jax.Array, block: jax.Array) -> tuple[jax.Array, jax.Array]:
        state, outputs = step(arrays, unpack(state), block)
        kept = outputs.scores, outputs.activity, outputs.intact
        return ravel_pytree(state)[0], ravel_pytree(kept)[0]

    return jax.jit(packed)


class Stream:
    """Gives the scores of `Decoder.predict` for any chunking, in constant memory. `Decoder.stream` makes one.

    The step is compiled here, for one hop, so no push waits for the compiler. A NaN is a missing
    sample: the last valid one stands in, and windows that hold it are not `accepted`.
    """

    def __init__(self, step: StreamStep, arrays: Arrays, expected: Expected, conclude: Callable[..., Prediction]):
        self._expected = expected
        self._step, self._run, self._conclude = step, compiled(step), conclude
        self._arrays = jax.device_put(arrays)
        self._state = ravel_pytree(step.init())[0]
        self._pending = np.zeros((0, step.frontend.channels), np.float32)
        self._hops = 0

        silence = np.zeros((step.frontend.hop, step.frontend.channels), np.float32)
        jax.block_until_ready(self._run(self._arrays, self._state, silence))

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
        rows = np.empty((count, len(step.task.score_names) + 2), np.float32)
        for i in range(count):
            self._state, row = self._run(self._arrays, self._state, samples[i * hop : (i + 1) * hop])
            rows[i] = np.asarray(row)
        self._pending, self._hops = samples[count * hop :].copy(), self._hops + count

        ready = rows[count - len(ends) :]
        return self._conclude(ends, ready[:, :-2], ready[:, -2], ready[:, -1] > 0)

    def skip(self, samples: int) -> Prediction:
        """Says that so many samples were lost, which keeps the clock right."""
        return self.push(np.full((samples, self._step.frontend.channels), np.nan, np.float32))
