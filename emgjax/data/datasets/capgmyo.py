"""CapgMyo DB-a: eight gestures under a 16x8 grid, already filtered."""

from pathlib import Path

from ml_collections import ConfigDict

from emgjax.data.datasets.source import Source, matrix
from emgjax.data.layout import Layout
from emgjax.data.readers.matlab import read_variables
from emgjax.data.recording import Recording

_CALIBRATION = ("100", "101")  # Maximal contractions, which are not gestures.


def read(path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    samples = matrix(path, "data", read_variables(path, ("data",))["data"], 128)
    label = None if fields.get("label") in _CALIBRATION else fields.get("label")
    return Recording(samples, 1000, label, layout=Layout.grid(16, 8), source=str(path))


SOURCE = Source(
    "{subject:d}-{label:d}-{repetition:d}.mat",
    read,
    credit="Geng et al., 2016",
    licence="CC0",
    homepage="https://doi.org/10.6084/m9.figshare.7210397",
)
