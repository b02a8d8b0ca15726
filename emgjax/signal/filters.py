"""Causal IIR filters. Without the native kernel, they run as matrix products over blocks of samples.

A cascade of second-order sections is one linear system s' = A s + B x, y = C s + D x. Over a
block of samples it becomes y = T x + O s and s' = F s + K x, so only the small state is sequential.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.kernels import is_native
from emgjax.kernels.iir import filter_arrays, filter_natively
from emgjax.signal.butterworth import Sections

BLOCK = 64

# Accelerators would otherwise multiply in reduced precision, which a recursion does not survive.
_product = functools.partial(jnp.matmul, precision="highest")


class FilterState(NamedTuple):
    """What a filter carries from one chunk to the next."""

    offset: Any  # (channel,) the first sample
    memory: Any  # (order, channel)


def init_filter(sections: Sections, first: Any) -> FilterState:
    """The state of a filter that has seen `first` (channel,) for ever, so that an offset does not ring."""
    words = 2 if is_native() else 1  # The native kernel keeps float64.
    return FilterState(first, np.zeros((2 * len(sections) * words, len(first)), np.float32))


def apply_filter(sections: Sections, state: FilterState, samples: Any) -> tuple[FilterState, Any]:
    """Filters `samples` (time, channel) of any length, and returns the state for the next chunk.

    It takes NumPy or JAX arrays, also under `jit` and `vmap`.
    """
    if not sections or not len(samples):
        return state, samples
    gain = math.prod(sum(section[:3]) / sum(section[3:]) for section in sections)
    steady_gain = gain if abs(gain) > 1e-9 else 0

    if not is_native():
        method: Any = _filter_in_blocks
    elif all(isinstance(each, np.ndarray) for each in (*state, samples)):
        method = filter_arrays
    else:
        method = filter_natively
    memory, filtered = method(sections, steady_gain, state.offset, state.memory, samples)
    return FilterState(state.offset, memory), filtered


@functools.partial(jax.jit, static_argnums=(0, 1))
def _filter_in_blocks(
    sections: Sections,
    steady_gain: float,
    offset: jax.Array,
    memory: jax.Array,
    samples: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    whole = len(samples) // BLOCK * BLOCK
    pieces = []
    for piece in (samples[:whole], samples[whole:]):
        if len(piece):
            memory, filtered = _run_blocks(sections, memory, piece - offset[None])
            pieces.append(filtered)

    filtered = jnp.concatenate(pieces)
    return memory, (filtered + steady_gain * offset[None] if steady_gain else filtered)


def _run_blocks(sections: Sections, memory: jax.Array, samples: jax.Array) -> tuple[jax.Array, jax.Array]:
    size = min(BLOCK, len(samples))
    through, observe, advance, drive = _block_matrices(sections, size)
    blocks = samples.reshape(-1, size, samples.shape[1])

    def each(matrix: np.ndarray, operand: jax.Array) -> jax.Array:
        return _product(jnp.broadcast_to(matrix, (len(operand), *matrix.shape)), operand)

    memory, starts = jax.lax.scan(lambda s, x: (_product(advance, s) + x, s), memory, each(drive, blocks))
    return memory, (each(through, blocks) + each(observe, starts)).reshape(samples.shape)


@functools.cache
def _block_matrices(sections: Sections, size: int) -> tuple[np.ndarray, ...]:
    """T, O, F and K for blocks of `size` samples."""
    a, b, c, d = _state_space(sections)
    powers = [np.eye(len(a))]
    for _ in range(size):
        powers.append(a @ powers[-1])
    observe = np.stack([c @ power for power in powers[:size]])
    impulse = np.concatenate([[d], observe[:-1] @ b])
    through = np.tril(impulse[np.abs(np.subtract.outer(range(size), range(size)))])
    drive = np.stack([power @ b for power in powers[size - 1 :: -1]], axis=1)
    return tuple(matrix.astype(np.float32) for matrix in (through, observe, powers[size], drive))


@functools.cache
def _state_space(sections: Sections) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    a, b, c, d = np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0
    for b0, b1, b2, _, a1, a2 in sections:
        drive = np.array([b1 - a1 * b0, b2 - a2 * b0])
        a = np.block([[a, np.zeros((len(a), 2))], [np.outer(drive, c), np.array([[-a1, 1], [-a2, 0]])]])
        b, c, d = np.concatenate([b, drive * d]), np.concatenate([b0 * c, [1, 0]]), b0 * d
    # Poles near 1 make direct-form states nearly cancel. In a basis where each state has an
    # orthonormal effect on the output, float32 is enough.
    effects: Any = c[None]
    power = a
    for _ in range(12):
        effects, power = np.linalg.qr(np.vstack([effects, effects @ power]), mode="r"), power @ power
    inverse = np.linalg.pinv(effects, rcond=1e-15)
    return effects @ a @ inverse, effects @ b, c @ inverse, d
