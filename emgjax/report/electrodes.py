"""Heat maps on the electrode layout."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from emgjax.data.layout import Layout
from emgjax.decoding.decoder import Decoder
from emgjax.files import read_json
from emgjax.report import figures
from emgjax.report.page import Page


def electrode_maps(title: str, layout: Layout, maps: Mapping[str, np.ndarray]) -> Figure:
    """One panel for each array of values (channel,), on one colour scale. Rings are drawn as rings."""
    rows, columns = layout.cells.shape
    aspect = 1 if layout.wraps else np.clip(rows / columns, 0.3, 2.5)
    across = min(len(maps), 8 if aspect > 1 else 4)
    down, width = -(-len(maps) // across), 3.0 if len(maps) == 1 else 9.5 / max(across, 4 if aspect <= 1 else 6)
    size = max(width * across + 1, 4.5), (width * aspect + 0.35) * down + 0.5
    figure, panels = figures.canvas(title, *size, down, across)
    top = max(values.max() for values in maps.values()) or 1
    for axes, (name, values) in zip(panels, maps.items()):
        angle = 2 * np.pi * (np.arange(columns + 1) - 0.5) / columns
        x, y = np.meshgrid(np.arange(columns + 1.0), -np.arange(rows + 1.0))
        if layout.wraps:
            x, y = (1.5 - y) * np.sin(angle), (1.5 - y) * np.cos(angle)
        drawn = axes.pcolormesh(x, y, layout.arrange(values), vmin=0, vmax=top)
        for seam in layout.seams:
            axes.axhline(-seam, color="white", linewidth=3)
        for row, column in np.argwhere(layout.cells >= 0) if len(maps) == 1 and layout.channels <= 256 else ():
            centre = (edges[row : row + 2, column : column + 2].mean() for edges in (x, y))
            shade = "black" if values[layout.cells[row, column]] > 0.6 * top else "white"
            axes.text(*centre, layout.cells[row, column], ha="center", va="center", color=shade, fontsize=7)
        axes.set_title(figures.literal(name), fontsize=8)
        axes.set_aspect("equal")
    for axes in panels:
        axes.set_axis_off()
    figure.colorbar(drawn, ax=list(panels), shrink=0.7)
    return figure


def add_contribution(page: Page, folder: Path, decoder: Decoder) -> None:
    """Draws the maps of `contribution.json` into the folder and onto the page."""
    details = read_json(folder / "contribution.json")
    maps = {name: np.array(values) for name, values in details["by_output"].items()}
    page.heading("Electrode contribution")
    page.text(
        f"The mean change in the scores when an electrode is replaced by {details['baseline']}, over "
        f"{details['windows']} training windows. Cells show channel indices, from 0. To train on the better half, add "
        f"--config.input.electrodes='{', '.join(map(str, details['median_mask']))}'"
    )
    for name, title, panels in (
        ("contribution.png", "Contribution", {"total": np.sum(list(maps.values()), axis=0)}),
        ("contribution_by_output.png", "Contribution to each score", maps),
    ):
        figure = electrode_maps(figures.titled(title, decoder.caveats), decoder.layout, panels)
        figures.save_figure(figure, folder / name)
        page.figure(folder / name, title)
