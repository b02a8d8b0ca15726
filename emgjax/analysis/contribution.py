"""Pixel contribution (Olsson 2018, equation 3.1): how far the scores move when one electrode is removed."""

import functools
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from numpy.typing import ArrayLike

from emgjax.analysis.occlusion import occluder
from emgjax.data.dataset import Dataset
from emgjax.data.recording import Recording
from emgjax.decoding.decoder import Decoder
from emgjax.decoding.frontend import Frontend
from emgjax.decoding.windows import Windows, all_windows
from emgjax.errors import InputError, require_one_of
from emgjax.files import write_csv, write_json
from emgjax.kernels import is_native
from emgjax.models.network import Arrays, assemble, named_arrays
from emgjax.tasks import Task
from emgjax.training import devices
from emgjax.training.evaluation import reopen
from emgjax.training.examples import make_examples
from emgjax.training.job import flags

BASELINES = ("silence", "zero")
_ROWS = 256  # Matrix products gain little from more.


def pixel_contribution(
    decoder: Decoder, samples: ArrayLike | Recording | Windows, baseline: str = "silence", memory_mb: float = 512
) -> np.ndarray:
    """The mean absolute change in each score when each electrode is removed, as (output, channel).

    Sum over the outputs for the total, and use `decoder.layout.arrange` for a map.

    Args:
        decoder: A trained decoder of any model and task.
        samples: Raw samples (time, channel), whose every window counts.
        baseline: What replaces the electrode. `silence` is what 0 V would look like to the network.
            `zero` is the thesis' pixel of 0, which after per-frame rescaling is the frame's minimum,
            so that even a dead electrode seems to matter.
        memory_mb: The most working memory to use on a device.
    """
    require_one_of("The baseline", baseline, BASELINES)
    if not isinstance(samples, Recording | Windows):
        samples = Recording(np.asarray(samples), decoder.frontend.rate_hz)
    if isinstance(samples, Recording):
        samples = samples.matched(decoder.expected)
    windows = samples if isinstance(samples, Windows) else all_windows(decoder.frontend, [samples])
    count, arrays = jax.local_device_count(), named_arrays(decoder.network)
    static = nnx.graphdef(decoder.network), decoder.task.untuned, decoder.frontend, baseline
    batch = min(1 << (-(-len(windows) // count) - 1).bit_length(), _ROWS)
    # The native kernel shares the electrodes out among its threads.
    together = min(_ROWS * (16 if is_native() else 1) // batch, decoder.frontend.channels)
    arrays = devices.replicate(arrays)
    while True:
        inputs = jax.ShapeDtypeStruct((count, batch, windows.depth, windows.frames.shape[1]), np.float32)
        memory: Any = _program(*static, together).lower(arrays, inputs).compile().memory_analysis()
        excess = (memory.temp_size_in_bytes + 4 * inputs.size / count) / (memory_mb * 2**20)
        if excess <= 1:
            break
        if batch == together == 1:
            raise InputError(f"One occlusion needs {excess * memory_mb:.1f} MB, above the {memory_mb:g} MB allowed.")
        shrink = 1 << int(np.ceil(np.log2(excess)))
        batch, together = (batch, max(together // shrink, 1)) if together > 1 else (max(batch // shrink, 1), 1)
    total = np.zeros((decoder.frontend.channels, len(decoder.task.score_names)))
    for start in range(0, len(windows), count * batch):
        chosen = np.arange(start, start + count * batch)
        gathered = windows.gather(np.minimum(chosen, len(windows) - 1)).reshape(inputs.shape)
        changes = np.asarray(_program(*static, together)(arrays, gathered))
        total += changes.reshape(len(chosen), *total.shape)[chosen < len(windows)].sum(0, dtype=np.float64)
    return total.T / len(windows)


def explain_run(
    folder: Path, windows: int, baseline: str, memory_mb: float, overrides: dict, dataset: Dataset | None = None
) -> np.ndarray:
    """Writes the contribution over at most so many training windows (0 for all) into a run. Folds are averaged."""
    maps: dict[str, list[np.ndarray]] = {}
    for fold, decoder, data, split in reopen(folder, overrides, dataset):
        examples = make_examples(decoder, data, {"train": split.train})["train"]
        examples = examples.sample(windows or len(examples))
        by_output = dict(zip(decoder.task.score_names, pixel_contribution(decoder, examples, baseline, memory_mb)))
        _write(fold, decoder, by_output, baseline, len(examples))
        for name, values in by_output.items():  # By name, since a subject may lack a class.
            maps.setdefault(name, []).append(values)
    means = {name: np.mean(each, axis=0) for name, each in maps.items()}
    _write(folder, decoder, means, baseline, len(examples))
    return np.stack(list(means.values()))


def best_electrodes(total: np.ndarray, count: int) -> tuple[int, ...]:
    """The channels of the largest contributions (channel,). Half of them is the thesis' median mask."""
    return tuple(sorted(np.argsort(-total, kind="stable")[:count].tolist()))


@functools.cache
def _program(graph: nnx.GraphDef, task: Task, frontend: Frontend, baseline: str, together: int) -> jax.stages.Wrapped:
    silence, touches = frontend.silence(), frontend.touches()

    def changes(arrays: Arrays, windows: jax.Array) -> jax.Array:
        """Every occlusion of a batch (batch, electrode, output), `together` electrodes at a time."""
        network = assemble(graph, arrays)
        scaled = network.scale(windows)
        silent = network.scale(windows, jnp.broadcast_to(silence, windows.shape))
        occlude = occluder(network, scaled, silent if baseline == "silence" else jnp.zeros_like(scaled), touches)
        intact = task.scores(network(windows))

        def move(electrodes: jax.Array) -> jax.Array:
            scores = task.scores(occlude(electrodes))
            return abs(scores.reshape(together, *intact.shape) - intact[None])

        groups = np.resize(np.arange(frontend.channels), (-(-frontend.channels // together), together))
        moved = jax.lax.map(move, groups).reshape(-1, *intact.shape)
        return moved[: frontend.channels].swapaxes(0, 1)

    return devices.parallel(changes, local=True)  # type: ignore[return-value]


def _write(folder: Path, decoder: Decoder, by_output: dict[str, np.ndarray], baseline: str, windows: int) -> None:
    total = np.sum(list(by_output.values()), axis=0)
    write_csv(folder / "contribution.csv", decoder.layout.arrange(total).tolist())
    details = {
        **flags(decoder.caveats),
        "baseline": baseline,
        "windows": windows,
        "median_mask": best_electrodes(total, -(-len(total) // 2)),
        "by_output": by_output,
    }
    write_json(folder / "contribution.json", details)
