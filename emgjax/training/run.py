"""A whole run: every fold of one config, in one folder."""

import dataclasses
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from ml_collections import ConfigDict

from emgjax.config import preset_config, resolve
from emgjax.config.settings import DataSettings
from emgjax.data.checks import warn_of_idle_names, warn_of_odd_recordings
from emgjax.data.dataset import Dataset
from emgjax.data.loading import load_dataset
from emgjax.data.splits import PARTS, Split, make_splits, warn_of_idle_values
from emgjax.data.trials import Trial, cut_trials, fingerprint
from emgjax.decoding.decoder import Decoder
from emgjax.errors import InputError
from emgjax.files import folder_name, read_json, write_json
from emgjax.training import devices
from emgjax.training.folder import claim, is_finished, locked
from emgjax.training.job import Job, caveats, flags, run_jobs

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Run:
    """A config, its data, and the split of each fold by its folder."""

    config: ConfigDict
    dataset: Dataset
    folder: Path
    folds: dict[Path, Split]

    @classmethod
    def plan(cls, config: ConfigDict, folder: Path, dataset: Dataset | None = None) -> Self:
        """Reads and splits the data. Nothing is written yet."""
        config = resolve(config)
        if config.data.manifest and not (
            config.data.path and Path(config.data.path, config.data.manifest).expanduser().is_file()
        ):
            config.data.manifest = str(Path(config.data.manifest).expanduser().absolute())
        if config.data.path:
            config.data.path = str(Path(config.data.path).expanduser().absolute())
        dataset = dataset or load_dataset(config)
        splits = make_splits(trials_of(dataset, config), config.split, dataset.unread)
        folds = (
            {folder / "folds" / folder_name(split.name): split for split in splits}
            if len(splits) > 1
            else {folder: splits[0]}
        )
        return cls(config, dataset, folder, folds)

    def jobs(self) -> Iterator[Job]:
        """Claims the folder, and prepares each fold that is not finished. Hold the folder's lock."""
        self._warn_of_oddities()
        facts = flags(caveats(self.dataset, self.config))
        if self.folder not in self.folds:
            everything = fingerprint(trial for split in self.folds.values() for trial in split.trials)
            claim(self.folder, self.config, everything, **facts, folds=[folder.name for folder in self.folds])
        for folder, split in self.folds.items():
            claim(folder, self.config, fingerprint(split.trials), **facts, fold=split.name)
            if is_finished(folder):
                log.info("%s is already trained.", folder)
            else:
                yield Job.prepare(self.config, self.dataset, split, folder)

    def _warn_of_oddities(self) -> None:
        config, dataset = self.config, self.dataset
        warn_of_idle_names(dataset, DataSettings(**config.data))
        warn_of_odd_recordings(dataset.recordings, need_labels=config.task.name != "actions")
        existing = [*(trial.tags for trial in trials_of(dataset, config)), *dataset.unread]
        warn_of_idle_values(config.split, preset_config(config.data.name).split, existing)

    def finish(self) -> dict[str, Any]:
        """The run's metrics. With several folds these are means, and the run's decoder is the first fold's."""
        if not devices.is_writer():
            return {}
        folds = {folder.name: read_json(folder / "metrics.json") for folder in self.folds}
        if self.folder in self.folds:
            return folds[self.folder.name]
        Decoder.load(next(iter(self.folds))).save(self.folder)
        metrics = mean_of_folds(folds)
        write_json(self.folder / "metrics.json", metrics)
        return metrics


def train_run(config: ConfigDict, folder: Path, dataset: Dataset | None = None) -> dict[str, Any]:
    """Trains what is left of a run, and returns its metrics."""
    run = Run.plan(config, folder, dataset)
    with locked(folder):
        for job in run.jobs():
            run_jobs([job])
        return run.finish()


def trials_of(dataset: Dataset, config: ConfigDict) -> list[Trial]:
    data = config.data
    trials = list(cut_trials(dataset.recordings, data.trim_ms, data.rest if data.drop_rest else None))
    if not trials:
        if all(recording.labels is None for recording in dataset.recordings):
            raise InputError(
                f"{dataset.recordings[0].source} has no labels. Say where they are: {{label}} in data.pattern, "
                "data.label_column or data.events."
            )
        raise InputError(f"No labelled movement is longer than twice data.trim_ms ({data.trim_ms:g}).")
    return trials


def mean_of_folds(folds: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The metrics of a cross-validated run."""
    first = next(iter(folds.values()))
    means: dict[str, Any] = {
        part: {name: float(np.mean([fold[part][name] for fold in folds.values()])) for name in first[part]}
        for part in ("test", "validation")
        if part in first
    }
    words = f"mean of {len(folds)} folds: {', '.join(folds)}"
    shared: dict[str, Any] = {name: any(fold[name] for fold in folds.values()) for name in ("simulated", "leaky")}
    shared |= {name: first[name] for name in ("headline", "parameters") if name in first}
    return {**shared, **means, "split": dict.fromkeys(PARTS, words), "folds": folds}
