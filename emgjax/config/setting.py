"""What a config field is: a type, a default, a meaning and limits."""

import dataclasses
import functools
import typing
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from emgjax.errors import InputError, require_one_of

T = TypeVar("T")


class Field(NamedTuple):
    """One config field. Numbers are never negative.

    Attributes:
        kind: Its type.
        default: Its value before a config or a preset changes it.
        meaning: For the manual and `--helpfull`.
        positive: Whether 0 is refused too.
        below_one: Whether it must be below 1.
        options: The values that it can take, if they are few.
        incidental: Whether it leaves a run's result as it is, so that it may change on resuming.
        since: The format of run folders that first had it.
    """

    kind: Any
    default: Any
    meaning: str
    positive: bool = False
    below_one: bool = False
    options: Sequence[str] = ()
    incidental: bool = False
    since: int = 1

    def require_valid(self, name: str, value: Any) -> None:
        if self.options:
            require_one_of(name, value, self.options)

        if self.kind == tuple[int, ...] and self.positive:
            if not all(isinstance(each, int) and each > 0 for each in value):
                raise InputError(f"{name} must be positive whole numbers, not {value}.")
        elif self.positive and value <= 0:
            raise InputError(f"{name} must be above 0, not {value}.")
        elif self.kind in (int, float) and value < 0:
            raise InputError(f"{name} must be 0 or more, not {value}.")

        if self.below_one and value >= 1:
            raise InputError(f"{name} must be below 1, not {value}.")


def setting(default: T, meaning: str, **limits: Any) -> T:
    """A field of a settings class. `limits` are the last attributes of `Field`."""
    facts = {"default": default, "meaning": meaning, **limits}
    factory = dict if default == {} else lambda: default
    return typing.cast(T, dataclasses.field(default_factory=factory, metadata=facts))


@functools.cache
def fields_of(section: type) -> dict[str, Field]:
    """The config fields of a settings class and of the sections in it, by their dotted names."""
    fields: dict[str, Field] = {}
    for own in dataclasses.fields(section):
        if isinstance(own.type, type) and dataclasses.is_dataclass(own.type):
            fields |= {f"{own.name}.{name}": field for name, field in fields_of(own.type).items()}
        elif own.metadata:
            fields[own.name] = Field(kind=own.type, **own.metadata)
    return fields


def values_of(section: Any) -> dict[str, Any]:
    """The values of some settings, by their dotted names."""
    kind: type = type(section)
    return {name: functools.reduce(getattr, name.split("."), section) for name in fields_of(kind)}
