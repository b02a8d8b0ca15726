"""Scoring a trained run again: on its own test part, on another, or on other files."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from emgjax.config.fields import Overrides
from emgjax.data.dataset import Dataset, assemble_dataset
from emgjax.data.recording import Recording
from emgjax.data.splits import describe
from emgjax.data.trials import Trial, seen_before
from emgjax.decoding.decoder import Decoder
from emgjax.errors import InputError
from emgjax.runs.cutting import make_examples, split_examples
from emgjax.runs.decoder_run import mean_of_folds, trials_of
from emgjax.runs.folder import flags, read_run
from emgjax.runs.loader import Loader
from emgjax.runs.reopening import Fold, reopen
from emgjax.training.examples import Examples

log = logging.getLogger(__name__)


def evaluate_run(folder: Path, overrides: Overrides | None = None) -> dict[str, Any]:
    """The test metrics of a run, computed afresh."""
    if not overrides and (folder / "run.json").exists() and "adapted" in read_run(folder):
        raise InputError(
            f"{folder} is an adapted run, which holds nothing out. "
            "Give it files to score with --input."
        )
    folds = {fold.folder.name: _evaluate_fold(fold) for fold in reopen(folder, overrides, Loader())}
    return mean_of_folds(folds) if len(folds) > 1 else next(iter(folds.values()))


def evaluate_recordings(decoder: Decoder, recordings: Iterable[Recording]) -> dict[str, Any]:
    """The metrics of a decoder on labelled recordings, trimmed as its training data was."""
    data = decoder.settings.data
    dataset = assemble_dataset(recordings, data, decoder.expected)
    return _evaluate_trials(decoder, dataset, trials_of(dataset, data))


def _evaluate_fold(fold: Fold) -> dict[str, Any]:
    if not fold.split.leaky:
        return _evaluate_trials(fold.decoder, fold.dataset, fold.split.test)

    examples = split_examples(fold.decoder, fold.dataset, fold.split)["test"]
    return {
        **flags((*fold.decoder.caveats, "leaky")),
        "test": _metrics(fold.decoder, examples),
        "split": fold.split.describe(),
    }


def _evaluate_trials(decoder: Decoder, dataset: Dataset, trials: Sequence[Trial]) -> dict[str, Any]:
    caveats = decoder.caveats
    if seen := seen_before(trials, decoder.seen, decoder.sketch):
        counts = len(seen), len(trials)
        log.warning("%d of %d trials were used in training, such as %s.", *counts, seen[0])
        caveats = (*caveats, "leaky")

    examples = make_examples(decoder, dataset, {"test": trials})["test"]
    return {
        **flags(caveats),
        "test": _metrics(decoder, examples),
        "split": {"test": describe(trials)},
    }


def _metrics(decoder: Decoder, examples: Examples) -> dict[str, float]:
    task = decoder.task
    return task.metrics(examples.targets, task.decide(decoder.score(examples)))
