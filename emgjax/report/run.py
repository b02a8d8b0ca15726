"""The report of a run, drawn from the files in its folder."""

from pathlib import Path
from typing import Any

import numpy as np

from emgjax.config import flatten
from emgjax.config.settings import DataSettings
from emgjax.data.labels import runs_of
from emgjax.data.sources import source_of
from emgjax.data.splits import LEAKY
from emgjax.decoding.decoder import Decoder
from emgjax.decoding.smoothing import METHODS, Smoothing
from emgjax.files import read_arrays, read_json
from emgjax.report import figures
from emgjax.report.electrodes import add_contribution
from emgjax.report.figures import titled
from emgjax.report.page import Page
from emgjax.report.positions import position_figure
from emgjax.report.sweep import write_table
from emgjax.signal.kinematics import ACTIONS
from emgjax.tasks import Actions, MultiLabel, metrics
from emgjax.training.folder import fold_folders, read_config, read_run

_CAVEATS = {
    "simulated": "This run used simulated data. Its scores say nothing about a real arm.",
    "leaky": f"This run is {LEAKY}. Its scores are too high.",
}


def write_report(folder: Path) -> Path:
    """Writes `report.html`, and returns its path."""
    decoder, folds = Decoder.load(fold_folders(folder)[0]), fold_folders(folder)
    page, summary = open_report(folder)
    add_scores(page, summary)
    page.text(f"{summary['parameters']:,} parameters, trained on: {summary['split']['train']}.")
    if origin := read_run(folder).get("adapted"):
        page.text(f"Adapted {origin}. Nothing was held out: score it with emgjax evaluate --input.")
    _training(page, folds, summary, decoder)
    parts = [
        (Decoder.load(fold) if fold != folder else decoder, fold) for fold in folds if (fold / "test.npz").exists()
    ]
    if parts and len({each.task.names for each, _ in parts}) == 1:
        page.heading("Test part")
        page.text(summary["split"]["test"] + (". The figures pool the folds." if len(folds) > 1 else ""))
        saved = [(each, read_arrays(fold / "test.npz")) for each, fold in parts]
        _test(page, saved)
        if not summary["leaky"]:  # Windows dealt out at random are not consecutive.
            _delay(page, saved, summary["headline"])
    if (folder / "contribution.json").exists():
        add_contribution(page, folder, decoder)
    if (folder / "comparison.json").exists():
        _comparison(page, folder)
    return close_report(page, folder)


def open_report(folder: Path) -> tuple[Page, dict[str, Any]]:
    """A page with the run's title, caveats and credit, and the run's metrics."""
    summary, config = read_json(folder / "metrics.json"), read_config(folder)
    caveats = [word for word in _CAVEATS if summary.get(word)]
    page = Page(titled(f"emgjax: {folder.resolve().name}", caveats))
    for word in caveats:
        page.text(_CAVEATS[word], caveat=True)
    source = source_of(DataSettings(**config.data))
    credit = f", recorded and labelled by {source.credit} (licence: {source.licence})" if source.credit else ""
    page.text(f"Data: {config.data.name}{credit}.")
    return page, summary


def close_report(page: Page, folder: Path) -> Path:
    """Ends a page with the run's settings, and saves it."""
    run = read_run(folder)
    page.heading("Settings")
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    page.text(f"{versions}. Devices: {run['devices']}. Data fingerprint: {run['data_fingerprint']}.")
    sections: dict[str, list[str]] = {}
    for name, value in flatten(read_config(folder)).items():
        section, _, field = name.partition(".")
        if value not in ("", (), {}):
            sections.setdefault(section, []).append(f"{field} = {value}" if field else str(value))
    page.table(["section", "fields"], [[section, ";  ".join(fields)] for section, fields in sections.items()])
    page.save(folder / "report.html")
    return folder / "report.html"


def add_scores(page: Page, summary: dict[str, Any]) -> None:
    page.heading("Scores")
    parts = [(part, summary[part], summary["split"][part]) for part in ("test", "validation") if summary[part]]
    parts += [(f"test, {name}", fold["test"], fold["split"]["test"]) for name, fold in summary.get("folds", {}).items()]
    if parts:
        page.table(
            ["part", *parts[0][1], "split"],
            [[name, *scores.values(), split] for name, scores, split in parts],
        )


def _training(page: Page, folds: list[Path], summary: dict[str, Any], decoder: Decoder) -> None:
    page.heading("Training")
    histories = {fold.name if len(folds) > 1 else "": read_json(fold / "history.json") for fold in folds}

    def curves(*columns: str) -> dict[str, tuple[Any, Any]]:
        return {
            f"{column.split('_')[0]} {name}": (history["step"], history[column])
            for name, history in histories.items()
            for column in columns
            if column in history
        }

    if loss := curves("train_loss", "validation_loss"):
        page.figure(figures.lines(titled("Loss", decoder.caveats), "step", "loss", loss, "o"), "Loss curves")
    if scores := curves("validation_score"):
        title = titled("Validation", decoder.caveats)
        page.figure(figures.lines(title, "step", summary["headline"], scores, "o"), "Validation curve")


def _test(page: Page, parts: list[tuple[Decoder, dict[str, np.ndarray]]]) -> None:
    task, caveats = parts[0][0].task, parts[0][0].caveats
    targets, scores = (np.concatenate([saved[name] for _, saved in parts]) for name in ("targets", "scores"))
    decisions = np.concatenate([decoder.task.decide(saved["scores"]) for decoder, saved in parts])
    truth = task.one_hot(targets)
    if isinstance(task, MultiLabel):
        thresholds = ", ".join(f"{decoder.task.threshold:.3f}" for decoder, _ in parts)  # type: ignore[attr-defined]
        page.text(f"Threshold, chosen on validation data where there is some: {thresholds}.")
    elif isinstance(task, Actions):
        counts = {dof: metrics.confusion_matrix(targets[:, i], decisions[:, i], 3) for i, dof in enumerate(task.names)}
        page.figure(figures.confusions(titled("Confusion", caveats), counts, ACTIONS), "Confusion matrices")
        page.figure(position_figure(*parts[0]), "Decoded positions against the glove")
    else:
        counts = {"": metrics.confusion_matrix(targets, decisions, len(task.names))}
        page.figure(figures.confusions(titled("Confusion", caveats), counts, task.names), "Confusion matrix")
        each = {name: metrics.roc_curve(truth[:, i], scores[:, i]) for i, name in enumerate(task.names)}
        page.figure(figures.lines(titled("ROC", caveats), "false positive rate", "true positive rate", each), "ROC")
    precision, recall = metrics.precision_recall_curve(truth, scores)
    title = titled("Precision and recall, micro average", caveats)
    page.figure(figures.lines(title, "recall", "precision", {"": (recall, precision)}), "PR curve")
    results = metrics.per_label_metrics(truth, task.one_hot(decisions))
    columns = (column.tolist() for column in (truth.sum(0), *results.values()))
    page.table(["", "windows", *results], zip(task.score_names, *columns))


def _delay(page: Page, parts: list[tuple[Decoder, dict[str, np.ndarray]]], metric: str) -> None:
    frontend = parts[0][0].frontend

    def score(smoothing: Smoothing, decoder: Decoder, saved: dict[str, np.ndarray]) -> float:
        task, trials = decoder.task, runs_of(saved["trials"])
        smoothed = np.concatenate([smoothing(task, saved["scores"][start:stop]) for start, stop in trials])
        return task.metrics(saved["targets"], smoothing.rule(task).decide(smoothed))[metric]

    counts = [1, 3, *(count for count in (5, 9, 17, 33, 65, 129) if (count - 1) * frontend.hop <= frontend.rate_hz / 2)]
    delays = [1000 * (frontend.reach + (count - 1) * frontend.hop) / frontend.rate_hz for count in counts]
    curves = {
        method: (delays, [float(np.mean([score(Smoothing(n, method), *part) for part in parts])) for n in counts])
        for method in METHODS
    }
    page.heading("Decision delay")
    page.text("The test part, decided from several recent windows of the same trial. The scores above use one.")
    title = titled("Accuracy against decision delay", parts[0][0].caveats)
    page.figure(figures.lines(title, "signal behind a decision (ms)", metric, curves, "o"), title)
    page.table(["windows", "ms", *METHODS], zip(counts, map(round, delays), *(y for _, y in curves.values())))


def _comparison(page: Page, folder: Path) -> None:
    comparison = read_json(folder / "comparison.json")
    rows = [{name: np.nan if value is None else value for name, value in row.items()} for row in comparison["rows"]]
    write_table(folder, "comparison", rows)
    page.heading("Classical models")
    page.text(comparison["method"])
    page.figure(folder / "comparison.png", "Each model's test score")
    page.table(list(rows[0]), [list(row.values()) for row in rows])
