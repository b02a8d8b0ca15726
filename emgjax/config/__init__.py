"""Configs: their fields, dataset presets, and loading."""

from emgjax.config.defaults import default_config
from emgjax.config.fields import flatten, from_nested, resolve, update
from emgjax.config.loading import load_config
from emgjax.config.presets import preset_config

__all__ = ["default_config", "flatten", "from_nested", "load_config", "preset_config", "resolve", "update"]
