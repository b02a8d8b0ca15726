"""Many runs, and one table of them."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgjax.config.settings import Settings
from emgjax.errors import InputError
from emgjax.files import read_json
from emgjax.runs.folder import CAVEATS
from emgjax.tasks.statistics import bootstrap_interval

ERROR_FILE = "error.txt"
_LONGEST_NAME = 150

Variants = Mapping[str, Sequence[Settings]]


def run_folder(sweep: Path, variant: str, subjects: str, seed: int) -> Path:
    """Where one run of a variant goes. Different runs get different folders."""
    text = f"{variant} subjects={subjects} seed={seed}".replace(" subjects=all", "")
    safe = re.sub(r"[^\w.=,+-]", "_", text)

    if safe != text.replace(" ", "_") or len(safe) > _LONGEST_NAME:
        safe = f"{safe[:_LONGEST_NAME]}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"
    return sweep / safe


def share_of(variants: Variants, folder: Path, task: int, tasks: int) -> dict[Path, Settings]:
    """The runs of one of the `tasks` that share a sweep, by their folders."""
    if not 0 <= task < tasks:
        raise InputError(f"Task {task} is not one of {tasks} tasks that count from 0.")
    runs = [run for name, own in variants.items() for run in _runs(folder, name, own).items()]
    return dict(runs[task::tasks])


def summarise(variants: Variants, folder: Path) -> list[dict[str, Any]]:
    """A row a variant, with the mean and the 95% interval of its headline metric."""
    return [_row(name, _runs(folder, name, own)) for name, own in variants.items()]


def _runs(sweep: Path, variant: str, runs: Sequence[Settings]) -> dict[Path, Settings]:
    return {run_folder(sweep, variant, each.data.subjects, each.seed): each for each in runs}


def _row(variant: str, runs: dict[Path, Settings]) -> dict[str, Any]:
    failed = [path for path in runs if (path / ERROR_FILE).exists()]
    done = [path for path in runs if (path / "metrics.json").is_file() and path not in failed]
    results = [(runs[path].data.subjects, read_json(path / "metrics.json")) for path in done]

    metric = next((metrics["headline"] for _, metrics in results), "")
    validation = _units(results, "validation", metric)
    test = _units(results, "test", metric)
    low, high = bootstrap_interval(test)

    return {
        "variant": variant,
        "metric": metric,
        "validation": float(np.mean(validation or np.nan)),
        "test": float(np.mean(test or np.nan)),
        "low": low,
        "high": high,
        "n": len(test),
        "failed": len(failed),
        "waiting": len(runs) - len(done) - len(failed),
        "caveat": " ".join(word for word in CAVEATS if any(each[word] for _, each in results)),
    }


def _units(results: list[tuple[str, dict[str, Any]]], part: str, metric: str) -> list[float]:
    """The score of each subject and fold, averaged over seeds. With one fold, that of each seed."""
    by_fold: dict[tuple[str, str], list[float]] = {}
    for subjects, metrics in results:
        for fold, scores in metrics.get("folds", {"": metrics}).items():
            by_fold.setdefault((subjects, fold), []).append(scores[part].get(metric, np.nan))

    if len(by_fold) == 1:
        return next(iter(by_fold.values()))
    return [float(np.mean(seeds)) for seeds in by_fold.values()]
