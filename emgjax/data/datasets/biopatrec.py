"""BioPatRec recording sessions."""

from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.datasets.source import Source
from emgjax.data.readers.matlab import read_variables
from emgjax.data.recording import Recording
from emgjax.errors import InputError


def read(path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    """The movements one after another. Each repetition is a contraction and then a rest."""
    session = read_variables(path, ("recSession",))["recSession"]
    if missing := {"tdata", "sF", "cT", "rT", "mov"} - set(session):
        raise InputError(f"{path}: recSession has no {', '.join(sorted(missing))}.")
    names = np.atleast_1d(session["mov"])
    samples = session["tdata"].reshape(len(session["tdata"]), -1, len(names))
    cycle, phase = np.divmod(np.arange(len(samples)) / session["sF"], session["cT"] + session["rT"])
    return Recording(
        np.concatenate(np.moveaxis(samples, -1, 0)),
        session["sF"],
        np.outer(np.arange(1, len(names) + 1), phase < session["cT"]).ravel(),
        ("rest", *names),
        repetition=np.tile(cycle + 1, len(names)),
        source=str(path),
    )


SOURCE = Source(
    "{subject}.mat",
    read,
    credit="Ortiz-Catalan et al., 2013",
    licence="LGPL-3.0",
    homepage="https://github.com/biopatrec/biopatrec",
)
