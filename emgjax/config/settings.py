"""A config's sections as typed, frozen settings."""

import dataclasses
from collections.abc import Mapping
from typing import Any


@dataclasses.dataclass(frozen=True)
class DataSettings:
    """Where the recordings are, and how to read them. docs/configuration.md explains each field."""

    name: str = "folder"
    path: str = ""
    subjects: str = "all"
    pattern: str = ""
    manifest: str = ""

    label_column: str = ""
    events: str = ""
    time_origin: str = ""
    class_names: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    label_sets: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    variable: str = ""
    axes: tuple[str, ...] = ()
    channels: tuple[str | int, ...] = ()
    bad_channels: str = "keep"
    joints: tuple[str | int, ...] = ()
    kinematics: str = ""
    unit: str = ""
    layout: str = ""

    transpose: bool = False
    encoding: str = ""
    decimal: str = ""
    skip_bad_lines: bool = False
    sample_type: str = ""
    channel_count: int = 0
    max_file_gb: float = 16.0

    rate_hz: float = 0.0
    resample_hz: float = 0.0
    mains_hz: float = 50.0

    rest: str = "rest"
    drop_rest: bool = False
    trim_ms: float = 0.0
    memory_mb: float = 1024.0

    # Not a config field: a decoder's channels, which a file is searched for before any guess.
    expected_channels: tuple[str, ...] = dataclasses.field(default=(), repr=False)

    def changed(self) -> dict[str, Any]:
        """The config fields that are not at their defaults."""
        defaults = config_fields(DataSettings())
        fields = config_fields(self)
        return {name: value for name, value in fields.items() if value != defaults[name]}


def config_fields(section: Any) -> dict[str, Any]:
    """The values of a section's config fields, by name."""
    fields = dataclasses.fields(section)
    return {field.name: getattr(section, field.name) for field in fields if field.repr}
