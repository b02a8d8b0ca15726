"""Four thigh muscles and the knee's angle, in three exercises."""

import dataclasses
from pathlib import Path

from ml_collections import ConfigDict

from emgjax.data.datasets.source import Source
from emgjax.data.readers import read_recording
from emgjax.data.recording import Recording

_SPANISH = {"Recto Femoral": "RF", "Biceps Femoral": "BF", "Vasto Medial": "VM", "EMG Semitendinoso": "ST"}


def read(path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    recording = read_recording(path, data)
    angle = recording.kinematics
    return dataclasses.replace(
        recording,
        labels=fields["label"].lower() if "label" in fields else None,
        channels=tuple(_SPANISH.get(name, name) for name in recording.channels),
        # The goniometer was worn either way round, and a knee bends only one way.
        kinematics=None if angle is None else angle * (-1 if angle.mean() < 0 else 1),
        joints=("knee",),
    )


SOURCE = Source(
    "{subject:d}N{label}.txt",
    read,
    credit="Sanchez and Sotelo",
    licence="CC BY 4.0",
    homepage="the UCI Machine Learning Repository (EMG dataset in Lower Limb)",
)
