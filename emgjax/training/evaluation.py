"""Scoring a trained run again: on its own test part, on another, or on other files."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from emgjax.config import resolve
from emgjax.config.settings import DataSettings
from emgjax.data.dataset import Dataset, assemble_dataset
from emgjax.data.loading import load_dataset
from emgjax.data.recording import Recording
from emgjax.data.splits import Split, describe
from emgjax.data.trials import Trial, fingerprint, seen_before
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
    first = Decoder.load(fold_folders(folder)[0])
    config = resolve(read_config(folder), {"data.unit": first.unit, **overrides})
    if dataset:
        dataset = assemble_dataset(dataset.recordings, DataSettings(**config.data), first.expected)
    run = Run.plan(config, folder, dataset or load_dataset(config, first.expected))
    splits = list(run.folds.values())
    matched = {fold: split for fold in fold_folders(folder) if (split := _split_of(read_run(fold)["fold"], splits))}
    if not matched:
        ours, theirs = (
            ", ".join(fold.name for fold in fold_folders(folder)),
            describe(splits[0].test or splits[0].train),
        )
        raise InputError(f"The data ({theirs}) fits none of the run's folds: {ours}. Give one fold's folder.")
    for fold, split in matched.items():
        if set(overrides) <= {"data.path"} and fingerprint(split.trials) != read_run(fold)["data_fingerprint"]:
            log.warning("The data is not the same as when %s was trained.", fold)
        yield fold, Decoder.load(fold), run.dataset, split


def _split_of(fold: str, splits: Sequence[Split]) -> Split | None:
    """The split that belongs to a fold. With one subject selected, a split's name no longer says which."""
    for split in splits:
        subjects = {trial.tags["subject"] for trial in split.test or split.train}
        own = f"subject-{subjects.pop()}" if len(subjects) == 1 else ""
        if fold in (split.name, f"{own}_{split.name}") or (not split.name and f"{fold}_".startswith(f"{own}_")):
            return split
    # Folds that are not one subject's own can all be scored on a single test part.
    return splits[0] if not splits[0].name and not fold.startswith("subject-") else None


def evaluate_run(folder: Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The test metrics of a run, computed afresh."""
    if not overrides and (folder / "run.json").exists() and "adapted" in read_run(folder):
        raise InputError(f"{folder} is an adapted run, which holds nothing out. Give it files to score with --input.")
    folds = {}
    for fold, decoder, dataset, split in reopen(folder, overrides):
        if split.leaky:
            examples = split_examples(decoder, dataset, split)["test"]
            scores = decoder.task.metrics(examples.targets, decoder.task.decide(decoder.score(examples)))
            folds[fold.name] = {**flags((*decoder.caveats, "leaky")), "test": scores, "split": split.describe()}
        else:
            folds[fold.name] = evaluate_trials(decoder, dataset, split.test)
    return mean_of_folds(folds) if len(folds) > 1 else next(iter(folds.values()))


def evaluate_recordings(decoder: Decoder, recordings: Iterable[Recording]) -> dict[str, Any]:
    """The metrics of a decoder on labelled recordings, trimmed as its training data was."""
    dataset = assemble_dataset(recordings, DataSettings(**decoder.config.data), decoder.expected)
    return evaluate_trials(decoder, dataset, trials_of(dataset, decoder.config))


def evaluate_trials(decoder: Decoder, dataset: Dataset, trials: Sequence[Trial]) -> dict[str, Any]:
    if seen := seen_before(trials, decoder.seen, decoder.sketch):
        log.warning("%d of %d trials were used in training, such as %s.", len(seen), len(trials), seen[0])
        decoder = dataclasses.replace(decoder, caveats=(*decoder.caveats, "leaky"))
    examples = make_examples(decoder, dataset, {"test": trials})["test"]
    scores = decoder.task.metrics(examples.targets, decoder.task.decide(decoder.score(examples)))
    return {**flags(decoder.caveats), "test": scores, "split": {"test": describe(trials)}}
