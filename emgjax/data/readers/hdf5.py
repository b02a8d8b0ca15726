"""HDF5 files, which include MATLAB 7.3."""

from pathlib import Path
from typing import Any

from emgjax.errors import InputError


def open_hdf5(path: Path) -> Any:
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path} cannot be read as HDF5 or MATLAB 7.3: {error}") from error
