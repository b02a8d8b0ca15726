import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import emgjax

WINDOWS = np.random.default_rng(0).standard_normal((6, 5, 7), np.float32)


class Normalised(nnx.Module):
    """In training mode, a call updates the batch norm, and each window depends on the others."""

    def __init__(self):
        self.norm = nnx.BatchNorm(7, rngs=nnx.Rngs(0))
        self.output = nnx.Linear(7, 2, rngs=nnx.Rngs(0))

    def __call__(self, windows):
        return jnp.tanh(self.output(self.norm(windows))).mean(1)


def plain_loop(f):
    changes = []
    for channel in range(7):
        occluded = WINDOWS.copy()
        occluded[..., channel] = 0
        changes.append(abs(f(occluded) - f(WINDOWS)).mean(0))
    return np.transpose(changes)


def test_occlusion_map_of_a_linear_function():
    windows = np.random.default_rng(0).standard_normal((6, 5, 4), np.float32)
    mixing = np.array([[1, 0], [0, 0], [2, -3], [0, 1]], np.float32)

    expected = abs(windows.mean(1) - 1).mean(0) * abs(mixing.T)
    found = emgjax.occlusion_map(lambda x: x.mean(1) @ mixing, windows, baseline=1)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(("memory_mb", "passes"), [(512, 1), (0.04, 2), (0.001, 7)])
def test_channels_are_split_only_as_far_as_the_memory_demands(memory_mb, passes):
    module = Normalised()
    module.eval()
    calls = []

    def f(windows):
        calls.append(windows)
        return module(windows)

    found = emgjax.occlusion_map(f, WINDOWS, memory_mb=memory_mb)
    np.testing.assert_allclose(found, plain_loop(module), atol=1e-6)
    assert len(calls) == 2 + passes  # The intact windows and the estimate of memory take one each.


def test_a_jitted_function_is_compiled_only_for_the_first_map(caplog):
    f = jax.jit(lambda x: jnp.tanh(x).mean(1))
    emgjax.occlusion_map(f, WINDOWS)
    with jax.log_compiles():
        emgjax.occlusion_map(f, 2 * WINDOWS)
    assert "Compiling" not in caplog.text


UNMAPPABLE = {
    "state": Normalised(),
    "NumPy": lambda x: np.asarray(x).max(1),
    "waiting": lambda x: jnp.max(x, 1).block_until_ready(),
    "callback": lambda x: jax.pure_callback(lambda x: x.max(1), x[:, 0], x),
}


@pytest.mark.parametrize("name", UNMAPPABLE)
def test_a_function_that_cannot_be_vmapped_still_works(name):
    f = UNMAPPABLE[name]
    np.testing.assert_allclose(emgjax.occlusion_map(f, WINDOWS), plain_loop(f), atol=1e-6)
