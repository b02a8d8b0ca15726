"""NinaPro: databases 1, 2, 5 and 8, which share their variables' names."""

import functools
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.datasets.source import Source, matrix
from emgjax.data.layout import Layout
from emgjax.data.readers.matlab import read_variables
from emgjax.data.recording import Recording, fill_forward
from emgjax.errors import InputError


def read(rate_hz: float, layout: Layout, path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    variables = read_variables(path, ("emg",))
    emg = matrix(path, "emg", variables["emg"], layout.channels)

    def column(name: str) -> np.ndarray:
        values = np.ravel(variables[name]).astype(np.int32)
        if abs(len(values) - len(emg)) > 1:  # Some published files are one sample short.
            raise InputError(f"{path}: {name} has {len(values)} samples, but emg has {len(emg)}.")
        return np.append(values, values[-1])[: len(emg)]

    labels = column("restimulus") if "restimulus" in variables else None
    # Movements may be numbered afresh in each exercise, so the name holds both.
    exercise = int(variables.get("exercise", 1))
    movements = [] if labels is None else [f"E{exercise}M{number}" for number in range(1, labels.max() + 1)]
    return Recording(
        emg,
        rate_hz,
        labels,
        ("rest", *movements),
        repetition=fill_forward(column("repetition")) if "repetition" in variables else "",
        layout=layout,
        kinematics=matrix(path, "glove", variables["glove"], 18, 22).astype("f") if "glove" in variables else None,
        source=str(path),
    )


def _source(pattern: str, rate_hz: float, layout: Layout, credit: str) -> Source:
    return Source(pattern, functools.partial(read, rate_hz, layout), credit, "not stated", "https://ninapro.hevs.ch")


# In DB1 and DB2 only the first eight electrodes form a ring, so all are laid out as one line.
SOURCES = {
    "ninapro_db1": _source("S{subject:d}_A1_E1.mat", 100, Layout.grid(1, 10), "Atzori et al., 2014"),
    "ninapro_db2": _source("S{subject:d}_E1_A1.mat", 2000, Layout.grid(1, 12), "Atzori et al., 2014"),
    "ninapro_db5": _source("S{subject:d}_E1_A1.mat", 200, Layout.ring(8, rings=2), "Pizzolato et al., 2017"),
    "ninapro_db8": _source("S{subject:d}_E1_A{day:d}.mat", 2000, Layout.ring(8, rings=2), "Krasoulis et al., 2019"),
}
