"""Mapping a function over windows on the devices: the loop behind scores, `predict` and `explain`.

The host sends frames and indices. One compiled call then gathers each batch of windows as training
does, and applies the function to it. Frames that exceed a budget take one call for each piece.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from emgjax._arithmetic import batch_indices, ceil_div
from emgjax.kernels.stock.rerouting import rerouted
from emgjax.models.structure import Arrays
from emgjax.preprocessing.device_frames import (
    AXIS,
    DeviceFrames,
    Piece,
    aligned_zeros,
    copy_to_each,
    local_mesh,
    padded_shape,
    piece_bytes,
    share_out,
)
from emgjax.preprocessing.windows import Windows
from emgjax.signal.windowing import gather_windows

_MIN_STEPS = 16
_REPLICATED, _BY_DEVICE = PartitionSpec(), PartitionSpec(AXIS)


@dataclasses.dataclass(frozen=True)
class WindowMap:
    """A function that is applied to consecutive batches of windows, one a device in each step.

    Attributes:
        function: Maps `(arrays, state, windows, weights)` to `(state, results)`, and is hashable.
            `windows` has the shape (batch_size, depth, n_columns). The last batches are filled up
            with the first windows again, and their `weights`, (batch_size,), are 0. The state must
            come out the same on every device. Collectives run over the axis `AXIS`.
        batch_size: The number of windows that a device takes in one step.
        mesh: The devices, as from `inference_mesh`.
    """

    function: Callable[[Arrays, Any, jax.Array, jax.Array], tuple[Any, Any]]
    batch_size: int
    mesh: Mesh

    def __call__(
        self, arrays: Arrays, windows: Windows, state: Any = None, weights: Any = 1
    ) -> Any:
        """Applies the function to all windows.

        Args:
            arrays: The function's first argument.
            windows: The windows.
            state: The state before the first step.
            weights: The weight of each window, as a number or of shape (n_windows,).

        Returns:
            The function's results as NumPy arrays, stacked to the shape (n_batches, ...).
        """
        arrays, state = jax.device_put((arrays, state), NamedSharding(self.mesh, _REPLICATED))

        fetched = []
        calls = self._calls(windows, weights)
        call: Any = next(calls)
        while call:
            steps, inputs = call
            state, results = _run(self, windows.depth, arrays, state, *inputs)
            call = next(calls, None)  # The next piece is read while the devices work.
            fetched.append(
                jax.tree.map(functools.partial(_in_order, steps), jax.device_get(results))
            )

        batches = ceil_div(len(windows), self.batch_size)
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:batches], *fetched)

    def lower(self, arrays: Arrays, windows: Windows) -> jax.stages.Lowered:
        """Returns the program that a call with these arguments and no state begins with."""
        arrays = jax.device_put(arrays, NamedSharding(self.mesh, _REPLICATED))
        _, inputs = next(self._calls(windows, 1))
        return _run.lower(self, windows.depth, arrays, None, *inputs)

    def _calls(self, windows: Windows, weights: Any) -> Iterator[tuple[int, tuple]]:
        """Yields the number of steps in each call, and that call's inputs on the devices."""
        shape = -1, self.mesh.size, self.batch_size
        indices = batch_indices(len(windows), self.mesh.size * self.batch_size).reshape(shape)
        padded = np.zeros(indices.size, np.float32)
        padded[: len(windows)] = weights
        weights = padded.reshape(shape)

        done, capacity = 0, _MIN_STEPS
        for frames, ends, floors in self._pieces(windows, indices):
            # The arrays have one of a few sizes, and the loop stops before their padding.
            steps = len(ends)
            while capacity < steps:
                capacity *= 4
            batches = [
                np.pad(x, [(0, capacity - steps), (0, 0), (0, 0)]).swapaxes(0, 1)
                for x in (ends, floors, weights[done : done + steps])
            ]
            inputs = batches, np.full(self.mesh.size, steps, np.int32)
            yield steps, (frames, *share_out(inputs, self.mesh))
            done += steps

    def _pieces(self, windows: Windows, indices: np.ndarray) -> Iterator[tuple[Any, Any, Any]]:
        """Yields frames on the devices, with the ends and floors of as many steps as they cover."""
        store = windows.frames
        ends, floors = (x[indices].astype(np.int64) for x in (windows.ends, windows.floors))
        if isinstance(store, DeviceFrames) and self.mesh == local_mesh():
            ends, floors = ((x + store.offset).astype(np.int32) for x in (ends, floors))
            yield store.copies, ends, floors
            return

        max_rows = piece_bytes(self.mesh) // (4 * windows.columns)
        start, steps, rows = 0, max(len(indices), 1), 0
        while start < max(len(indices), 1):  # Even no windows take a call, for the results' shapes.
            span = slice(start, start + steps)
            piece = Piece.covering(ends[span], floors[span], windows.depth)
            if piece.rows > max_rows and steps > 1:
                steps = max(steps * max_rows // piece.rows, 1)
                continue

            rows = max(rows, piece.rows)  # A short last piece keeps the shape of the others.
            frames = aligned_zeros(padded_shape(rows, windows.columns))
            piece.read(store, frames)
            yield copy_to_each(frames, self.mesh), piece.ends, piece.floors
            start += steps


def inference_mesh(in_order: bool = False) -> Mesh:
    """Returns all local devices, or only JAX's default device if one has been chosen.

    Args:
        in_order: Whether each window depends on the one before, so that one device must take all.
    """
    chosen = jax.default_device.value
    is_device = isinstance(chosen, jax.Device)
    devices = [chosen] if is_device else jax.local_devices(backend=chosen)
    return local_mesh(devices[:1] if in_order else devices)


def batch_size_for(count: int, max_size: int, mesh: Mesh) -> int:
    """Returns `max_size`, or a device's share of it if `count` windows would leave devices idle."""
    return max_size if count >= max_size * mesh.size else ceil_div(max_size, mesh.size)


def join_batches(results: Any, count: int) -> Any:
    """Turns results of shape (n_batches, batch_size, ...) into those of `count` windows."""
    return jax.tree.map(lambda x: x.reshape(len(x) * x.shape[1], *x.shape[2:])[:count], results)


def _in_order(steps: int, results: np.ndarray) -> np.ndarray:
    """Turns the results (n_devices, capacity, ...) of some `steps` into (n_batches, ...)."""
    by_step = results[:, :steps].swapaxes(0, 1).copy()
    return by_step.reshape(steps * len(results), *results.shape[2:])


@functools.partial(jax.jit, static_argnums=(0, 1))
def _run(window_map: WindowMap, depth: int, *inputs: Any) -> tuple[Any, Any]:
    """Loops over the steps in one call, because on a CPU each call maps its memory afresh."""

    def on_device(arrays: Arrays, state: Any, *own: Any) -> tuple[Any, Any]:
        frames, (ends, floors, weights), steps = jax.tree.map(lambda x: x[0], own)

        # With `jit`, finding the shapes of the results and the loop share one trace.
        @jax.jit
        def apply(arrays: Arrays, state: Any, step: Any) -> tuple[Any, Any]:
            windows = gather_windows(frames, ends[step], floors[step], depth)
            return window_map.function(arrays, state, windows, weights[step])

        def advance(step: jax.Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            state, results = apply(arrays, carry[0], step)
            return state, jax.tree.map(lambda x, new: x.at[step].set(new), carry[1], results)

        _, shapes = jax.eval_shape(apply, arrays, state, steps)
        results = jax.tree.map(lambda x: jnp.zeros((len(ends), *x.shape), x.dtype), shapes)
        state, results = jax.lax.fori_loop(jnp.int32(0), steps, advance, (state, results))
        return state, jax.tree.map(lambda x: x[None], results)

    return jax.shard_map(
        rerouted(on_device),
        mesh=window_map.mesh,
        in_specs=(_REPLICATED, _REPLICATED, _BY_DEVICE, _BY_DEVICE, _BY_DEVICE),
        out_specs=(_REPLICATED, _BY_DEVICE),
        check_vma=False,
    )(*inputs)
