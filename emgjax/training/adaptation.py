"""From a trained decoder and a short new recording to a new run."""

import dataclasses
import itertools
import logging
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import nnx

from emgjax.config import resolve
from emgjax.config.settings import DataSettings
from emgjax.data.dataset import Dataset, assemble_dataset
from emgjax.data.layout import Layout
from emgjax.data.recording import Recording
from emgjax.data.splits import Split
from emgjax.data.trials import Trial, fingerprint
from emgjax.decoding.decoder import Decoder
from emgjax.decoding.windows import all_windows
from emgjax.errors import InputError
from emgjax.files import read_json
from emgjax.models.layers import EPSILON
from emgjax.models.network import Network, named_arrays
from emgjax.tasks import Actions
from emgjax.training.examples import make_examples
from emgjax.training.folder import claim, is_finished, locked
from emgjax.training.job import Job, flags, run_jobs
from emgjax.training.loop import Trained
from emgjax.training.measure import with_batch_statistics
from emgjax.training.run import trials_of
from emgjax.training.targets import classes_in

log = logging.getLogger(__name__)
_RATES = {"adam": 1e-3}  # Gentle, to keep what many repetitions taught. Other optimisers keep their own.
_SEARCH_WINDOWS = 256
_DENSE_GRID = 32  # Channels.
_MARGIN = 0.05  # By what share a move must beat leaving the layout as it is.


def adapt_run(
    decoder: Decoder, recordings: Iterable[Recording], folder: Path, labelled: bool, steps: int
) -> dict[str, Any]:
    """Writes the adapted run, and returns its metrics, which have no scores since nothing is held out."""
    train = decoder.config.train
    tuning = {
        "train.steps": steps,
        "train.batch_size": min(train.batch_size, 64),
        "train.schedule": "cosine",
        "train.learning_rate": _RATES.get(train.optimizer, train.learning_rate),
        "train.validations": 1,
        "train.validate_every_epochs": 0,
        "train.patience": 0,
        "split.leaky": False,
    }
    # One repetition cannot show which of a dense grid's electrodes to trust. A small ring has none to spare.
    if len(decoder.channels) >= _DENSE_GRID and not decoder.frontend.features:
        tuning["augment.channel_dropout"] = max(decoder.config.augment.channel_dropout, 0.1)
    config = resolve(decoder.config, tuning)
    dataset = assemble_dataset(recordings, DataSettings(**config.data), decoder.expected)
    whole = [Trial(each, 0, len(each)) for each in dataset.recordings]
    trials = tuple(trials_of(dataset, config) if labelled else whole)
    if labelled and not isinstance(decoder.task, Actions) and len(classes_in(trials)) < 2:
        raise InputError("Adapting needs a recording of every movement, and this has one. Give a folder of them.")
    decoder = dataclasses.replace(decoder, config=config).having_seen(trials)
    with locked(folder):
        origin = {"adapted": "with labels" if labelled else "without labels", "fold": ""}
        weights = zlib.crc32(b"".join(array.tobytes() for array in named_arrays(decoder.network).values()))
        claim(folder, config, f"{fingerprint(trials)}-{weights:08x}", **flags(decoder.caveats), **origin)
        if is_finished(folder):
            return read_json(folder / "metrics.json")
        decoder = _search_layout(decoder, dataset)
        if labelled:
            return _fine_tune(decoder, dataset, trials, folder)
        return Job(decoder, Split(trials, (), ()), {}, folder).finish(Trained(decoder.network, 0, {}))


def moves(layout: Layout) -> Iterator[tuple[str, np.ndarray]]:
    """Ways the array may have been put back on: each with the channel that now lies where each one did."""
    rows, columns = layout.cells.shape
    downs = sorted(range(-min(rows // 4, 2), min(rows // 4, 2) + 1), key=abs)
    rights = range(columns) if layout.wraps else sorted(range(-min(columns // 4, 1), min(columns // 4, 1) + 1), key=abs)
    flips = {"": (), ", upside down": (0,), ", mirrored": (1,), ", turned round": (0, 1)}
    seen = set()
    for (flip, axes), down, right in itertools.product(flips.items(), downs, rights):
        flipped = np.flip(layout.cells, axes)
        if ((flipped >= 0) == (layout.cells >= 0)).all():
            mirror = flipped[layout.cells >= 0][np.argsort(layout.cells[layout.cells >= 0])]
            if (wiring := mirror[layout.shifted(down, right)]).tobytes() not in seen:
                seen.add(wiring.tobytes())
                yield f"{down} rows down, {right} columns along{flip}", wiring


def _fine_tune(decoder: Decoder, dataset: Dataset, trials: tuple[Trial, ...], folder: Path) -> dict[str, Any]:
    examples = make_examples(decoder, dataset, {"train": trials}, dense="train")
    shown = decoder.task.one_hot(examples["train"].targets).any(0)
    if missing := [name for name, present in zip(decoder.task.score_names, shown) if not present]:
        log.warning("The new recording lacks %s, which the adapted decoder may forget.", ", ".join(missing))
    return run_jobs([Job(decoder, Split(trials, (), ()), examples, folder)])[0]


def _search_layout(decoder: Decoder, dataset: Dataset) -> Decoder:
    """The move under which the new data looks most like the training data, with batch statistics renewed.

    Confidence would be no guide: with renewed statistics, a network is sure of itself under any move.
    """
    unwired = dataclasses.replace(decoder.frontend, wiring=(), electrodes=())
    filtered = np.concatenate(list(unwired.excerpts([Trial(each, 0, len(each)) for each in dataset.recordings])))
    levels, results = np.log(np.mean(np.square(filtered), axis=0, dtype=float) + 1e-30) / 2, []  # type: ignore[var-annotated]
    for name, wiring in moves(decoder.layout):
        frontend = dataclasses.replace(decoder.frontend, wiring=tuple(wiring.tolist()))
        renewed = with_batch_statistics(
            decoder.network, all_windows(frontend, dataset.recordings).sample(_SEARCH_WINDOWS)
        )
        pattern = (levels[wiring] - np.log(frontend.reference))[frontend.mask > 0].var()
        results.append(((pattern + _drift(decoder.network, renewed)) * (1 + _MARGIN if results else 1), name, frontend))
    _, name, frontend = min(results, key=lambda result: result[0])
    log.info("Of %d moves of the layout, the best is %s.", len(results), name)
    network = with_batch_statistics(decoder.network, all_windows(frontend, dataset.recordings))
    return dataclasses.replace(decoder, frontend=frontend, network=network)


def _drift(before: Network, after: Network) -> float:
    """The mean squared change in the batch norms' means, in standard deviations, and in their log spreads."""
    old, new = (jax.device_get(named_arrays(network, nnx.BatchStat)) for network in (before, after))
    changes = []
    for layer in (name.removesuffix("mean") for name in old if name.endswith("mean")):
        was, now = (statistics[f"{layer}variance"] + EPSILON for statistics in (old, new))
        changes.append(np.mean((new[f"{layer}mean"] - old[f"{layer}mean"]) ** 2 / was + np.log(now / was) ** 2 / 4))
    return float(np.mean(changes or 0))
