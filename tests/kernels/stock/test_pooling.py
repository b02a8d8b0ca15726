"""Rerouted pooling has the values and gradients of Flax's own."""

import jax
import numpy as np
import pytest
from flax import nnx
from hypothesis import given, settings
from hypothesis import strategies as st

from emgjax.kernels.stock.rerouting import rerouted
from tests.kernels.helpers import normal
from tests.kernels.stock.helpers import CASES, assert_equal_when_rerouted

pytestmark = pytest.mark.usefixtures("native_kernels")
KERNELS = {
    nnx.max_pool: {"max_pool", "max_pool_backward"},
    nnx.avg_pool: {"convolve_depthwise"},
    nnx.min_pool: set(),
}


@settings(max_examples=CASES)
@given(
    pool=st.sampled_from(list(KERNELS)),
    axes=st.lists(
        st.tuples(st.integers(2, 4), st.integers(1, 3), st.integers(4, 9)), min_size=1, max_size=2
    ),
    planes=st.sampled_from([4, 9, 33]),
    padding=st.sampled_from(["SAME", "VALID"]),
)
def test_pooling_matches_flax_with_ties_and_under_vmap(pool, axes, planes, padding):
    window, strides, cells = zip(*axes)
    [x] = normal((2, 3, *cells, planes))
    function = jax.vmap(lambda x: pool(x, window, strides, padding))
    assert assert_equal_when_rerouted(function, x.round()) == KERNELS[pool]


def test_max_pooling_keeps_a_nan():
    x = np.ones((1, 4, 8), np.float32)
    x[0, 0, 3] = x[0, 3, 5] = np.nan
    pooled = jax.jit(rerouted(lambda x: nnx.max_pool(x, (2,), (2,))))(x)
    assert np.argwhere(np.isnan(pooled)).tolist() == [[0, 0, 3], [0, 1, 5]]
