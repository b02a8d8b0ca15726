"""A streaming step as ONNX, checked against the step that it came from."""

import sys
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr
from jax.interpreters.partial_eval import dce_jaxpr

from emgjax.errors import InputError

_MOST_HOPS = 2000


def to_onnx(step: Callable, inputs: dict[str, np.ndarray], outputs: list[str]) -> bytes:
    """Converts a streaming step to ONNX, and checks the result against the step.

    Args:
        step: A JAX function of a hop of samples and the flattened state.
        inputs: Example samples and then the first state, by name.
        outputs: The names of the step's results. The last of them are the next state.

    Returns:
        The serialised ONNX model.
    """
    # jax2onnx replaces jax.numpy's functions with ones that take fewer arguments, so this is first.
    traced = _traced(step, inputs)
    expected = _first_scores(jax.jit(traced), inputs, outputs)

    try:
        import jax2onnx
        import onnxruntime
    except ImportError as error:
        advice = 'In the emgjax checkout, run: pip install ".[onnx]"'
        raise InputError(f"ONNX needs jax2onnx. {advice}") from error

    # jax2onnx 0.17 looks for this class in JAX's private module, from which JAX 0.12 dropped it.
    vars(sys.modules["jax._src.core"]).setdefault("ClosedJaxpr", ClosedJaxpr)

    specs = [jax.ShapeDtypeStruct(value.shape, value.dtype) for value in inputs.values()]
    try:
        model = jax2onnx.to_onnx(traced, specs, input_names=list(inputs), output_names=outputs)
    except NotImplementedError as error:
        raise InputError(
            f"jax2onnx cannot convert this decoder ({error}). StableHLO can."
        ) from error
    program = model.SerializeToString()

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3  # Errors only.
    session = onnxruntime.InferenceSession(program, options, providers=["CPUExecutionProvider"])

    def converted(*values: Any) -> list[np.ndarray]:
        return session.run(None, dict(zip(inputs, values)))

    # A user's model may hold an operation that the converter gets wrong without a word.
    if not np.allclose(_first_scores(converted, inputs, outputs), expected, rtol=1e-2, atol=1e-2):
        raise InputError(
            "jax2onnx converts this decoder wrongly: its scores differ. Use StableHLO."
        )
    return program


def _traced(step: Callable, inputs: dict[str, np.ndarray]) -> Callable:
    """Removes the step's dead code, such as random keys, which ONNX has no type for."""
    closed = jax.make_jaxpr(step)(*inputs.values())
    pruned, _ = dce_jaxpr(closed.jaxpr, [True] * len(closed.out_avals), instantiate=True)
    return lambda *values: jax.core.eval_jaxpr(pruned, closed.consts, *values)


def _first_scores(step: Callable, inputs: dict[str, np.ndarray], outputs: list[str]) -> np.ndarray:
    """Returns the scores of the first window of a seeded noise signal."""
    noise, *state = inputs.values()
    rng = np.random.default_rng(0)

    for _ in range(_MOST_HOPS):
        samples = (noise.std() or 1) * rng.standard_normal(noise.shape, np.float32)
        results = dict(zip(outputs, map(np.asarray, step(samples, *state))))
        state = list(results.values())[-len(state) :]
        if results["ready"]:
            break
    return results["scores"]
