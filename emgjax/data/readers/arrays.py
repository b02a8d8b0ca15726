"""Files of named arrays: NumPy, MATLAB and HDF5."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.archives import require_small_when_unpacked
from emgjax.data.readers.contents import Column, Contents, numbered
from emgjax.data.readers.hdf5 import open_hdf5
from emgjax.data.readers.matlab import read_variables
from emgjax.data.readers.roles import role_of, split_unit
from emgjax.errors import InputError

_RATES = re.compile(r"fs|sf|sr|srate|sfreq|rate(hz)?|freq(uency)?|sampl(e|ing)(rate|freq(uency)?)(hz)?")
_SIGNALS = ("emg", "semg", "data", "raw", "signal", "signals", "samples", "x")
_NAMES = ("description", "channels", "channelnames", "chnames", "names")


def read_numpy(path: Path, data: ConfigDict) -> Contents:
    if path.suffix.lower() == ".npz":
        require_small_when_unpacked(path, data.max_file_gb)
    with path.open("rb") as file:
        try:
            loaded = np.load(file, allow_pickle=False)
            variables = {"data": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            raise InputError("it holds pickled objects, which could run code. Save plain arrays instead.") from error
    if fields := variables.get("data", np.zeros(0)).dtype.names:
        return Contents([Column(name, variables["data"][name]) for name in fields])
    return from_variables(variables, data)


def read_matlab(path: Path, data: ConfigDict) -> Contents:
    import h5py

    return read_hdf5(path, data) if h5py.is_hdf5(path) else from_variables(dict(_flat(read_variables(path))), data)


def read_hdf5(path: Path, data: ConfigDict) -> Contents:
    import h5py

    with open_hdf5(path) as file:
        found: list[tuple[str, Any]] = [("", file)]
        file.visititems(lambda name, item: found.append((name, item)))
        arrays = {name: item for name, item in found if isinstance(item, h5py.Dataset) and not name.startswith("#")}
        if (size := sum(item.nbytes for item in arrays.values() if item.shape)) > data.max_file_gb * 1e9:
            raise InputError(f"it unpacks to {size / 1e9:.1f} GB, above data.max_file_gb ({data.max_file_gb:g}).")
        variables = {f"{name}/{key}": value for name, item in found for key, value in item.attrs.items()}
        # MATLAB stores its arrays with the axes reversed.
        turned = path.suffix.lower() == ".mat"
        variables |= {name: _from_matlab(file, item) if turned else item[()] for name, item in arrays.items()}
    return from_variables(variables, data)


def from_variables(variables: Mapping[str, Any], data: ConfigDict) -> Contents:
    """Finds the signal, its rate, its channels' names, and other columns of its length."""
    arrays = {name: np.squeeze(value) for name, value in variables.items()}
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iuf"}
    name, notes = _signal_name(numeric, data.variable), list[str]()
    columns = numbered(numeric[name].reshape(len(numeric[name]), -1), data.transpose, notes)
    rates = {float(array) for key, array in numeric.items() if not array.ndim and _RATES.fullmatch(_plain(key))}
    if len(rates) > 1 and not data.rate_hz:
        raise InputError(f"it states several rates ({', '.join(map(str, rates))}). Give the EMG's in data.rate_hz.")
    names = next(
        (a for key, a in arrays.items() if _plain(key) in _NAMES and a.size == len(columns) and key not in numeric),
        None,
    )
    for i, column in enumerate(columns):
        column.rate_hz = next(iter(rates)) if len(rates) == 1 else 0
        if names is not None:
            column.name, column.unit = split_unit(_text(names.flat[i]))
    for key, array in arrays.items():
        if key != name and array.ndim in (1, 2) and len(array) == len(columns[0].values) and array is not names:
            short, values = key.rpartition("/")[2], array if key in numeric else np.vectorize(_text)(array)
            beside = (
                [Column(short, values)]
                if array.ndim == 1
                else [Column(f"{short} {i + 1}", v) for i, v in enumerate(values.T)]
            )
            for column in beside:
                column.is_emg = False
            columns += [column for column in beside if array.ndim == 1 or role_of(column) == "angle"]
    return Contents(columns, named=names is not None, notes=notes)


def _signal_name(numeric: Mapping[str, np.ndarray], chosen: str) -> str:
    arrays = {name: array for name, array in numeric.items() if array.size > 1}
    usable = [name for name, array in arrays.items() if array.ndim <= 2]
    if chosen:
        candidates = [name for name in usable if chosen.strip("/").replace(".", "/") in (name, name.rpartition("/")[2])]
    else:
        matrices = [name for name in usable if arrays[name].ndim == 2]
        candidates = [name for name in usable if _plain(name) in _SIGNALS[:2]]
        candidates = candidates or [name for name in usable if _plain(name) in _SIGNALS] or matrices
        candidates = candidates or (usable if len(usable) == len(arrays) else [])
    if len(candidates) != 1:
        held = ", ".join(f"{name} {array.shape}" for name, array in arrays.items()) or "no array of numbers"
        raise InputError(f"set data.variable to the (time, channel) array of EMG. It holds {held}.")
    return candidates[0]


def _flat(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}/")
        elif not isinstance(value, list):
            yield prefix + name, value


def _from_matlab(file: Any, item: Any) -> Any:
    """A MATLAB 7.3 array, string, or cell of those."""
    kind = item.attrs.get("MATLAB_class", b"")
    if kind == b"char":
        return "".join(map(chr, item[()].ravel()))
    if kind != b"cell" or item.dtype.kind != "O":
        return np.transpose(item[()])
    cells = [_from_matlab(file, file[each]) for each in item[()].ravel() if hasattr(file[each], "shape")]
    return cells[0] if len(cells) == 1 else [cell for cell in cells if isinstance(cell, str)]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.rpartition("/")[2].lower())


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
