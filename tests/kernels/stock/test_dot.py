"""Rerouted products have the values and gradients of JAX's own."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from hypothesis import given, settings
from hypothesis import strategies as st

from emgjax.kernels.product import native_dot_general
from emgjax.kernels.stock.rerouting import rerouted
from tests.kernels.helpers import assert_close, normal
from tests.kernels.stock.helpers import CASES, assert_equal_when_rerouted

pytestmark = pytest.mark.usefixtures("native_kernels")


@settings(max_examples=3 * CASES)
@given(st.data())
def test_the_kernel_takes_axes_in_any_order(data):
    # Batch axes are a and b, summed ones k and l, and the others belong to one operand.
    sizes = {name: data.draw(st.sampled_from([1, 2, 3, 9])) for name in "abklmnpq"}
    batch, summed, rows, columns = (
        "".join(data.draw(st.permutations(names)))[: data.draw(st.integers(0, 2))]
        for names in ("ab", "kl", "mn", "pq")
    )
    axes = ["".join(data.draw(st.permutations(batch + summed + own))) for own in (rows, columns)]
    left, right = (
        normal((math.prod(shape),))[0].reshape(shape)
        for shape in ([sizes[name] for name in names] for names in axes)
    )
    numbers = tuple(
        tuple(tuple(map(names.index, kind)) for names in axes) for kind in (summed, batch)
    )

    result = batch + "".join(name for name in "".join(axes) if name in rows + columns)
    product = functools.partial(native_dot_general, dimension_numbers=numbers, precision="float32")
    assert_close(
        jax.jit(product)(left, right), np.einsum(f"{','.join(axes)}->{result}", left, right)
    )


def test_attention_and_linear_layers_match_flax_under_vmap():
    attention = nnx.MultiHeadAttention(3, 21, 33, decode=False, rngs=nnx.Rngs(0))
    graph, params = nnx.split(nnx.Sequential(nnx.Linear(17, 21, rngs=nnx.Rngs(1)), attention))
    apply = jax.vmap(lambda params, x: nnx.merge(graph, params)(x), (None, 0))
    assert assert_equal_when_rerouted(apply, params, *normal((2, 5, 19, 17))) == {"product"}


def test_small_products_are_left_to_xla():
    assert assert_equal_when_rerouted(jnp.matmul, *normal((3, 4), (4, 5))) == set()


def test_a_rerouted_function_runs_without_jit():
    operands = normal((40, 50), (50, 60))
    with jax.disable_jit():
        assert_close(jax.jit(rerouted(jnp.matmul))(*operands), np.matmul(*operands))
