import contextlib
import os
import re

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax import kernels
from emgjax.kernels.stock.rerouting import rerouted
from tests.kernels.helpers import assert_close

CASES = int(os.environ.get("EMGJAX_LAYER_CASES", 8))


def kernels_in(lowered):
    return set(re.findall(r'kernel = "(\w+)"', lowered.as_text()))


def on_path(path):
    return kernels.off() if path == "xla" else contextlib.nullcontext()


def assert_equal_when_rerouted(function, *arguments, path="native"):
    """Compares the values and gradients, and returns the names of the kernels that were used."""

    def with_gradients(*arguments):
        y, vjp = jax.vjp(function, *arguments)
        return y, vjp(jnp.cos(jnp.arange(y.size, dtype=y.dtype)).reshape(y.shape))

    with on_path(path):
        lowered = jax.jit(rerouted(with_gradients)).lower(*arguments)
    actual = jax.device_get(lowered.compile()(*arguments))

    # With negative padding, XLA's own float32 convolution can return uninitialised memory.
    with jax.enable_x64():
        doubles = jax.tree.map(lambda x: np.asarray(x, np.float64), arguments)
        assert_close(actual, jax.device_get(jax.jit(with_gradients)(*doubles)), 5e-5)
    return kernels_in(lowered)


def all_stock_layers(shapes, rngs):
    return nnx.Sequential(
        nnx.Conv(shapes.columns, 17, 5, rngs=rngs),
        nnx.Conv(17, 18, 3, kernel_dilation=2, rngs=rngs),
        nnx.Conv(18, 18, 3, feature_group_count=18, rngs=rngs),
        lambda x: nnx.max_pool(x, (2,), (2,)),
        nnx.RNN(nnx.OptimizedLSTMCell(18, 40, rngs=rngs)),
        lambda x: x.mean(1),
        nnx.Linear(40, shapes.outputs, rngs=rngs),
    )
