"""Windows of stored frames, and a network's outputs for them."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Self

import jax
import numpy as np
from flax import nnx

from emgjax.data.disk import DiskArray
from emgjax.data.recording import Recording
from emgjax.decoding.frontend import Frontend
from emgjax.errors import InputError
from emgjax.models.network import Arrays, Network, assemble, named_arrays
from emgjax.signal.windows import window_ends
from emgjax.tasks.task import Task


@dataclasses.dataclass(frozen=True)
class Windows:
    """Windows as indices.

    Attributes:
        frames: (frame, column), stored once.
        ends: Each window's last frame (window,).
        floors: The earliest frame that each window may see (window,).
        depth: Frames in a window.
    """

    frames: np.ndarray | DiskArray
    ends: np.ndarray
    floors: np.ndarray
    depth: int

    def __len__(self) -> int:
        return len(self.ends)

    def take(self, chosen: np.ndarray | slice) -> Self:
        """Some of the windows."""
        each = (field.name for field in dataclasses.fields(self) if field.name not in ("frames", "depth"))
        return dataclasses.replace(self, **{name: getattr(self, name)[chosen] for name in each})

    def sample(self, most: int) -> Self:
        """At most so many windows, always the same ones, in random order."""
        return self.take(np.random.default_rng(0).choice(len(self), min(most, len(self)), replace=False))

    def gather(self, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The chosen windows' frames (window, depth, column)."""
        ends, floors = self.ends[chosen], self.floors[chosen]
        if isinstance(self.frames, DiskArray):
            return self.frames.windows(ends, floors, self.depth)
        return self.frames[np.maximum(ends[:, None] + np.arange(1 - self.depth, 1), floors[:, None])]


def all_windows(frontend: Frontend, recordings: Iterable[Recording]) -> Windows:
    """Every window of some recordings, labelled or not."""
    frames, ends, floors, total = [], [], [], 0
    for recording in recordings:
        frames.append(np.concatenate(list(frontend.frames(recording))))
        ends.append(total + frontend.frame_at(window_ends(0, len(recording), frontend.span, frontend.hop)))
        floors.append(np.full(len(ends[-1]), total))
        total += len(frames[-1])
    if not sum(map(len, ends)):
        raise InputError(f"The samples are too few for one window, which needs {frontend.span}.")
    return Windows(np.concatenate(frames), np.concatenate(ends), np.concatenate(floors), frontend.depth)


def forward(network: Network, task: Task, windows: Windows, batch: int = 256) -> tuple[np.ndarray, np.ndarray]:
    """The logits and the scores (window, output)."""
    graph, arrays = nnx.graphdef(network), jax.device_put(named_arrays(network))
    outputs = np.empty((2, len(windows), len(task.score_names)), np.float32)
    for start in range(0, len(windows), batch):
        # The last batch repeats its last window, so that one program serves all.
        chosen = np.minimum(np.arange(start, start + batch), len(windows) - 1)
        result = _forward(graph, task.untuned, arrays, windows.gather(chosen))
        outputs[:, start : start + batch] = np.asarray(result)[:, : len(windows) - start]
    return outputs[0], outputs[1]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _forward(graph: nnx.GraphDef, task: Task, arrays: Arrays, windows: jax.Array) -> tuple[jax.Array, jax.Array]:
    logits = assemble(graph, arrays)(windows)
    return logits, task.scores(logits)
