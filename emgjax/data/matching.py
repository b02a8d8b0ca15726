"""The one way in which files, data frames and live input are fitted to the channels wanted."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgjax.data.names import listing, name_key
from emgjax.data.units import are_comparable, conversion
from emgjax.errors import InputError

log = logging.getLogger(__name__)
RATE_TOLERANCE = 0.01


class Expected(NamedTuple):
    """The signal that a decoder takes, or that a dataset's first recording has."""

    channels: tuple[str, ...]
    unit: str
    rate_hz: float


def find_by_name(names: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """The place of each wanted name among `names`, or None unless each stands there once."""
    if are_numbered(wanted):
        return None
    places: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        places.setdefault(name_key(name), []).append(i)

    found = [places.get(name_key(name), []) for name in wanted]
    if any(len(each) != 1 for each in found):
        return None
    order = [each[0] for each in found]
    return order if len(set(order)) == len(order) else None


def match_names(names: Sequence[str], wanted: Sequence[str], source: str, kind: str) -> list[int]:
    """The column that holds each wanted one: by name where there are names, and else in order.

    Args:
        names: The columns at hand.
        wanted: The columns needed.
        source: Whose columns they are, for messages.
        kind: "channels" or "joints", for messages.
    """
    if order := find_by_name(names, wanted):
        if extra := [name for i, name in enumerate(names) if i not in order]:
            log.warning(
                "%s: the %s %s are not needed, and are left out.",
                source,
                kind,
                listing(extra),
            )
        return order

    ours = [name_key(name) for name in names]
    theirs = [name_key(name) for name in wanted]
    have_names = not are_numbered(names) and not are_numbered(wanted)
    if len(names) != len(wanted):
        lacking = [name for name, key in zip(wanted, theirs) if have_names and key not in ours]
        raise InputError(
            f"{source} has {len(names)} {kind} ({listing(names)}), where {len(wanted)} are needed."
            + (f" It lacks {listing(lacking)}." if lacking else "")
            + f" data.{kind} chooses them."
        )

    if have_names and ours != theirs:
        lists = f"{listing(names)}, where {listing(wanted)} are needed"
        if any(name != other and name in theirs for name, other in zip(ours, theirs)):
            raise InputError(f"{source} has the {kind} {lists}. Rename those that are the same.")
        log.warning("%s has the %s %s. They are taken in this order.", source, kind, lists)
    return list(range(len(names)))


def unit_factor(unit: str, wanted: str, source: str) -> float:
    """What to multiply samples in `unit` by."""
    if not are_comparable(unit, wanted):
        raise InputError(f"{source} is in {unit}, which cannot be converted to {wanted}.")
    return conversion(unit, wanted)


def require_rate(rate_hz: float, wanted_hz: float, source: str) -> None:
    if not np.isclose(rate_hz, wanted_hz, rtol=RATE_TOLERANCE):
        raise InputError(
            f"{source} is sampled at {rate_hz:g} Hz, where {wanted_hz:g} Hz is needed. "
            "data.resample_hz converts it, and data.rate_hz settles an uneven clock."
        )


def are_numbered(names: Sequence[str]) -> bool:
    """Whether these are numbers, which say nothing of what a column records."""
    return all(name.isdecimal() for name in names)
