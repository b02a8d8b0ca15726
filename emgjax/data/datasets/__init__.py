"""The datasets that `data.name` can name."""

from emgjax.data.datasets import flexemg, kanoga
from emgjax.data.datasets.source import Source

SOURCES: dict[str, Source] = {"flexemg": flexemg.SOURCE, "kanoga": kanoga.SOURCE}
