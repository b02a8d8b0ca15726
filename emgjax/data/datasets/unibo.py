"""Unibo-INAIL: five gestures in four arm postures, as the envelopes of four sensors."""

from pathlib import Path

from ml_collections import ConfigDict

from emgjax.data.datasets.source import Source, matrix
from emgjax.data.layout import Layout
from emgjax.data.readers.matlab import read_variables
from emgjax.data.recording import Recording

CLASSES = ("rest", *(f"gesture_{number}" for number in range(2, 7)))


def read(path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    variables = read_variables(path, ("emg",))
    return Recording(
        matrix(path, "emg", variables["emg"], 4),
        500,
        variables["relabel"].astype("i1") - 1 if "relabel" in variables else None,
        CLASSES,
        repetition=variables.get("gestureCounter", ""),
        layout=Layout.ring(4),
        source=str(path),
    )


SOURCE = Source(
    "user_{subject}_day_{day}_posture_{position}.mat",
    read,
    credit="Milosevic et al., BioRob 2018",
    licence="LGPL-2.1",
    homepage="https://github.com/pulp-bio/unibo-inail-semg-dataset",
    label_sets={name: () if name == "rest" else (name,) for name in CLASSES},
)
