"""The config that users edit, and the way between it and the typed settings."""

import dataclasses
import difflib
from collections.abc import Mapping
from typing import Any

from ml_collections import ConfigDict

from emgjax.config.conversion import converted, literal
from emgjax.config.setting import values_of
from emgjax.config.settings import FIELDS, DataSettings, Settings
from emgjax.errors import InputError

Overrides = Mapping[str, Any]
_OPTIONS = "model.options"


def default_config() -> ConfigDict:
    """A locked config: setting a field that does not exist is an error."""
    return as_config(Settings())


def update(config: ConfigDict, fields: Overrides) -> ConfigDict:
    """Sets fields such as `{"train.steps": 10}` in place. Text is read as the field's type."""
    for name, value in fields.items():
        if name.startswith(f"{_OPTIONS}."):
            option = name.removeprefix(f"{_OPTIONS}.")
            name = _OPTIONS
            value = {**config.model.options, option: literal(value)}
        if name not in FIELDS:
            raise InputError(unknown_field(name))

        section, _, key = name.rpartition(".")
        (config[section] if section else config)[key] = converted(name, value, FIELDS[name].kind)
    return config


def resolve(config: ConfigDict, overrides: Overrides | None = None) -> ConfigDict:
    """A checked copy of `config`, with `overrides` applied."""
    resolved = update(default_config(), flatten(config))
    update(resolved, overrides or {})
    for name, value in flatten(resolved).items():
        FIELDS[name].require_valid(name, value)
    return resolved


def flatten(config: ConfigDict, prefix: str = "") -> dict[str, Any]:
    """Every field by its dotted name."""
    fields: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, ConfigDict):
            fields |= flatten(value, f"{prefix}{key}.")
        else:
            fields[prefix + key] = value
    return fields


def as_settings(config: ConfigDict, overrides: Overrides | None = None) -> Settings:
    """A config, checked and typed."""

    def build(kind: Any, section: ConfigDict) -> Any:
        values = dict(section)
        for field in dataclasses.fields(kind):
            if dataclasses.is_dataclass(field.type):
                values[field.name] = build(field.type, section[field.name])
        return kind(**values)

    return build(Settings, resolve(config, overrides))


def as_config(settings: Any) -> ConfigDict:
    """Settings, or a section of them, as the config that users edit."""
    values = {}
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if dataclasses.is_dataclass(value):
            values[field.name] = as_config(value)
        elif field.metadata:
            values[field.name] = value

    # `resolve` checks types instead, and accepts `subjects = 3` as well as `subjects = "1,2"`.
    return ConfigDict(values, type_safe=False, convert_dict=False).lock()


def changed(settings: Settings, overrides: Overrides) -> Settings:
    """Settings with some fields set by their dotted names."""
    return as_settings(as_config(settings), overrides)


def for_reading(data: DataSettings, overrides: Overrides) -> DataSettings:
    """A trained run's `data`, with changes to how new files are read."""
    for name in overrides:
        if not name.startswith("data.") or name in ("data.path", "data.subjects"):
            raise InputError(
                f"{name} cannot be set beside an input. "
                "Only data fields that say how to read it can."
            )
    return changed(Settings(data=data), overrides).data


def from_nested(nested: Mapping[str, Any]) -> ConfigDict:
    """The config that `to_dict` wrote. Fields added since then take their defaults."""

    def dotted(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in values.items():
            is_section = isinstance(value, dict) and prefix + key not in FIELDS
            fields |= dotted(value, f"{prefix}{key}.") if is_section else {prefix + key: value}
        return fields

    return update(default_config(), dotted(nested, ""))


def identity(settings: Settings) -> dict[str, Any]:
    """The fields that decide a run's result, in the order of their names.

    A field that format 1 lacked counts only once it is set, so a run keeps its folder's name.
    """

    return {
        name: value
        for name, value in sorted(values_of(settings).items(), key=lambda item: item[0].split("."))
        if not FIELDS[name].incidental
        and (FIELDS[name].since == 1 or value != FIELDS[name].default)
    }


def unknown_field(name: str) -> str:
    """What to say of a field that does not exist. Empty if it does."""
    if name in FIELDS:
        return ""
    close = difflib.get_close_matches(name, FIELDS, n=3)
    hint = f" Did you mean {' or '.join(close)}?" if close else ""
    return f"There is no config field {name!r}.{hint}"
