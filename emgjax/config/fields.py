"""Setting and checking config fields by their dotted names."""

import ast
import difflib
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.config.defaults import default_config
from emgjax.errors import InputError, require_one_of

_POSITIVE = (
    *("train.batch_size", "train.learning_rate", "train.validations", "train.validation_windows"),
    *(
        "train.steps_per_call",
        "input.context_windows",
        "model.first_filters",
        "model.filters",
        "model.segments",
        "simulator.hold_s",
    ),
)
_BELOW_ONE = ("model.dropout", "train.momentum", "train.average_decay", "augment.channel_dropout")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def flatten(config: ConfigDict, prefix: str = "") -> dict[str, Any]:
    """Every field by its dotted name."""
    fields: dict[str, Any] = {}
    for key, value in config.items():
        fields.update(flatten(value, f"{prefix}{key}.") if isinstance(value, ConfigDict) else {prefix + key: value})
    return fields


def update(config: ConfigDict, fields: Mapping[str, Any]) -> ConfigDict:
    """Sets fields such as `{"train.steps": 10}` in place. Text is read as the field's type."""
    defaults = flatten(default_config())
    for name, value in fields.items():
        if name not in defaults:
            raise InputError(unknown_field(name))
        section, _, key = name.rpartition(".")
        (config[section] if section else config)[key] = _convert(name, value, defaults[name])
    return config


def unknown_field(name: str) -> str:
    """What to say of a field that does not exist. Empty if it does."""
    names = list(flatten(default_config()))
    close = difflib.get_close_matches(name, names, n=3)
    hint = f" Did you mean {' or '.join(close)}?" if close else ""
    return "" if name in names else f"There is no config field {name!r}.{hint}"


def from_nested(nested: Mapping[str, Any]) -> ConfigDict:
    """The config that `to_dict` wrote. Fields added since then take their defaults."""

    def walk(values: Mapping[str, Any], template: ConfigDict, prefix: str) -> dict[str, Any]:
        fields = {}
        for key, value in values.items():
            is_section = isinstance(template.get(key), ConfigDict)
            fields.update(walk(value, template[key], f"{prefix}{key}.") if is_section else {prefix + key: value})
        return fields

    return update(default_config(), walk(nested, default_config(), ""))


def resolve(config: ConfigDict, overrides: Mapping[str, Any] | None = None) -> ConfigDict:
    """A checked copy of `config`, with `overrides` applied."""
    config = update(default_config(), {**flatten(config), **(overrides or {})})
    for name, value in flatten(config).items():
        if isinstance(value, int | float) and (value < 0 or (name in _POSITIVE and not value)):
            raise InputError(f"{name} must be {'above 0' if name in _POSITIVE else '0 or more'}, not {value}.")
        if name in _BELOW_ONE and value >= 1:
            raise InputError(f"{name} must be below 1, not {value}.")
    if not all(isinstance(width, int) and width > 0 for width in config.model.widths):
        raise InputError(f"model.widths must be positive whole numbers, not {config.model.widths}.")
    require_one_of("train.precision", config.train.precision, ("float32", "bfloat16"))
    return config


def reading_config(config: ConfigDict, overrides: Mapping[str, Any]) -> ConfigDict:
    """A trained run's config, with changes to how new files are read."""
    for name in overrides:
        if not name.startswith("data.") or name in ("data.path", "data.subjects"):
            raise InputError(f"{name} cannot be set beside an input. Only data fields that say how to read it can.")
    return resolve(config, overrides)


def _convert(name: str, value: Any, default: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    try:
        if isinstance(default, bool):
            return _TRUTH[str(value).lower()]
        if isinstance(default, int | float):
            number = float(value)
            if not math.isfinite(number) or type(default)(number) != number:
                raise ValueError
            return type(default)(number)
        if isinstance(default, tuple):
            if isinstance(value, str):
                items = [item.strip(" '\"") for item in value.strip("()[] ").split(",") if item.strip()]
                value = [int(item) if item.lstrip("-").isdecimal() else item for item in items]
            if name == "train.drop_epochs":
                return tuple(np.atleast_1d(value).astype(float).tolist())
            return (value,) if isinstance(value, int) else tuple(value)
        if isinstance(default, dict):
            items = (ast.literal_eval(value) if isinstance(value, str) else value).items()
            return {str(key): list(item) if isinstance(item, tuple) else item for key, item in items}
        if isinstance(value, list | tuple | range):
            rows = [" ".join(map(str, row)) for row in value if isinstance(row, list | tuple)]
            return "; ".join(rows) or ",".join(map(str, value))
        if isinstance(value, str | int | os.PathLike):
            return str(value)
        raise TypeError
    except (AttributeError, KeyError, SyntaxError, TypeError, ValueError):
        kinds = {
            bool: "true or false",
            int: "a whole number",
            float: "a number",
            tuple: "a list",
            dict: "a dict",
        }
        raise InputError(f"{name} must be {kinds.get(type(default), 'text')}, not {value!r}.") from None
