"""Pixel contribution (Olsson 2018, equation 3.1): how far scores move without each electrode."""

import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from emgjax._arithmetic import batch_indices, ceil_div, next_power_of_two
from emgjax.analysis.occlusion import occluder
from emgjax.data.recording import Recording
from emgjax.decoding.decoder import Decoder
from emgjax.errors import InputError, require_one_of
from emgjax.models.inference import BATCH_SIZE
from emgjax.models.structure import Arrays, Structure, named_arrays
from emgjax.models.window_map import WindowMap, inference_mesh
from emgjax.preprocessing.frontend import Frontend
from emgjax.preprocessing.windows import Windows, all_windows
from emgjax.tasks import Task

BASELINES = ("silence", "zero")
_MAX_ROWS = 8192  # Occluded windows in one pass. Matrix products gain little from more.


def pixel_contribution(
    decoder: Decoder,
    samples: ArrayLike | Recording | Windows,
    baseline: str = "silence",
    memory_mb: float = 512,
) -> np.ndarray:
    """Measures how much each score changes when an electrode is removed.

    For score k and electrode e, this is the mean over windows x of |f_k(x) - f_k(x without e)|.

    Args:
        decoder: A trained decoder of any model and task.
        samples: Raw samples of shape (n_times, n_channels). Every window in them is used.
        baseline: What replaces the electrode. "silence" is what 0 V would look like to the network.
            "zero" is the thesis' pixel of 0. After per-frame rescaling that is the frame's minimum,
            so that even a dead electrode seems to matter.
        memory_mb: The most working memory to use on a device, in MB.

    Returns:
        An array of shape (n_scores, n_channels). `decoder.layout.arrange` makes a map of a row.

    Example:
        >>> import emgjax
        >>> emgjax.pixel_contribution(emgjax.Decoder.load(run_folder), recordings[0]).shape
        (3, 8)
    """
    require_one_of("The baseline", baseline, BASELINES)
    windows = samples if isinstance(samples, Windows) else _cut_windows(decoder, samples)
    arrays = named_arrays(decoder.network)
    occlusions = _largest_map(decoder, arrays, baseline, windows, memory_mb)
    return occlusions(arrays, windows).sum(0, dtype=np.float64).T / len(windows)


def best_electrodes(total: np.ndarray, count: int) -> tuple[int, ...]:
    """Returns the `count` channels with the largest `total` contribution, (n_channels,)."""
    return tuple(sorted(np.argsort(-total, kind="stable")[:count].tolist()))


@dataclasses.dataclass(frozen=True)
class _Occlusions:
    """Occludes each electrode in a batch of windows, `group_size` electrodes in one pass."""

    structure: Structure
    task: Task
    frontend: Frontend
    baseline: str
    group_size: int

    def __call__(
        self, arrays: Arrays, state: None, windows: jax.Array, weights: jax.Array
    ) -> tuple[None, jax.Array]:
        """Sums the absolute changes in the scores over the windows, to (n_channels, n_scores)."""
        network = self.structure.build(arrays)
        intact = self.task.scores(network(windows))

        scaled = network.scale(windows)
        silent = network.scale(windows, jnp.broadcast_to(self.frontend.silence(), windows.shape))
        replacement = silent if self.baseline == "silence" else jnp.zeros_like(scaled)

        channels = self.frontend.channels
        groups = batch_indices(channels, self.group_size)
        with network.matmul_precision():
            occlude = occluder(
                network.body, scaled, replacement, self.frontend.columns_by_channel()
            )
            scores = jax.lax.map(lambda group: self.task.scores(occlude(group)), groups)

        scores = scores.reshape(-1, *intact.shape)[:channels]
        return state, (abs(scores - intact[None]) * weights[None, :, None]).sum(1)


def _cut_windows(decoder: Decoder, samples: ArrayLike | Recording) -> Windows:
    if not isinstance(samples, Recording):
        samples = Recording(np.asarray(samples), decoder.frontend.rate_hz)
    return all_windows(decoder.frontend, [samples.matched(decoder.expected)])


def _largest_map(
    decoder: Decoder, arrays: Arrays, baseline: str, windows: Windows, memory_mb: float
) -> WindowMap:
    """Returns the largest pass that fits into the memory, by the compiler's own count.

    A pass takes all electrodes, unless the memory is too small for that even with one window.
    """
    mesh = inference_mesh()
    group_size = channels = decoder.frontend.channels
    max_batch = min(next_power_of_two(ceil_div(_MAX_ROWS, channels)), BATCH_SIZE)
    batch = min(next_power_of_two(ceil_div(len(windows), mesh.size)), max_batch)
    structure, task = Structure.of(decoder.network), decoder.task.untuned

    @functools.cache
    def plan(batch: int, group_size: int) -> tuple[WindowMap, float]:
        function = _Occlusions(structure, task, decoder.frontend, baseline, group_size)
        occlusions = WindowMap(function, batch, mesh)
        memory: Any = occlusions.lower(arrays, windows).compile().memory_analysis()
        return occlusions, memory.temp_size_in_bytes / 2**20

    while True:
        occlusions, needed_mb = plan(batch, group_size)
        if needed_mb <= memory_mb:
            return occlusions
        if batch == group_size == 1:
            raise InputError(
                f"One occlusion needs {needed_mb:.1f} MB, above the {memory_mb:g} MB allowed."
            )

        shrink = next_power_of_two(math.ceil(needed_mb / memory_mb))
        if group_size == 1 or plan(1, channels)[1] <= memory_mb:
            batch = max(batch // shrink, 1)
        else:
            group_size = ceil_div(group_size, shrink)
