"""Finding and running a config file."""

import re
import runpy
import traceback
from pathlib import Path

from ml_collections import ConfigDict

from emgjax.config.fields import Overrides, resolve, unknown_field
from emgjax.errors import InputError

# A wheel carries the configs inside the package, and a checkout beside it.
_PACKAGE = Path(__file__).parents[1]
SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def load_config(name: str | Path, overrides: Overrides | None = None) -> ConfigDict:
    """Loads a config such as `timedepth`, `timedepth:flexemg` or `my/config.py:kanoga`.

    The file's `get_config` receives the preset that follows the colon. `overrides` then sets
    fields by their dotted names.
    """
    file, preset = split_name(name)
    path = _find(file)

    try:
        get_config = runpy.run_path(str(path))["get_config"]
        config = get_config(preset) if preset else get_config()
    except (AttributeError, KeyError, NameError, SyntaxError, TypeError) as error:
        raise InputError(_fault(path, error)) from error

    if not isinstance(config, ConfigDict):
        raise InputError(f"get_config in {path} must return the config.")
    return resolve(config, overrides)


def split_name(name: str | Path) -> tuple[str, str]:
    """`file:preset` as its two halves."""
    match = re.fullmatch(r"(.+):(\w*)", str(name))
    return (match[1], match[2]) if match else (str(name), "")


def _find(file: str) -> Path:
    """The file itself, or else the shipped config of that name."""
    path = Path(file)
    if path.is_file():
        return path

    shipped = SHIPPED / f"{path.stem}.py"
    if shipped.is_file() and path.parent in (Path(), Path("configs")):
        return shipped

    names = ", ".join(sorted(config.stem for config in SHIPPED.glob("*.py")))
    raise InputError(f"There is no config {file!r}. Give a file, or one of: {names}.")


def _fault(path: Path, error: Exception) -> str:
    """Which line of a config failed, and why."""
    if isinstance(error, SyntaxError):
        return f"{path}, line {error.lineno}: {error.msg}."

    stack = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in stack if frame.filename == str(path)]
    if not own:
        return (
            f"{path} must define get_config(), with one argument if a preset follows the colon "
            f"({error})."
        )

    assignment = re.match(r"\w+\.([\w.]+) *=", own[-1].line or "")
    misspelt = assignment and unknown_field(assignment[1])
    cause = misspelt or f"{type(error).__name__}: {str(error)[:200]}"
    return f"{path}, line {own[-1].lineno}: {cause}"
