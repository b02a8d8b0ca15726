import copy

import jax
import jax.numpy as jnp
import numpy as np

from emgjax.kernels.hoisting import with_fixed_weights
from tests.kernels.helpers import assert_close, normal
from tests.support.toy import toy_decoder


def program_text(bound, *inputs):
    return bound.func.lower(*bound.args, *inputs).as_text()


def test_results_are_unchanged_and_large_weights_are_not_copied():
    @jax.jit
    def function(weights, x):
        gain = jax.lax.rsqrt(weights["variance"] ** 2 + np.arange(3.0))
        y = (x * gain) @ weights["kernel"].reshape(3, -1)
        return y, gain, weights["variance"], x, jnp.ones(2)

    variance, kernel, unused, x = jax.device_put(normal((3,), (90_000,), (5,), (3,)))
    weights = {"variance": variance, "kernel": kernel, "unused": unused}
    bound = with_fixed_weights(function, weights, x)

    assert_close(bound(2 * x), function(weights, 2 * x))
    assert "rsqrt" not in program_text(bound, x)
    assert [array.size for array in bound.args] == [3, 90_000, 3]
    assert bound.args[1].unsafe_buffer_pointer() == kernel.unsafe_buffer_pointer()


def test_a_stream_folds_batch_norm_and_packs_weights_only_once():
    decoder = toy_decoder()
    stream = decoder.stream()
    hop = np.zeros((decoder.frontend.hop, decoder.frontend.channels), np.float32)
    each_step = program_text(stream._advance, stream._state, hop)

    whole = jax.jit(decoder.stream_step()).lower(decoder.arrays, decoder.stream_step().init(), hop)
    assert each_step.count("stablehlo.rsqrt") == whole.as_text().count("stablehlo.rsqrt") - 5
    assert "pack_kernel" not in each_step


def test_a_copy_of_a_stream_goes_on_from_the_same_state():
    stream = toy_decoder().stream()
    first, second = normal((30, 12), (40, 12))
    stream.push(first)
    twin = copy.deepcopy(stream)
    np.testing.assert_array_equal(twin.push(second).scores, stream.push(second).scores)
