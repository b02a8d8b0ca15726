"""The fused LSTM has the values and gradients of Flax's own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from hypothesis import example, given, settings
from hypothesis import strategies as st

from emgjax.kernels.stock.lstm import fusing, reroute_lstms
from emgjax.kernels.stock.rerouting import rerouted
from tests.kernels.helpers import assert_close, normal, with_gradients
from tests.kernels.stock.helpers import CASES, kernels_in

pytestmark = pytest.mark.usefixtures("native_kernels")


def stock_and_fused(build, call=lambda layer, x: layer(x)):
    """Returns the two forms of a layer as functions of its weights, and random weights."""
    stock, fused = nnx.eval_shape(build), nnx.eval_shape(build)
    reroute_lstms(fused)
    shapes, tree = jax.tree.flatten(nnx.state(stock, nnx.Param))

    def as_function(layer):
        graph, _, others = nnx.split(layer, nnx.Param, ...)

        def apply(weights, *inputs):
            keys = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), others)
            with fusing(True):
                return call(nnx.merge(graph, jax.tree.unflatten(tree, weights), keys), *inputs)

        return apply

    weights = [each / 3 for each in normal(*(leaf.shape for leaf in shapes))]
    return as_function(stock), as_function(fused), weights


@settings(max_examples=CASES // 4)
@given(
    cell=st.sampled_from([nnx.LSTMCell, nnx.OptimizedLSTMCell]),
    shape=st.tuples(*[st.sampled_from([1, 3, 21])] * 3),
    units=st.sampled_from([1, 8, 19]),
    flags=st.sets(st.sampled_from(["time_major", "reverse", "keep_order"])),
)
@example(nnx.LSTMCell, (41, 7, 3), 19, {"reverse"})
def test_lstm_matches_flax_with_a_given_carry(cell, shape, units, flags):
    def build():
        options = dict.fromkeys(flags, True)
        return nnx.RNN(cell(shape[2], units, rngs=nnx.Rngs(0)), return_carry=True, **options)

    stock, fused, weights = stock_and_fused(
        build, lambda rnn, x, carry: rnn(x, initial_carry=carry)
    )
    x, *carry = normal(shape, *[(shape["time_major" in flags], units)] * 2)
    arguments = weights, x, tuple(carry)
    assert kernels_in(jax.jit(fused).lower(*arguments)) == {"lstm"}
    assert_close(with_gradients(fused, *arguments), with_gradients(stock, *arguments))


def test_bidirectional_lstm_matches_flax_under_vmap_and_on_saturated_gates():
    def build():
        cells = (nnx.OptimizedLSTMCell(3, 5, rngs=nnx.Rngs(0)) for _ in range(2))
        return nnx.Bidirectional(*map(nnx.RNN, cells))

    stock, fused, weights = stock_and_fused(build)
    stock, fused = (jax.vmap(function, (None, 0)) for function in (stock, fused))
    [x] = normal((2, 4, 6, 3))
    x[0, 0, 2] *= 1e4
    assert kernels_in(jax.jit(fused).lower(weights, x)) == {"lstm"}
    assert_close(with_gradients(fused, weights, x), with_gradients(stock, weights, x))


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ({"activation_fn": nnx.relu}, {}),
        ({"gate_fn": nnx.hard_sigmoid}, {}),
        ({"dtype": jnp.bfloat16}, {}),
        ({}, {"seq_lengths": np.array([2, 4]), "reverse": True}),
    ],
)
def test_what_the_kernel_cannot_do_is_left_to_flax(options, arguments):
    stock, fused, weights = stock_and_fused(
        lambda: nnx.RNN(nnx.LSTMCell(3, 5, rngs=nnx.Rngs(0), **options)),
        lambda rnn, x: rnn(x, **arguments),
    )
    programs = (
        jax.jit(each).lower(weights, *normal((2, 4, 3))).as_text() for each in (stock, fused)
    )
    assert len(set(programs)) == 1


def test_tiny_inputs_keep_their_relative_accuracy():
    stock, fused, weights = stock_and_fused(
        lambda: nnx.RNN(nnx.OptimizedLSTMCell(3, 5, rngs=nnx.Rngs(0)))
    )
    weights = [weight * (weight.ndim > 1) for weight in weights]  # A bias would hide the inputs.
    x = 1e-6 * normal((2, 4, 3))[0]
    assert_close(*(1e6 * jax.jit(function)(weights, x) for function in (fused, stock)))


def test_forward_mode_derivatives_still_work():
    layer = nnx.RNN(nnx.OptimizedLSTMCell(3, 5, rngs=nnx.Rngs(0)))
    reroute_lstms(layer)

    def tangent(x):
        return jax.jvp(lambda x: nnx.clone(layer)(x), (x,), (x,))[1]

    [x] = normal((2, 4, 3))
    assert_close(jax.jit(rerouted(tangent))(x), jax.jit(tangent)(x))
