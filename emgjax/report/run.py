"""The report of a run, drawn from the files in its folder."""

from pathlib import Path
from typing import Any

import numpy as np

from emgjax.config import flatten
from emgjax.data.loading import source_of
from emgjax.data.splits import LEAKY
from emgjax.decoding.decoder import Decoder
from emgjax.files import read_arrays, read_json
from emgjax.report import figures
from emgjax.report.figures import titled
from emgjax.report.page import Page
from emgjax.tasks import MultiLabel, metrics
from emgjax.training.folder import fold_folders, read_config, read_run

_CAVEATS = {
    "simulated": "This run used simulated data. Its scores say nothing about a real arm.",
    "leaky": f"This run is {LEAKY}. Its scores are too high.",
}


def write_report(folder: Path) -> Path:
    """Writes `report.html`, and returns its path."""
    decoder, folds = Decoder.load(folder), fold_folders(folder)
    page, summary = open_report(folder)
    _scores(page, summary)
    _training(page, folds, summary, decoder)
    parts = [
        (Decoder.load(fold) if fold != folder else decoder, fold) for fold in folds if (fold / "test.npz").exists()
    ]
    if parts and len({each.task.names for each, _ in parts}) == 1:
        page.heading("Test part")
        page.text(summary["split"]["test"] + (". The figures pool the folds." if len(folds) > 1 else ""))
        _test(page, [(each, read_arrays(fold / "test.npz")) for each, fold in parts])
    return close_report(page, folder)


def open_report(folder: Path) -> tuple[Page, dict[str, Any]]:
    """A page with the run's title, caveats and credit, and the run's metrics."""
    summary, config = read_json(folder / "metrics.json"), read_config(folder)
    caveats = [word for word in _CAVEATS if summary.get(word)]
    page = Page(titled(f"emgjax: {folder.resolve().name}", caveats))
    for word in caveats:
        page.text(_CAVEATS[word], caveat=True)
    source = source_of(config.data)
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


def _scores(page: Page, summary: dict[str, Any]) -> None:
    page.heading("Scores")
    parts = [(part, summary[part], summary["split"][part]) for part in ("test", "validation") if summary[part]]
    parts += [(f"test, {name}", fold["test"], fold["split"]["test"]) for name, fold in summary.get("folds", {}).items()]
    if parts:
        page.table(
            ["part", *parts[0][1], "split"],
            [[name, *scores.values(), split] for name, scores, split in parts],
        )
    page.text(f"{summary['parameters']:,} parameters, trained on: {summary['split']['train']}.")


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

    loss = curves("train_loss", "validation_loss")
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
