"""Finding and running a config file."""

import re
import runpy
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from emgjax.config.fields import resolve, unknown_field
from emgjax.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package, and a checkout beside it.
SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def load_config(name: str | Path, overrides: Mapping[str, Any] | None = None) -> ConfigDict:
    """Loads a config such as `timedepth`, `timedepth:flexemg` or `my/config.py:kanoga`.

    The file's `get_config` receives the preset that follows the colon. `overrides` then sets
    fields by their dotted names.
    """
    file, preset = split_name(name)
    path = Path(file)
    if not path.is_file():
        shipped = SHIPPED / f"{path.stem}.py"
        if not shipped.is_file() or path.parent not in (Path(), Path("configs")):
            names = ", ".join(sorted(config.stem for config in SHIPPED.glob("*.py")))
            raise InputError(f"There is no config {file!r}. Give a file, or one of: {names}.")
        path = shipped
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


def _fault(path: Path, error: Exception) -> str:
    if isinstance(error, SyntaxError):
        return f"{path}, line {error.lineno}: {error.msg}."
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    if not frames:
        return f"{path} must define get_config(), with one argument if a preset follows the colon ({error})."
    field = re.match(r"\w+\.([\w.]+) *=", frames[-1].line or "")
    cause = (field and unknown_field(field[1])) or f"{type(error).__name__}: {str(error)[:200]}"
    return f"{path}, line {frames[-1].lineno}: {cause}"
