import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import emgjax
from emgjax.analysis import occlusion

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


@pytest.mark.parametrize(("memory_mb", "group_size"), [(512, 7), (3, 3), (0.1, 1)])
def test_channels_are_split_only_as_far_as_the_memory_demands(memory_mb, group_size, monkeypatch):
    module = Normalised()
    module.eval()
    sizes = []

    def one_mb_a_channel(program):
        sizes.append(program.args_info[0][-1].shape[1])
        return sizes[-1]

    monkeypatch.setattr(occlusion, "working_memory_mb", one_mb_a_channel)
    found = emgjax.occlusion_map(module, WINDOWS, memory_mb=memory_mb)
    np.testing.assert_allclose(found, plain_loop(module), atol=1e-6)
    assert sizes[-1] == group_size


@pytest.mark.parametrize(
    "f", [Normalised(), lambda x: np.asarray(x).max(1)], ids=["state", "NumPy"]
)
def test_a_function_that_cannot_be_traced_still_works(f):
    np.testing.assert_allclose(emgjax.occlusion_map(f, WINDOWS), plain_loop(f), atol=1e-6)
