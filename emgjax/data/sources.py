"""What `data.name` stands for: a public dataset, a simulator, or a folder of the user's own."""

import dataclasses

from emgjax.config.settings import DataSettings
from emgjax.data import movements, placement_simulator, simulator
from emgjax.data.datasets import SOURCES, Source, folder
from emgjax.errors import choose

# Each with the subjects that `all` stands for.
SIMULATORS = {
    "simulated": (simulator.simulate, "1"),
    "simulated_placement": (placement_simulator.simulate, "1-8"),
}
_FOLDER = Source("*", folder.read)
_SIMULATED = Source(
    "*",
    folder.read,
    label_sets={movements.REST: (), **movements.MOVEMENTS},
    labels=movements.LABELS,
)


def source_of(data: DataSettings) -> Source:
    sources = {"folder": _FOLDER, **SOURCES, **dict.fromkeys(SIMULATORS, _SIMULATED)}
    source = choose("data.name", data.name, sources)
    return dataclasses.replace(source, pattern=data.pattern or source.pattern)


def is_simulated(data: DataSettings) -> bool:
    return data.name in SIMULATORS
