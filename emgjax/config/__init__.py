"""Configs: their fields, dataset presets, and loading.

Users edit a `ConfigDict`. It is read once into the typed `Settings`, whose sections the rest of
the package takes.
"""

from emgjax.config.fields import default_config, flatten, from_nested, resolve, update
from emgjax.config.loading import load_config
from emgjax.config.presets import preset_config

__all__ = [
    "default_config",
    "flatten",
    "from_nested",
    "load_config",
    "preset_config",
    "resolve",
    "update",
]
