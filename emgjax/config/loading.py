"""Finding and running a config file."""

import re
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from emgjax.config.fields import resolve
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
        raise InputError(f"{path} must define get_config and set known fields. It gave {error!r}.") from error
    if not isinstance(config, ConfigDict):
        raise InputError(f"get_config in {path} must return the config.")
    return resolve(config, overrides)


def split_name(name: str | Path) -> tuple[str, str]:
    """`file:preset` as its two halves."""
    match = re.fullmatch(r"(.+):(\w*)", str(name))
    return (match[1], match[2]) if match else (str(name), "")
