"""The datasets that `data.name` can name."""

from emgjax.data.datasets import capgmyo, flexemg, kanoga, malesevic
from emgjax.data.datasets.source import Source

SOURCES: dict[str, Source] = {
    "flexemg": flexemg.SOURCE,
    "kanoga": kanoga.SOURCE,
    "capgmyo": capgmyo.SOURCE,
    "malesevic": malesevic.SOURCE,
}
