"""Decoding samples as they arrive."""

import dataclasses
import functools
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from numpy.typing import ArrayLike

from emgjax.data.checks import MAX_SAMPLE
from emgjax.data.disk_array import LazySamples
from emgjax.data.recording import Recording
from emgjax.decoding.prediction import Prediction
from emgjax.decoding.stream_step import StreamState, StreamStep
from emgjax.errors import InputError
from emgjax.io.interpretation.from_dataframe import dataframe_to_samples
from emgjax.io.readers.dataframes import is_frame
from emgjax.kernels.forks import require_not_forked
from emgjax.kernels.hoisting import with_fixed_weights
from emgjax.kernels.stock.rerouting import rerouted
from emgjax.models.inference import BATCH_SIZE
from emgjax.models.structure import Arrays
from emgjax.models.window_map import WindowMap, batch_size_for, inference_mesh, join_batches
from emgjax.preprocessing.activity import warn_of_other_scale
from emgjax.preprocessing.device_frames import AXIS
from emgjax.preprocessing.frontend import CHUNK_VALUES
from emgjax.preprocessing.windows import Windows
from emgjax.tasks.classification.calibration import Calibration

if TYPE_CHECKING:
    from emgjax.decoding.decoder import Decoder

log = logging.getLogger(__name__)
_SCALE_CHECK_S = 3.0  # The signal whose size is judged at a time.


@functools.lru_cache(32)
def compiled(step: StreamStep) -> Callable:
    """Compiles `step.advance`, with its state as one vector and its results as one table.

    The table's columns are the activity, whether the window is intact, the scores and any shift.
    Each further array that a call returns would cost about as much time as a small network.
    """

    def packed(arrays: Arrays, state: jax.Array, block: jax.Array) -> tuple[jax.Array, jax.Array]:
        _, unravel = ravel_pytree(step.init())
        new_state, results = step.advance(arrays, unravel(state), block)
        return ravel_pytree(new_state)[0], jnp.column_stack(jax.tree.leaves(results))

    return jax.jit(rerouted(packed))


class Stream:
    """Decodes chunks of any length to the scores of `Decoder.predict`, in constant memory.

    `Decoder.stream` makes one. A NaN is a lost sample: the last valid sample stands in for it, and
    the windows that hold it are not `accepted`.

    Args:
        decoder: The decoder to run.
    """

    def __init__(self, decoder: "Decoder"):
        self._decoder = decoder
        self._step = step = _shared_step(decoder)
        state = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(step.init())])
        self._state = jax.device_put(state)
        self._pending = np.zeros((0, step.frontend.channels), np.float32)
        self._hops = 0
        self._recent_activity: list[float] | None = []  # None once its scale has been reported.

        silence = np.zeros((step.frontend.hop, step.frontend.channels), np.float32)
        self._advance = with_fixed_weights(compiled(step), decoder.arrays, state, silence)

        # This call compiles the step, so that no `push` has to wait.
        _, table = self._advance(self._state, silence)
        self._no_windows = _decide(decoder, np.arange(0), np.asarray(table)[:0])

    def push(self, chunk: ArrayLike) -> Prediction:
        """Decodes the windows that a chunk completes.

        Args:
            chunk: Raw samples of shape (n_times, n_channels), however few, or a data frame.

        Returns:
            A row for each completed window, which may be none.
        """
        require_not_forked()
        step = self._step
        hop = step.frontend.hop

        samples = self._as_samples(chunk)
        if len(self._pending):
            samples = np.concatenate([self._pending, samples])
        elif not self._hops:
            samples = np.concatenate([samples[:1].repeat(step.lead, axis=0), samples])

        rows = []
        for stop in range(hop, len(samples) + 1, hop):
            self._state, row = self._advance(self._state, samples[stop - hop : stop])
            rows.append(np.array(row))

        first = max(self._hops, step.warm_up)
        self._hops += len(rows)
        self._pending = samples[len(rows) * hop :].copy()
        if self._hops <= first:  # This is so for most of a device's packets.
            return self._no_windows

        ends = hop * np.arange(first + 1, self._hops + 1) - step.lead - 1
        table = np.concatenate(rows[-len(ends) :])
        self._check_scale(table)
        return _decide(self._decoder, ends, table)

    def skip(self, samples: int) -> Prediction:
        """Reports that a number of `samples` were lost, and returns the windows they complete."""
        return self.push(np.full((samples, self._step.frontend.channels), np.nan, np.float32))

    def _check_scale(self, table: np.ndarray) -> None:
        """Warns once if a few seconds of signal seem to be in another unit than in training."""
        if (recent := self._recent_activity) is None:
            return
        recent += table[table[:, 1] > 0, 0].tolist()

        if len(recent) * self._step.frontend.hop_s >= _SCALE_CHECK_S:
            has_warned = warn_of_other_scale(recent, "The stream", self._decoder.unit)
            self._recent_activity = None if has_warned else []

    def _as_samples(self, chunk: ArrayLike) -> np.ndarray:
        channels = self._step.frontend.channels
        if is_frame(chunk):
            chunk = dataframe_to_samples(chunk, self._decoder.expected)
        try:
            with np.errstate(over="ignore"):
                samples = np.asarray(chunk, np.float32)
        except (TypeError, ValueError) as error:
            raise InputError(f"A chunk must be numbers (time, {channels}): {error}") from error

        if samples.shape in ((0,), (channels,)):
            samples = samples.reshape(-1, channels)
        if samples.ndim != 2 or samples.shape[1] != channels:
            raise InputError(
                f"A chunk must be (time, {channels}), but its shape is {samples.shape}."
            )
        return samples


def decode_recording(decoder: "Decoder", recording: Recording) -> Prediction:
    """Runs a stream's step over a whole recording, many hops at a time. See `Decoder.predict`."""
    require_not_forked()
    step, frontend = _shared_step(decoder), decoder.frontend
    hop_ends = np.arange(frontend.hop - step.lead - 1, len(recording), frontend.hop)
    recording.read(max(len(recording) - frontend.hop, 0), len(recording))  # It checks the tail too.

    # The hops are windows of raw samples. Their floor repeats the first sample as the lead.
    samples = LazySamples(
        recording.samples.shape, lambda rows: recording.read(rows.start, rows.stop)
    )
    hops = Windows(samples, hop_ends, np.zeros_like(hop_ends), frontend.hop)
    is_unbroken = recording.lost_within(hop_ends, frontend.span) == 0

    mesh = inference_mesh(in_order=decoder.tracks)
    max_hops = min(max(2 * CHUNK_VALUES // (frontend.hop * frontend.channels), 1), BATCH_SIZE)
    decode = WindowMap(_DecodeHops(step), batch_size_for(len(hops), max_hops, mesh), mesh)
    tables = decode(decoder.arrays, hops, step.init(), is_unbroken)

    ends = hop_ends[step.warm_up :]
    table = join_batches(tables, len(hops))[step.warm_up :]
    warn_of_other_scale(table[:, 0], recording.source, decoder.unit)
    if len(damaged := ends[table[:, 1] == 0]):
        first = (abs(recording.read(0, damaged[0] + 1)) >= MAX_SAMPLE).any(1).argmax()
        message = (
            "%s has samples that are far too large, and count as lost. The first is number %d."
        )
        log.warning(message, recording.source, first)
    return _decide(decoder, ends, table).across_gaps(recording, frontend.span)


@dataclasses.dataclass(frozen=True)
class _DecodeHops:
    """`StreamStep.advance` as a `WindowMap` takes it, with the results as in `compiled`.

    The filter is sequential and cheap, so every device filters the hops of all devices. Each then
    runs the network on the windows of its own hops.
    """

    step: StreamStep

    def __call__(
        self, arrays: Arrays, state: StreamState, hops: jax.Array, is_unbroken: jax.Array
    ) -> tuple[StreamState, jax.Array]:
        def own(rows: jax.Array) -> jax.Array:
            return rows.reshape(-1, len(hops), *rows.shape[1:])[jax.lax.axis_index(AXIS)]

        def of_all_devices(rows: Any) -> Any:
            is_alone = jax.lax.axis_size(AXIS) == 1  # XLA would still copy the rows.
            return rows if is_alone else jax.lax.all_gather(rows, AXIS, tiled=True)

        def score(arrays: Arrays, belief: Any, windows: jax.Array, weights: jax.Array) -> Any:
            belief, scored = self.step.scorer(arrays, belief, own(windows), own(weights))
            return belief, of_all_devices(scored)

        block = of_all_devices(hops).reshape(-1, hops.shape[-1])
        is_unbroken = of_all_devices(is_unbroken) > 0
        state, results = self.step.advance(arrays, state, block, is_unbroken, score)
        return state, own(jnp.column_stack(jax.tree.leaves(results)))


def _shared_step(decoder: "Decoder") -> StreamStep:
    """Returns a decoder's step without its tuned numbers, so that decoders can share a program."""
    step = decoder.stream_step()
    task = step.task if step.smoothing.method == "vote" else step.task.untuned  # A vote decides.
    return dataclasses.replace(step, task=task, calibration=Calibration())


def _decide(decoder: "Decoder", ends: np.ndarray, table: np.ndarray) -> Prediction:
    """Makes the decisions from the compiled step's table, which has a row for each window."""
    task = decoder.task
    scores, activity, intact = table[:, 2 : 2 + len(task.score_names)], table[:, 0], table[:, 1] > 0
    if not np.isfinite(scores).all():
        raise InputError(
            "The scores are not finite: the samples are far too large, or the decoder is damaged."
        )

    decisions = decoder.smoothing.decision_rule(task).decide(scores)
    confidence = task.confidence(decoder.calibration, scores, decisions)
    active = activity >= decoder.rest_level
    accepted = active & intact & (confidence >= decoder.min_confidence)
    speed = task.speed(decoder.effort, decisions, activity)

    return Prediction(
        task=task,
        samples=ends,
        time_s=ends / decoder.frontend.rate_hz,
        scores=scores,
        decisions=decisions,
        confidence=confidence,
        active=active,
        accepted=accepted,
        shift=table[:, -2:] if decoder.tracks else None,
        speed=None if speed is None else speed * accepted,
        intact=intact,
    )
