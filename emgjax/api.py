"""Training and evaluation in one call each."""

import dataclasses
import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.analysis.contribution import explain_run
from emgjax.config import load_config, preset_config, resolve
from emgjax.config.fields import reading_config
from emgjax.config.presets import PRESETS
from emgjax.config.settings import DataSettings
from emgjax.data.dataset import Dataset, assemble_dataset, require_recordings
from emgjax.data.recording import Recording
from emgjax.data.splits import selects
from emgjax.decoding.decoder import Decoder
from emgjax.errors import InputError
from emgjax.outputs import RESULTS, require_replaceable
from emgjax.training import devices
from emgjax.training.evaluation import evaluate_recordings, evaluate_run
from emgjax.training.folder import read_config, settings
from emgjax.training.run import train_run

PathLike = str | os.PathLike[str]


def fit(
    config: ConfigDict | PathLike,
    workdir: PathLike,
    recordings: Iterable[Recording] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Trains a run into `workdir`, or resumes the one there, and writes its report.

    Args:
        config: A config, or its name, such as `timedepth:flexemg`.
        workdir: The run folder.
        recordings: Data in memory, to use instead of the config's files. The config still splits it.
        overrides: Config fields by their dotted names.

    Returns:
        The contents of `metrics.json`.
    """
    config = resolve(config, overrides) if isinstance(config, ConfigDict) else load_config(Path(config), overrides)
    if config.task.name == "placement":
        from emgjax.analysis.placement.study import train_placement
        from emgjax.report.placement import write_placement_report

        metrics = train_placement(
            config, Path(workdir), None if recordings is None else list(require_recordings(recordings))
        )
        write_placement_report(Path(workdir))
        return metrics
    dataset = None if recordings is None else _dataset_to_fit(recordings, config)
    metrics = train_run(config, Path(workdir), dataset)
    if devices.is_writer():
        from emgjax.report.run import write_report

        write_report(Path(workdir))
    return metrics


def evaluate(
    workdir: PathLike,
    data: PathLike | Iterable[Recording] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Scores a run. The metrics are under `test`, and `leaky` is true if it was trained on any of the data.

    Args:
        workdir: The run folder.
        data: Labelled recordings, a file or a folder. The default is the run's own test part.
        overrides: Changes to how files are read, or without `data` to the split too, such as another test day.
    """
    if data is None:
        return evaluate_run(Path(workdir), overrides)
    return evaluate_recordings(*_with_input(Decoder.load(workdir), data, True, overrides))


def adapt(
    workdir: PathLike,
    data: PathLike | Iterable[Recording],
    output: PathLike,
    labelled: bool = True,
    steps: int = 300,
    overrides: Mapping[str, Any] | None = None,
) -> Decoder:
    """Recalibrates a run on a short recording of every movement, writes the new run, and returns its decoder.

    It tries shifts, rotations and flips of the layout, and renews the batch statistics. With labels
    it then fine-tunes for `steps`. `overrides` changes how files are read.
    """
    from emgjax.report.run import write_report
    from emgjax.training.adaptation import adapt_run

    if Path(output).resolve() == Path(workdir).resolve():
        raise InputError("The adapted run needs a folder of its own, so that the original is not lost.")
    adapt_run(*_with_input(Decoder.load(workdir), data, labelled, overrides), Path(output), labelled, steps)
    write_report(Path(output))
    return Decoder.load(output)


def explain(
    workdir: PathLike,
    recordings: Iterable[Recording] | None = None,
    baseline: str = "silence",
    windows: int = 2048,
    memory_mb: float = 512,
    overrides: Mapping[str, Any] | None = None,
) -> np.ndarray:
    """Writes a run's pixel contribution into its folder and report, and returns it as (output, channel).

    It averages over at most so many training `windows`, or all if 0. Give `recordings` if the run
    was trained on data in memory. `pixel_contribution` explains the other arguments.
    """
    from emgjax.report.run import write_report

    if windows < 0 or memory_mb <= 0:
        raise InputError("The number of windows cannot be negative, and the memory must be above 0.")
    folder = Path(workdir)
    dataset = None if recordings is None else _dataset_to_fit(recordings, read_config(folder))
    contribution = explain_run(folder, windows, baseline, memory_mb, dict(overrides or {}), dataset)
    write_report(folder)
    return contribution


def compare(
    workdir: PathLike,
    recordings: Iterable[Recording] | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Adds classical models on the same split to a run's folder and report, and returns a row a model.

    Give `recordings` if the run was trained on data in memory. `options` are the fields of
    `emgjax.analysis.comparison.Comparison`.
    """
    from emgjax.analysis.comparison import Comparison
    from emgjax.report.run import write_report

    folder = Path(workdir)
    dataset = None if recordings is None else _dataset_to_fit(recordings, read_config(folder))
    options |= {name: text.split(",") for name in ("models", "features") if isinstance(text := options.get(name), str)}
    rows = Comparison(**options).run(folder, overrides, dataset)
    write_report(folder)
    return rows


def sweep(
    variants: Mapping[str, ConfigDict | Sequence[ConfigDict]], workdir: PathLike, task: int = 0, tasks: int = 1
) -> list[dict[str, Any]]:
    """Trains many runs under `workdir`, and writes `results.csv` and `results.png` with a row a variant.

    Args:
        variants: Each row's name, with its config, or several that differ in seed or subjects.
        workdir: The sweep's folder. Runs that are finished there are not trained again.
        task: Which of the `tasks` that share the work this is, from 0.
        tasks: How many share it.

    Returns:
        The rows of the table.
    """
    from emgjax.analysis.sweep import summarise, train_variants
    from emgjax.report.placement import write_placement_report
    from emgjax.report.run import write_report
    from emgjax.report.sweep import write_table

    folder = Path(workdir)
    require_replaceable(folder / "results.csv", RESULTS)
    runs = {name: [*map(resolve, [each] if isinstance(each, ConfigDict) else each)] for name, each in variants.items()}
    for finished in train_variants(runs, folder, task, tasks):
        if not (finished / "report.html").exists():
            (write_placement_report if (finished / "placement").is_dir() else write_report)(finished)
    rows = summarise(runs, folder)
    write_table(folder, "results", rows)
    return rows


def default_workdir(name: str, config: ConfigDict) -> Path:
    """A folder under `runs` that the same settings always lead to."""
    digest = hashlib.sha256(repr((settings(config), config.data.path)).encode()).hexdigest()[:6]
    return Path("runs") / f"{name}-{config.data.name}-{digest}"


def _with_input(
    decoder: Decoder, data: PathLike | Iterable[Recording], labelled: bool, overrides: Mapping[str, Any] | None
) -> tuple[Decoder, Iterable[Recording]]:
    """The decoder with its data fields changed, and the recordings."""
    recordings = decoder.read_all(data, labelled, overrides) if isinstance(data, str | os.PathLike) else data
    return dataclasses.replace(decoder, config=reading_config(decoder.config, overrides or {})), recordings


def _dataset_to_fit(recordings: Iterable[Recording], config: ConfigDict) -> Dataset:
    """Of recordings in memory. A preset's own choice of subjects is about its files, not these."""
    data = DataSettings(**config.data)
    chosen = require_recordings(recordings)
    if data.name in PRESETS and data.subjects != preset_config(data.name).data.subjects:
        chosen = (each for each in chosen if not each.subject or selects(data.subjects, each.subject))
    return assemble_dataset(chosen, data)
