"""MATLAB files."""

from pathlib import Path
from typing import Any

from emgjax.errors import InputError


def read_variables(path: Path, required: tuple[str, ...] = ()) -> dict[str, Any]:
    """The variables of a MATLAB 5 file, with structs as dicts and without axes of length 1."""
    from scipy.io import loadmat

    try:
        variables = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds on a damaged file.
        raise InputError(f"{path} cannot be read as a MATLAB file: {error}") from error
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    if missing := [name for name in required if name not in variables]:
        raise InputError(f"{path} has no variable {missing[0]!r}. It holds: {', '.join(variables)}.")
    return variables
