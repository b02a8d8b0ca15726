"""A decoder on disk: JSON and plain arrays. docs/run-folder.md describes the format."""

import dataclasses
from pathlib import Path
from typing import Any

import jax
from flax import nnx

from emgjax.config import from_nested
from emgjax.data.layout import Layout
from emgjax.decoding.confidence import Calibration
from emgjax.decoding.frontend import Frontend
from emgjax.decoding.smoothing import Smoothing
from emgjax.errors import InputError, choose
from emgjax.files import read_arrays, read_json, write_arrays, write_json
from emgjax.models import Shapes, build_network
from emgjax.models.network import assemble, named_arrays
from emgjax.tasks import TASKS

FORMAT_VERSION = 1


def require_format(stored: dict[str, Any], path: Path) -> None:
    """Refuses a file that a later release wrote."""
    version = stored.get("format_version")
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, and this emgjax reads {FORMAT_VERSION}. Upgrade it.")


def save(run: Path, parts: dict[str, Any]) -> None:
    """Writes a decoder's fields into a run folder."""
    write_arrays(run / "decoder" / "weights.npz", jax.device_get(named_arrays(parts["network"])))
    stored = {name: value for name, value in parts.items() if name != "network"}
    stored = {name: dataclasses.asdict(v) if dataclasses.is_dataclass(v) else v for name, v in stored.items()}  # type: ignore[arg-type]
    stored["config"] = parts["config"].to_dict()
    stored["task"]["kind"] = parts["task"].KIND
    write_json(run / "decoder" / "decoder.json", {"format_version": FORMAT_VERSION, **stored})


def load(run: Path) -> dict[str, Any]:
    """The fields that `save` wrote."""
    path = run / "decoder" / "decoder.json"
    if (run / "placement").is_dir():
        raise InputError(f"{run} is a placement run, which has no decoder. Use it with `emgjax placement`.")
    if not path.is_file():
        problem = "holds no trained decoder" if run.is_dir() else "is not a folder"
        raise InputError(f"{run} {problem}. Give the --workdir of a finished run.")
    stored = read_json(path)
    require_format(stored, path)
    try:
        config = from_nested(stored.pop("config"))
        parts = {name: _frozen(value) for name, value in stored.items() if name != "format_version"}
        frontend, layout = Frontend(**parts["frontend"]), Layout(**parts["layout"])
        parts["smoothing"] = Smoothing(**parts["smoothing"])
        parts["calibration"] = Calibration(**parts["calibration"])
        task = choose("The task", parts["task"].pop("kind"), TASKS)(**parts["task"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from error
    blank = build_network(config, Shapes(layout, frontend.depth, frontend.columns, len(task.score_names)))
    weights = read_arrays(path.with_name("weights.npz"))
    if jax.tree.map(jax.numpy.shape, weights) != jax.tree.map(jax.numpy.shape, named_arrays(blank)):
        raise InputError(f"The weights in {path.parent} do not fit the network that {path.name} describes.")
    network = assemble(nnx.graphdef(blank), jax.device_put(weights))
    return {
        **parts,
        "config": config,
        "frontend": frontend,
        "layout": layout,
        "task": task,
        "network": network,
    }


def _frozen(value: Any) -> Any:
    """JSON with tuples for lists, so that the objects made from it can be hashed."""
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
