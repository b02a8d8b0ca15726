import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from emgjax import Layout, load_config
from emgjax.models import Shapes, build_network, convolution
from emgjax.models.layers import NormRelu, dropout
from emgjax.models.mode import Mode
from emgjax.models.network import assemble, named_arrays


def assert_close(actual, expected, tolerance):
    for ours, theirs in zip(jax.tree.leaves(actual), jax.tree.leaves(expected), strict=True):
        assert np.linalg.norm(ours - theirs) <= tolerance * np.linalg.norm(theirs)


def with_gradients(function, *arguments):
    def both(*arguments):
        out, pull = jax.vjp(function, *arguments)
        return out, pull(jnp.cos(jnp.arange(out.size, dtype=float)).reshape(out.shape))

    return jax.jit(both)(*arguments)


@pytest.mark.parametrize("method", [convolution.winograd, convolution.patches, convolution.native])
@pytest.mark.parametrize(("rows", "columns", "wraps"), [(16, 8, False), (5, 3, False), (1, 8, True), (2, 1, True)])
def test_convolutions_match_lax_conv(method, rows, columns, wraps):
    rng = np.random.default_rng(0)
    x, kernel = (
        rng.standard_normal((rows, columns, 3, 5), np.float32),
        rng.standard_normal((3, 3, 5, 4), np.float32),
    )

    def plain(x, kernel):
        x = jnp.concatenate([x[:, -1:], x, x[:, :1]], 1) if wraps else x
        y = jax.lax.conv(x.transpose(2, 3, 0, 1), kernel.transpose(3, 2, 0, 1), (1, 1), "SAME").transpose(2, 3, 0, 1)
        return y[:, 1:-1] if wraps else y

    ours = with_gradients(lambda x, kernel: method(x, kernel, wraps, Mode()), x, kernel)
    assert_close(ours, with_gradients(plain, x, kernel), 1e-5)


def test_the_tuned_time_depth_network_matches_the_one_on_lax_conv():
    network = build_network(load_config("timedepth"), Shapes(Layout.grid(16, 8), 24, 128, 16))
    windows = np.random.default_rng(0).standard_normal((16, 24, 128), np.float32)

    def run(backend):
        mode = Mode(True, jax.random.key(0), backend=backend)
        graph, arrays = nnx.graphdef(network), named_arrays(network)
        return with_gradients(lambda p: assemble(graph, arrays | p)(windows, mode), named_arrays(network, nnx.Param))

    ours, plain = run("cpu"), run("gpu")
    assert_close(ours[0], plain[0], 1e-4)
    # Rounding tips a few of the half million ReLUs the other way.
    assert_close(ours[1], plain[1], 1e-2)


def test_the_written_batch_norm_gradient_matches_autodiff():
    rng = np.random.default_rng(0)
    x, scale, bias = rng.normal(1, 2, (40, 6)), rng.normal(1, 0.3, 6), rng.normal(size=6)

    def ours(x, scale, bias):
        norm = NormRelu(6)
        norm.scale[...], norm.bias[...] = scale, bias
        return norm(x, Mode(batch_statistics=True))

    def plain(x, scale, bias):
        return jax.nn.relu(jax.nn.standardize(x, 0, epsilon=1e-5) * scale[None] + bias[None])

    assert_close(with_gradients(ours, x, scale, bias), with_gradients(plain, x, scale, bias), 1e-5)


@pytest.mark.parametrize("rate", [0.5, 0.25])
def test_dropout_keeps_the_mean_and_treats_examples_independently(rate):
    out = np.asarray(dropout(jnp.ones((37, 4000)), rate, Mode(key=jax.random.key(0))))
    assert (out == 0).mean(1) == pytest.approx(rate, abs=0.03)
    assert out.mean() == pytest.approx(1, abs=0.01)
    assert abs(np.corrcoef(out) - np.eye(37)).max() < 0.07
