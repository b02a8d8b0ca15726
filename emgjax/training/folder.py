"""The run folder: who may write it, and whether it holds this run or another."""

import contextlib
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np
from filelock import FileLock, Timeout
from ml_collections import ConfigDict

from emgjax.config import flatten, from_nested
from emgjax.decoding.storage import FORMAT_VERSION, require_format
from emgjax.errors import InputError
from emgjax.files import read_json, write_json
from emgjax.kernels import path_in_use
from emgjax.outputs import require_no_strangers
from emgjax.training import devices
from emgjax.typed_json import require_intact

# These do not change the result, so a run may resume with other values. The fingerprint guards the data.
_INCIDENTAL = ("data.path", "data.manifest", "data.memory_mb", "train.checkpoint_every_s", "train.steps_per_call")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps other runs out of a folder. The lock ends with the process, however that ends."""
    with contextlib.ExitStack() as stack:
        if devices.is_writer():
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(folder / ".lock", timeout=0))
            except Timeout:
                raise InputError(f"Another run is writing {folder}. Wait for it, or choose another folder.") from None
        yield


def settings(config: ConfigDict) -> dict[str, Any]:
    """The fields that decide a run's result."""
    return {name: value for name, value in flatten(config).items() if name not in _INCIDENTAL}


def claim(folder: Path, config: ConfigDict, fingerprint: str, **facts: Any) -> None:
    """Records what the folder holds, or refuses if it holds the work of a different run."""
    if not devices.is_writer():
        return
    require_no_strangers(folder)
    if any(
        next(folder.glob(name), None) for name in ("metrics.json", "checkpoints/[0-9]*", "folds/*/checkpoints/[0-9]*")
    ):
        require_same_settings(folder, config)
        if read_run(folder)["data_fingerprint"] != fingerprint:
            raise InputError(f"{folder} holds a run on other data. Choose another --workdir, or delete it.")
    elif (folder / "run.json").exists():
        read_run(folder)  # It may be another program's.
    versions = {name: metadata.version(name) for name in ("emgjax", "jax", "flax", "optax", "numpy")}
    run = {
        "format_version": FORMAT_VERSION,
        "data_fingerprint": fingerprint,
        "versions": {**versions, "python": platform.python_version()},
        "devices": f"{jax.device_count()} {jax.default_backend()}",
        "kernels": path_in_use(),
    }
    write_json(folder / "run.json", run | facts)
    write_json(folder / "config.json", config.to_dict())


def require_same_settings(folder: Path, config: ConfigDict) -> None:
    before, now = settings(read_config(folder)), settings(config)
    if changes := [f"{name} was {before[name]!r}, not {now[name]!r}" for name in now if before[name] != now[name]]:
        raise InputError(f"{folder} holds another run: {'; '.join(changes)}. Choose another --workdir, or delete it.")


def is_finished(folder: Path) -> bool:
    return bool(devices.from_writer(np.array((folder / "metrics.json").is_file())))


def read_run(folder: Path) -> dict[str, Any]:
    """The facts in `run.json`."""
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} is not a run folder: it has no run.json.")
    run = read_json(folder / "run.json")
    require_format(run, folder / "run.json")
    return run


def read_config(folder: Path) -> ConfigDict:
    read_run(folder)
    stored = read_json(folder / "config.json")
    with require_intact(folder / "config.json"):
        return from_nested(stored)


def fold_folders(folder: Path) -> list[Path]:
    """The folders that hold a run's folds. A run of one fold holds it itself."""
    names = read_run(folder).get("folds", [])
    if not isinstance(names, list) or any(
        not isinstance(name, str) or name != Path(name).name or name == ".." for name in names
    ):
        raise InputError(f"{folder / 'run.json'} is damaged: its folds are not names of folders.")
    return [folder / "folds" / name for name in names] or [folder]
