import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from hypothesis import example, given
from hypothesis import strategies as st

from emgjax.kernels.product import product
from tests.kernels.helpers import (
    assert_close,
    few_examples,
    normal,
    sizes,
    with_gradients,
)

pytestmark = pytest.mark.usefixtures("native_kernels")


@few_examples
@given(sizes, sizes, sizes, st.sampled_from(["float32", "bfloat16"]))
@example(1, 4099, 512, "float32")
@example(5, 3000, 21, "float32")
@example(300, 1031, 530, "float32")
@example(263, 1031, 77, "bfloat16")
def test_product_and_its_gradients_match_matmul(rows, depth, columns, precision):
    operands = normal((rows, depth), (depth, columns))
    ours = with_gradients(lambda a, b: product(a, b, precision), *operands)
    assert_close(
        ours, with_gradients(jnp.matmul, *operands), 2e-5 if precision == "float32" else 1e-2
    )


@pytest.mark.parametrize(
    ("rows", "depth", "columns", "density"),
    [(300, 1100, 256, 0.4), (7, 70, 128, 0.1), (33, 130, 384, 0), (20, 300, 100, 0.4)],
)
def test_skipping_zeros_changes_neither_the_product_nor_a_gradient(rows, depth, columns, density):
    x, right = normal((rows, depth), (depth, columns))
    x += np.float32(scipy.stats.norm.ppf(density).clip(-9))
    expected = with_gradients(lambda x, right: jax.nn.relu(x) @ right, x, right)
    ours = with_gradients(
        lambda x, right: product(jax.nn.relu(x), right, is_rectified=True), x, right
    )
    assert_close(ours, expected)

    # Zeros of any other origin have a gradient.
    sparse = x.clip(0)
    assert_close(with_gradients(product, sparse, right), with_gradients(jnp.matmul, sparse, right))
