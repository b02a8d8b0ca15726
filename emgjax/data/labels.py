"""Labels as indices into a list of classes."""

import numbers

import numpy as np

from emgjax.data.names import plain_class
from emgjax.errors import InputError

UNLABELLED = -1


def encode_labels(labels: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """The classes among `labels`, and each label's index into them, or -1 if it is missing."""
    if labels.dtype.kind != "O":
        distinct, codes = np.unique(labels, return_inverse=True)
        classes, table = merged_classes([plain_class(value) for value in distinct])
        return classes, table[codes]

    # Labels come in long runs, so only the first of each is looked up.
    flat = labels.ravel()
    starts = np.flatnonzero(np.append(True, _changes(flat))[: len(flat)])
    values = flat[starts].tolist()
    found = set(values)
    if None in found:
        raise InputError('None is among the labels. Mark an unlabelled sample with "" or NaN.')
    are_numbers = all(isinstance(value, numbers.Real) for value in found)
    ordered = sorted(found, key=float if are_numbers else str)

    classes, table = merged_classes([plain_class(value) for value in ordered])
    code_of = dict(zip(ordered, table.tolist()))
    codes = np.fromiter(map(code_of.__getitem__, values), np.int32)
    return classes, np.repeat(codes, np.diff(starts, append=len(flat))).reshape(labels.shape)


def _changes(values: np.ndarray) -> np.ndarray:
    try:
        return values[1:] != values[:-1]
    except TypeError:  # pandas' NA is neither equal nor unequal to anything.
        return np.ones(len(values) - 1, bool)


def runs_of(values: np.ndarray) -> list[tuple[int, int]]:
    """The (start, stop) of each stretch of equal `values` (time,)."""
    changes = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    return list(zip([0, *changes], [*changes, len(values)]))


def fill_forward(values: np.ndarray) -> np.ndarray:
    """Replaces each 0 with the last other value, which gives a rest to the repetition before it."""
    return values[np.maximum.accumulate(np.where(values != 0, np.arange(len(values)), 0))]


def merged_classes(names: list[str]) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct names, and each one's index among them. An empty name is unlabelled."""
    places = {name: i for i, name in enumerate(dict.fromkeys(filter(None, names)))}
    return tuple(places), np.array([places.get(name, UNLABELLED) for name in names], np.int32)


def are_indices(labels: np.ndarray, count: int) -> bool:
    if labels.dtype.kind not in "biuf" or (labels.dtype.kind == "f" and (labels % 1 != 0).any()):
        return False
    return bool(labels.min() >= UNLABELLED and labels.max() < count)
