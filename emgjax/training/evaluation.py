"""Scoring a trained run again: on its own test part, on another, or on other files."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from emgjax.config import resolve
from emgjax.data.loading import assemble_dataset
from emgjax.data.recording import Dataset, Recording
from emgjax.data.splits import Split, describe
from emgjax.data.trials import Trial, fingerprint
from emgjax.decoding.decoder import Decoder
from emgjax.errors import InputError
from emgjax.training.examples import make_examples, split_examples
from emgjax.training.folder import fold_folders, read_config, read_run
from emgjax.training.job import flags
from emgjax.training.run import Run, mean_of_folds, trials_of

log = logging.getLogger(__name__)


def reopen(
    folder: Path, overrides: Mapping[str, Any] | None = None, dataset: Dataset | None = None
) -> Iterator[tuple[Path, Decoder, Dataset, Split]]:
    """Each fold of a finished run, with its data read and split again. `overrides` may change data and split."""
    overrides = overrides or {}
    if fixed := [name for name in overrides if not name.startswith(("data.", "split.", "simulator."))]:
        raise InputError(f"{fixed[0]} was fixed by training. Only data and split fields can change now.")
    Decoder.load(folder)  # Before reading any data, in case the run is not finished.
    run = Run.plan(resolve(read_config(folder), overrides), folder, dataset)
    splits = {split.name: split for split in run.folds.values()}
    for fold in fold_folders(folder):
        facts = read_run(fold)
        split = splits.get(facts["fold"]) or splits.get("")
        if split is None:
            raise InputError(f"The data gives the folds {', '.join(splits)}, but not that of {fold}.")
        if set(overrides) <= {"data.path"} and fingerprint(split.trials) != facts["data_fingerprint"]:
            log.warning("The data is not the same as when %s was trained.", fold)
        yield fold, Decoder.load(fold), run.dataset, split


def evaluate_run(folder: Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The test metrics of a run, computed afresh."""
    folds = {}
    for fold, decoder, dataset, split in reopen(folder, overrides):
        if split.leaky:
            examples = split_examples(decoder, dataset, split)["test"]
            scores = decoder.task.metrics(examples.targets, decoder.task.decide(decoder.score(examples)))
            folds[fold.name] = {**flags(decoder.caveats), "test": scores, "split": split.describe()}
        else:
            folds[fold.name] = evaluate_trials(decoder, dataset, split.test)
    return mean_of_folds(folds) if len(folds) > 1 else next(iter(folds.values()))


def evaluate_recordings(decoder: Decoder, recordings: Iterable[Recording]) -> dict[str, Any]:
    """The metrics of a decoder on labelled recordings, trimmed as its training data was."""
    dataset = assemble_dataset((each.in_order_of(decoder.channels) for each in recordings), decoder.config)
    return evaluate_trials(decoder, dataset, trials_of(dataset, decoder.config))


def evaluate_trials(decoder: Decoder, dataset: Dataset, trials: Sequence[Trial]) -> dict[str, Any]:
    if seen := [trial for trial in trials if trial.digest[:16] in decoder.seen]:
        log.warning("%d of %d trials were used in training, such as %s.", len(seen), len(trials), seen[0])
        decoder = dataclasses.replace(decoder, caveats=(*decoder.caveats, "leaky"))
    examples = make_examples(decoder, dataset, {"test": trials})["test"]
    scores = decoder.task.metrics(examples.targets, decoder.task.decide(decoder.score(examples)))
    return {**flags(decoder.caveats), "test": scores, "split": {"test": describe(trials)}}
