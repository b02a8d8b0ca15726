"""Figures of sensor placement."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from emgjax.analysis.placement.checker import Findings, Verdict
from emgjax.files import read_arrays, read_json
from emgjax.report import figures
from emgjax.report.figures import literal, titled
from emgjax.report.page import Page
from emgjax.report.run import add_scores, close_report, open_report


def write_placement_report(folder: Path) -> Path:
    page, summary = open_report(folder)
    add_scores(page, summary)
    if "spread" in summary:
        page.table(
            [f"over {summary['repeats']} repeats", *summary["spread"]], [["deviation", *summary["spread"].values()]]
        )
    if (folder / "placement" / "test.npz").exists():
        page.text(
            "Swapped: each of two electrodes whose labels were exchanged. Untouched: every electrode, as recorded."
        )
        muscles, saved = (
            read_json(folder / "placement" / "model.json")["muscles"],
            read_arrays(folder / "placement" / "test.npz"),
        )
        caveats = ["simulated"] * summary["simulated"]
        page.heading("Muscles")
        page.figure(correlation_map(saved["between"], muscles, caveats), "Correlation map")
        for case, counts in zip(("Untouched", "Swapped"), saved["confusion"]):
            shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
            page.heading(f"{case} electrodes")
            accuracy = dict(zip(muscles, shares.diagonal()))
            page.figure(
                figures.bars(titled(f"{case}: accuracy by muscle", caveats), "named rightly", accuracy), "Accuracy"
            )
            title, columns = titled(f"{case}: muscles confused", caveats), [*muscles, "none"]
            page.figure(figures.matrices(title, {"": shares}, muscles, columns, ("true", "predicted")), "Confusion")
    return close_report(page, folder)


def write_findings(path: Path, findings: Findings, muscles: Sequence[str], caveats: Sequence[str]) -> None:
    """A page about one subject's electrodes."""
    page = Page(titled("emgjax: sensor placement", caveats))
    page.table(Verdict._fields, findings.verdicts)
    page.heading("Over the trials")
    page.text("Each column pools a fifth of the trials. An electrode that migrates fades part-way along its row.")
    page.figure(over_trials(findings, muscles, caveats), "Placement over trials")
    page.figure(
        correlation_map(findings.between, [each.claimed for each in findings.verdicts], caveats), "Correlations"
    )
    page.save(path)


def correlation_map(between: np.ndarray, names: Sequence[str], caveats: Sequence[str]) -> Figure:
    figure, (axes,) = figures.canvas(titled("Correlation of envelopes", caveats), 6.5, 5.5)
    figure.colorbar(axes.imshow(between, vmin=-1, vmax=1, cmap="RdBu_r"))
    axes.set_xticks(range(len(names)), map(literal, names), rotation=90, fontsize=8)
    axes.set_yticks(range(len(names)), map(literal, names), fontsize=8)
    return figure


def over_trials(findings: Findings, muscles: Sequence[str], caveats: Sequence[str]) -> Figure:
    """The chance of each claim along the trials, naming the likelier muscle where there is one."""
    claims = [muscles.index(each.claimed) for each in findings.verdicts]
    figure, (axes,) = figures.canvas(titled("Chance that the label is right", caveats), 10, 1.5 + 0.3 * len(claims))
    chances = findings.over_trials[:, np.arange(len(claims)), claims].T
    fits = findings.over_trials.any(-1).T
    figure.colorbar(axes.imshow(np.where(fits, chances, np.nan), vmin=0, vmax=1, cmap="RdYlBu", aspect="auto"))
    likeliest = findings.over_trials.argmax(-1).T
    for channel, stretch in np.argwhere((likeliest != np.array(claims)[:, None]) & fits):
        axes.text(stretch, channel, literal(muscles[likeliest[channel, stretch]]), ha="center", va="center", fontsize=6)
    axes.set_xticks(range(len(findings.trials)), findings.trials + 1, fontsize=8)
    axes.set_yticks(range(len(claims)), [literal(f"{each.channel}: {each.claimed}") for each in findings.verdicts])
    axes.set_xlabel("trial")
    return figure
