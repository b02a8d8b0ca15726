"""The streaming step as a program that runs without emgjax."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun

from emgjax import kernels
from emgjax.decoding.decoder import Decoder
from emgjax.decoding.step import Outputs, StreamState
from emgjax.errors import InputError
from emgjax.files import atomic, write_json
from emgjax.models.network import named_arrays
from emgjax.outputs import DESCRIPTION, EXPORT, require_replaceable


def export_decoder(decoder: Decoder, path: Path, onnx: bool = False, platforms: Sequence[str] = ("cpu",)) -> Path:
    """Writes the step, with its weights, to `path`, and returns the path of the JSON file that describes it.

    The step takes one hop of samples and then the state, and returns its outputs and then the new state.
    """
    described = path.with_name(f"{path.name}.json")
    require_replaceable(path, EXPORT)
    require_replaceable(described, DESCRIPTION)
    with kernels.off():  # An export must run without emgjax.
        _export(decoder, path, described, onnx, platforms)
    return described


def _export(decoder: Decoder, path: Path, described: Path, onnx: bool, platforms: Sequence[str]) -> None:
    step, arrays, frontend = decoder.stream_step(), named_arrays(decoder.network), decoder.frontend

    def flat_step(samples: jax.Array, *state: jax.Array) -> tuple[jax.Array, ...]:
        new, outputs = step(arrays, StreamState(*state), samples)
        # ONNX cannot name a value twice, as it would a part of the state that this decoder leaves unchanged.
        return *outputs, *(value.clip(-3e38, 3e38) for value in new)

    inputs = {"samples": np.zeros((frontend.hop, frontend.channels), np.float32)}
    inputs |= {f"state_{name}": value for name, value in step.init()._asdict().items()}
    outputs = [*Outputs._fields, *(f"next_{name}" for name in StreamState._fields)]
    specs = [jax.ShapeDtypeStruct(value.shape, value.dtype) for value in inputs.values()]
    if onnx:
        program = _to_onnx(flat_step, specs, list(inputs), outputs)
    else:
        program = bytes(jax.export.export(jax.jit(flat_step), platforms=platforms)(*specs).serialize())
    with atomic(path) as file:
        file.write(program)
    description = {
        "inputs": {name: value.shape for name, value in inputs.items()},
        "outputs": outputs,
        "rate_hz": frontend.rate_hz,
        "unit": decoder.unit,
        "channels": decoder.channels,
        "lead": step.lead,
        "task": decoder.task.KIND,
        "names": decoder.task.names,
        "score_names": decoder.task.score_names,
        "rest_level": decoder.rest_level,
        "caveats": decoder.caveats,
    }
    write_json(described, description)


def _to_onnx(function: Any, specs: list[jax.ShapeDtypeStruct], inputs: list[str], outputs: list[str]) -> bytes:
    # jax2onnx replaces jax.numpy's functions with ones that take fewer arguments, so tracing comes first.
    traced = jaxpr_as_fun(jax.make_jaxpr(function)(*specs))
    try:
        from jax2onnx import to_onnx
    except ImportError as error:
        raise InputError('ONNX needs jax2onnx. In the emgjax checkout, run: pip install ".[onnx]"') from error
    try:
        return to_onnx(traced, specs, input_names=inputs, output_names=outputs).SerializeToString()
    except NotImplementedError as error:
        raise InputError(f"jax2onnx cannot convert this decoder ({error}). StableHLO can.") from error
