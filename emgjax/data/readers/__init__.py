"""Reading a file of any format. Each format gives `Contents`, and one interpretation serves them all."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from ml_collections import ConfigDict

from emgjax.data.readers import arrays, biosignals, sheets, text
from emgjax.data.readers.contents import Contents
from emgjax.data.readers.interpret import interpret
from emgjax.data.recording import Recording
from emgjax.errors import InputError

_READERS = {
    **dict.fromkeys((".xlsx", ".xlsm"), sheets.read),
    **dict.fromkeys((".npy", ".npz"), arrays.read_numpy),
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), arrays.read_hdf5),
    **dict.fromkeys((".edf", ".bdf"), biosignals.read_edf),
    ".mat": arrays.read_matlab,
    ".hea": biosignals.read_wfdb,
    ".xdf": biosignals.read_xdf,
}
_UNREAD = {
    ".xls": "Save it as .xlsx or CSV.",
    ".ods": "Save it as .xlsx or CSV.",
    ".pkl": "Save plain arrays with NumPy.",
}
_UNREAD |= {".zip": "Unpack it first.", ".gz": "Unpack it first.", ".otb+": "Export it from OTBioLab+ as .mat."}


def read_recording(path: Path, data: ConfigDict) -> Recording:
    """Reads a file by its name's ending, with the choices in a config's `data` section. Other endings are text."""
    with naming(path):
        return interpret(read_contents(path, data), data, str(path))


def read_contents(path: Path, data: ConfigDict) -> Contents:
    suffix = ".hea" if path.suffix.lower() == ".dat" and path.with_suffix(".hea").exists() else path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(f"emgjax does not read {suffix} files. {_UNREAD[suffix]}")
    if (size := path.stat().st_size) > data.max_file_gb * 1e9:
        raise InputError(f"it is {size / 1e9:.3g} GB, above the limit data.max_file_gb ({data.max_file_gb:g}).")
    if suffix not in _READERS:
        return text.read(path, data)
    try:
        return _READERS[suffix](path, data)
    except (InputError, PermissionError):
        raise
    except Exception as error:  # Each library fails in its own ways on a damaged file.
        raise InputError(f"it is damaged, or is not a {suffix} file ({type(error).__name__}: {error}).") from error


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name in front of an error about it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from error
