"""The whole decoder as one pure function of a state and one hop of samples."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.decoding.confidence import Calibration
from emgjax.decoding.frontend import Frontend
from emgjax.decoding.smoothing import Smoothing
from emgjax.models.network import Arrays, assemble
from emgjax.signal.filters import FilterState, apply_filter, init_filter
from emgjax.tasks import Task

_LARGEST = 1e12  # Beyond this a sample is garbage, and its square could overflow.


class StreamState(NamedTuple):
    """All that is carried between hops, in float32. It starts as zeros."""

    hops: Any  # Hops so far, counted only until every buffer is full.
    started: Any  # (channel,) whether it has had a valid sample
    last: Any  # (channel,) that sample
    offset: Any  # (channel,) the first one
    memory: Any  # (order, channel)
    samples: Any  # (span, channel), filtered
    tainted: Any  # How many more samples it takes for a gap to leave the window.
    rows: Any  # (context, column) of features
    evidence: Any  # (smoothing windows, output)


class Outputs(NamedTuple):
    """One window's results. They mean nothing until `ready`."""

    ready: Any
    scores: Any
    decision: Any
    confidence: Any
    activity: Any
    intact: Any


@dataclasses.dataclass(frozen=True)
class StreamStep:
    """Call it with the weights, the state, and samples (hop, channel)."""

    graph: nnx.GraphDef
    frontend: Frontend
    task: Task
    smoothing: Smoothing
    calibration: Calibration

    @property
    def lead(self) -> int:
        """Copies of the first sample to put before it, so that windows end where hops do. The filter ignores them."""
        return -self.frontend.span % self.frontend.hop

    @property
    def warm_up(self) -> int:
        """Hops that give no window."""
        return (self.frontend.span + self.lead) // self.frontend.hop - 1

    def init(self) -> StreamState:
        front, each = self.frontend, (self.frontend.channels,)
        order = len(init_filter(front.sections, np.zeros(each)).memory)
        memory, samples = (max(order, 1), *each), (front.span, *each)
        rows, evidence = (front.context, front.columns), (self.smoothing.windows, len(self.task.score_names))
        return StreamState(
            *(np.zeros(shape, np.float32) for shape in ((), each, each, each, memory, samples, (), rows, evidence))
        )

    def __call__(self, arrays: Arrays, state: StreamState, block: jax.Array) -> tuple[StreamState, Outputs]:
        front = self.frontend
        valid = abs(block) < _LARGEST
        block = _bridge(block, valid, state)
        offset = jnp.where(state.started > 0, state.offset, block[0])
        (_, memory), filtered = apply_filter(front.sections, FilterState(offset, state.memory), block)
        samples = jnp.concatenate([state.samples, front.rewired(filtered)])[-front.span :]
        windows_before = state.hops - self.warm_up
        rows, frames = state.rows, samples
        if front.features:
            row = front.feature_set.row(samples, jnp.asarray(front.reference))[None]
            rows = frames = jnp.where(windows_before > 0, jnp.concatenate([state.rows[1:], row]), row)
        newest = self.smoothing.evidence(self.task, self.task.scores(assemble(self.graph, arrays)(frames[None])))
        evidence = jnp.concatenate([state.evidence[1:], jnp.where(windows_before >= 0, newest, 0)])
        scores = evidence.sum(0, keepdims=True) / jnp.clip(windows_before + 1, 1, self.smoothing.windows)
        decision = self.smoothing.rule(self.task).decide(scores)
        since_gap = jnp.where(valid.all(1), 0, front.span - jnp.arange(front.hop)[::-1]).max()
        tainted = jnp.maximum(jnp.maximum(state.tainted - front.hop, since_gap), 0)
        hops = jnp.minimum(state.hops + 1, self.warm_up + self.smoothing.windows)
        started = jnp.maximum(state.started, valid.any(0))
        confidence, activity = (
            self.calibration(self.task, scores, decision),
            jnp.sqrt(front.power(samples[-front.window :]).mean()),
        )
        outputs = Outputs(windows_before >= 0, scores[0], decision[0], confidence[0], activity, tainted == 0)
        return StreamState(hops, started, block[-1], offset, memory, samples, tainted, rows, evidence), outputs


def _bridge(block: jax.Array, valid: jax.Array, state: StreamState) -> jax.Array:
    """Replaces each missing sample by the last valid one, or by the first, if there has been none yet."""
    clean, reach = jnp.where(valid, block, 0), 1
    first = jnp.where(valid & (valid.astype(jnp.float32).cumsum(0) == 1), clean, 0).sum(0)
    values = jnp.concatenate([jnp.where(state.started > 0, state.last, first)[None], clean])
    known = jnp.concatenate([jnp.ones_like(valid[:1]), valid])
    while reach < len(values):
        values = jnp.where(known, values, jnp.concatenate([values[:reach], values[:-reach]]))
        known, reach = known | jnp.concatenate([known[:reach], known[:-reach]]), 2 * reach
    return values[1:]
