"""Many runs, and one table of them."""

import contextlib
import dataclasses
import hashlib
import itertools
import logging
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.analysis.placement.study import train_placement
from emgjax.analysis.statistics import bootstrap_interval
from emgjax.config import flatten, resolve
from emgjax.errors import InputError
from emgjax.files import read_json, write_text
from emgjax.models.network import count_parameters
from emgjax.training.folder import is_finished, locked
from emgjax.training.job import Job, run_jobs
from emgjax.training.run import Run

log = logging.getLogger(__name__)
_REPEATS = ("seed", "data.subjects")  # Varying these repeats an experiment, so their runs share a row.
_SMALL_PARAMETERS, _STACK, _STACK_BYTES = 500_000, 16, 1 << 30

Variants = Mapping[str, Sequence[ConfigDict]]


def grid(config: ConfigDict, values: Mapping[str, Sequence[Any]]) -> dict[str, list[ConfigDict]]:
    """Every combination of some fields' values, as the runs of each row of the table."""
    variants: dict[str, list[ConfigDict]] = {}
    for combination in itertools.product(*values.values()):
        fields = dict(zip(values, combination))
        name = " ".join(f"{field}={value}" for field, value in fields.items() if field not in _REPEATS)
        variants.setdefault(name or "all", []).append(resolve(config, fields))
    return variants


def run_folders(variants: Variants, folder: Path) -> dict[str, dict[Path, ConfigDict]]:
    """The folder of each run of each variant."""

    def place(name: str, config: ConfigDict) -> Path:
        text = f"{name} subjects={config.data.subjects} seed={config.seed}".replace(" subjects=all", "")
        safe = re.sub(r"[^\w.=,+-]", "_", text)
        altered = safe != text.replace(" ", "_") or len(safe) > 150
        return folder / (f"{safe[:150]}-{hashlib.sha256(text.encode()).hexdigest()[:6]}" if altered else safe)

    return {name: {place(name, config): config for config in configs} for name, configs in variants.items()}


def train_variants(variants: Variants, folder: Path, task: int = 0, tasks: int = 1) -> list[Path]:
    """Trains what is left of this task's share of the runs, and returns the folders of those that are finished.

    A run that fails leaves `error.txt` and stops no other. Small networks wait, to be trained together.
    """
    if not 0 <= task < tasks:
        raise InputError(f"Task {task} is not one of {tasks} tasks that count from 0.")
    runs = [run for each in run_folders(variants, folder).values() for run in each.items()][task::tasks]
    batch, datasets = _Batch(folder), {}  # type: ignore[var-annotated]
    with batch.locks:
        for path, config in runs:
            with _surviving(path):
                if config.task.name == "placement":
                    (path / "error.txt").unlink(missing_ok=True)
                    train_placement(config, path)
                    batch.finished.append(path)
                    continue
                key = repr([flatten(config[section]) for section in ("data", "simulator", "split")])
                datasets = {key: datasets.get(key)}  # One at a time stays in memory.
                run = Run.plan(config, path, datasets[key])
                datasets[key] = run.dataset
                batch.add(run)
        batch.flush()
    return batch.finished


def summarise(variants: Variants, folder: Path) -> list[dict[str, Any]]:
    """A row a variant, with the mean and 95% interval of its headline metric.

    The interval is over subjects and folds, each averaged over seeds. With one fold it is over seeds.
    """
    rows = []
    for name, runs in run_folders(variants, folder).items():
        failed = [path for path in runs if (path / "error.txt").exists()]
        done = [path for path in runs if (path / "metrics.json").is_file() and path not in failed]
        results = {path: read_json(path / "metrics.json") for path in done}
        row: dict[str, Any] = {"variant": name, "metric": next((each["headline"] for each in results.values()), "")}
        for part in ("validation", "test"):
            folds: dict[tuple[str, str], list[float]] = {}
            for path, result in results.items():
                for fold, scores in result.get("folds", {"": result}).items():
                    value = scores[part].get(row["metric"], np.nan)
                    folds.setdefault((runs[path].data.subjects, fold), []).append(value)
            units = [float(np.mean(v)) for v in folds.values()] if len(folds) != 1 else next(iter(folds.values()))
            row[part] = float(np.mean(units)) if units else np.nan
        row["low"], row["high"] = bootstrap_interval(units)
        caveats = [word for word in ("simulated", "leaky") if any(each[word] for each in results.values())]
        counts = {"n": len(units), "failed": len(failed), "waiting": len(runs) - len(done) - len(failed)}
        rows.append({**row, **counts, "caveat": " ".join(caveats)})
    return rows


@dataclasses.dataclass
class _Batch:
    """Runs whose folders are locked while their small jobs wait for others of the same shape."""

    folder: Path
    locks: contextlib.ExitStack = dataclasses.field(default_factory=contextlib.ExitStack)
    runs: list[Run] = dataclasses.field(default_factory=list)
    stacks: dict[Any, list[Job]] = dataclasses.field(default_factory=dict)
    finished: list[Path] = dataclasses.field(default_factory=list)

    def add(self, run: Run) -> None:
        self.locks.enter_context(locked(run.folder))
        (run.folder / "error.txt").unlink(missing_ok=True)
        self.runs.append(run)
        for job in run.jobs():
            if count_parameters(job.decoder.network) > _SMALL_PARAMETERS:
                run_jobs([job])
                continue
            self.stacks.setdefault(job.trainee.signature, []).append(job)
            waiting = [each.examples["train"].frames.shape for stack in self.stacks.values() for each in stack]
            if len(waiting) >= _STACK or 4 * sum(map(np.prod, waiting)) > _STACK_BYTES:
                self._train()
        if not self.stacks or len(self.runs) >= _STACK:
            self.flush()

    def flush(self) -> None:
        self._train()
        for run in self.runs:
            if not (run.folder / "error.txt").exists():
                run.finish()
                self.finished.append(run.folder)
        self.runs = []
        self.locks.close()

    def _train(self) -> None:
        stacks, self.stacks = self.stacks, {}
        for jobs in stacks.values():
            identity = [(job.folder.name, flatten(job.decoder.config), job.decoder.seen) for job in jobs]
            checkpoints = self.folder / f".stack-{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}"
            try:
                if len(jobs) > 1:
                    run_jobs(jobs, checkpoints)
            except Exception as error:
                log.warning("A stack of %d runs failed, so they are trained one by one. (%s)", len(jobs), error)
            for job in (job for job in jobs if not is_finished(job.folder)):
                with _surviving(next(run.folder for run in self.runs if job.folder in run.folds)):
                    run_jobs([job])
            if any(is_finished(job.folder) for job in jobs):  # This stack will not form again.
                shutil.rmtree(checkpoints, ignore_errors=True)


@contextlib.contextmanager
def _surviving(run: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.warning("%s failed: %s", run, error)
        write_text(run / "error.txt", f"{type(error).__name__}: {error}\n")
