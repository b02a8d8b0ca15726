"""Calls to the native kernels through JAX's foreign function interface."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from emgjax.kernels.dispatch import FFI_TARGET, is_native

MAX_LANES = 16  # The floats in the widest vector that a kernel may use.


def call_kernel(
    name: str,
    inputs: Sequence[Any],
    shapes: Sequence[tuple[int, ...] | None],
    options: Sequence[int] = (),
    in_place: int = 0,
) -> list[Any]:
    """Runs a native kernel.

    Args:
        name: A key of `kKernels` in source/handlers.cc.
        inputs: The input arrays, with None for an optional input that is absent.
        shapes: The shape of each output, with None for an output that is not needed.
        options: The kernel's integer options.
        in_place: The number of leading outputs that reuse the memory of the leading inputs.

    Returns:
        A float32 array for each entry of `shapes`, or None where that entry is None.
    """
    function = jax.ffi.ffi_call(
        FFI_TARGET,
        [jax.ShapeDtypeStruct((0,) if shape is None else shape, np.float32) for shape in shapes],
        vmap_method="sequential",
        input_output_aliases={i: i for i in range(in_place)},
    )
    outputs = function(
        *(np.zeros(0, np.float32) if array is None else array for array in inputs),
        kernel=name,
        options=np.array([*options, 0], np.int64),  # XLA does not accept an empty list.
    )
    return [None if shape is None else output for output, shape in zip(outputs, shapes)]


def can_use_kernels(*arrays: Any) -> bool:
    """Returns whether the native kernels can be used on some arrays.

    Neither this function nor the kernels check shapes. Callers must send unexpected shapes to the
    plain JAX implementation, which broadcasts them or raises an error.

    Args:
        *arrays: The inputs of a kernel. None is ignored.

    Returns:
        True if the kernels are in use and every array is float32 and not empty.
    """
    present = [array for array in arrays if array is not None]
    return all(array.dtype == np.float32 and array.size for array in present) and is_native()
