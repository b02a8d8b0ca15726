"""How the files of one named dataset are found and read."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.recording import Recording
from emgjax.errors import InputError


class Archive(NamedTuple):
    """One subject's files, as a zip archive of `size` bytes."""

    subject: int
    url: str
    size: int
    md5: str


@dataclasses.dataclass(frozen=True)
class Source:
    """A dataset's files.

    Attributes:
        pattern: Their names.
        read: Makes a recording from a path, the fields in its name, and the config's `data` section.
            It does without any field that is missing, since a file to predict may have any name.
        credit: Who recorded and labelled the data.
        licence: The terms they gave it.
        homepage: Where to get it.
        label_sets: Each class, in order, with the labels it stands for, where these are fixed.
        labels: The labels, in order, where these are fixed.
        archives: What to download, where the addresses and checksums are known.
    """

    pattern: str
    read: Callable[[Path, dict[str, str], ConfigDict], Recording]
    credit: str = ""
    licence: str = ""
    homepage: str = ""
    label_sets: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    labels: tuple[str, ...] = ()
    archives: tuple[Archive, ...] = ()


def matrix(path: Path, name: str, value: Any, *columns: int) -> np.ndarray:
    """`value` as (time, column), refused unless it has one of these numbers of columns."""
    array = np.asarray(value)
    if array.ndim != 2 or array.shape[1] not in columns or array.dtype.kind not in "iuf":
        expected = " or ".join(map(str, columns))
        raise InputError(f"{path}: {name} must be numbers in {expected} columns, but its shape is {array.shape}.")
    return array
