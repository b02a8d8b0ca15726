"""Orbax checkpoints of plain named arrays."""

import logging
import shutil
import zlib
from pathlib import Path
from typing import Any

import jax
import numpy as np

from emgjax.errors import TrainingError
from emgjax.training import devices

log = logging.getLogger(__name__)
_KEPT = 2


def save_checkpoint(folder: Path, step: int, tree: Any) -> None:
    """Saves the arrays of `tree` as `folder/STEP`, and only then removes older checkpoints."""
    if not devices.is_writer():
        return
    arrays = _named(tree)
    partial = folder.resolve() / ".partial"
    folder.mkdir(parents=True, exist_ok=True)
    _remove_partial(folder)

    try:
        _checkpointer().save(partial, {**arrays, "checksum": _checksum(arrays)})
    except (OSError, ValueError) as error:  # TensorStore reports a full disk as a ValueError.
        _remove_partial(folder)
        cause = str(error).split("[source locations")[0][:300]
        raise TrainingError(
            f"Step {step} could not be saved in {folder}: {cause}. Earlier checkpoints are whole. "
            "If the disk is full, make room and run the same command again."
        ) from error

    shutil.rmtree(folder / str(step), ignore_errors=True)
    partial.rename(folder / str(step))

    # A later step can only be one that failed to load.
    kept = [saved for saved in saved_steps(folder) if saved <= step][:_KEPT]
    for stale in set(saved_steps(folder)) - set(kept):
        shutil.rmtree(folder / str(stale))


def restore_checkpoint(folder: Path, template: Any) -> Any:
    """The newest whole checkpoint in the form of `template`, or `template` if there is none."""
    restored = template
    for step in saved_steps(folder) if devices.is_writer() else []:
        path = folder / str(step)
        try:
            restored = _read(path, template)
            break
        except Exception as error:  # Damage shows as many kinds of error.
            log.warning("Checkpoint %s is damaged (%.120s), so it is passed over.", path, error)
    return jax.tree.map(np.array, devices.from_writer(restored))


def saved_steps(folder: Path) -> list[int]:
    """Newest first."""
    steps = [int(path.name) for path in folder.glob("*") if path.name.isdecimal()]
    return sorted(steps, reverse=True)


def _read(path: Path, template: Any) -> Any:
    expected = _named(template)
    arrays = _checkpointer().restore(path.resolve())
    checksum = arrays.pop("checksum")

    is_like = jax.tree.map(np.shape, arrays) == jax.tree.map(np.shape, expected)
    if not is_like or checksum != _checksum(arrays):
        raise ValueError("its contents are not the ones saved")
    return jax.tree.unflatten(jax.tree.structure(template), [arrays[name] for name in expected])


def _remove_partial(folder: Path) -> None:
    for abandoned in folder.glob(".partial*"):
        shutil.rmtree(abandoned, ignore_errors=True)


def _named(tree: Any) -> dict[str, np.ndarray]:
    named = {}
    for path, leaf in jax.tree.leaves_with_path(tree):
        name = jax.tree_util.keystr(path, simple=True, separator=".")
        named[name.replace("/", ".")] = np.asarray(leaf)
    return named


def _checksum(arrays: dict[str, np.ndarray]) -> np.ndarray:
    total = 0
    for name in sorted(arrays):
        total = zlib.crc32(np.ascontiguousarray(arrays[name]).data, total)
    return np.array(total, np.uint32)


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp

    # Every process holds the whole state, so the writer saves alone and waits for no other.
    alone = ocp.options.MultiprocessingOptions(primary_host=0, active_processes={0})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone, use_compression=False)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)
