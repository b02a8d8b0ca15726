"""Rerouted convolutions have the values and gradients of Flax's own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax

from emgjax.kernels.stock.rerouting import rerouted
from tests.kernels.helpers import normal
from tests.kernels.stock.helpers import CASES, assert_equal_when_rerouted, on_path


def check_layer(kind, shape, filters, path="native", mapped=None, **options):
    """`mapped` holds the `in_axes` of a `vmap` over two kernels, two inputs or both."""
    graph, params = nnx.split(
        nnx.eval_shape(
            lambda: kind(shape[-1], filters, use_bias=False, rngs=nnx.Rngs(0), **options)
        )
    )
    [kernel], tree = jax.tree.flatten(params)

    def apply(kernel, x):
        return nnx.merge(graph, jax.tree.unflatten(tree, [kernel]))(x)

    shapes = [
        s if axis is None else (2, *s)
        for s, axis in zip((kernel.shape, shape), mapped or [None] * 2)
    ]
    kernel, x = normal(*shapes)
    function = jax.vmap(apply, mapped) if mapped else apply
    return assert_equal_when_rerouted(
        function, kernel / np.float32(kernel.size / filters) ** 0.5, x, path=path
    )


@st.composite
def layers(draw):
    def each_axis(values):
        return tuple(draw(st.sampled_from(values)) for _ in range(axes))

    axes = draw(st.sampled_from([1, 1, 2, 2, 3]))
    sizes, dilations = each_axis([3, 3, 3, 1, 2, 5]), each_axis([1, 1, 2, 3])
    cells = np.multiply(sizes, dilations) + each_axis([1, 2, 5] if axes < 3 else [1])
    options = {
        "kernel_size": sizes,
        "kernel_dilation": dilations,
        "strides": each_axis([1, 1, 1, 2, 3]),
    }
    paddings = ["SAME", "VALID", "CIRCULAR", ((2, 0),) * axes, ((-1, 3),) * axes]

    kind = draw(st.sampled_from([nnx.Conv, nnx.Conv, nnx.ConvTranspose]))
    groups = 1
    if kind is nnx.Conv:
        groups = options["feature_group_count"] = draw(st.sampled_from([1, 1, 2, 9]))
        paddings += ["REFLECT", "CAUSAL"] if axes == 1 else []
    planes, filters = (
        groups * draw(st.sampled_from([1, 2, 5, 17, 19] if groups < 9 else [1, 2, 3]))
        for _ in range(2)
    )
    return {
        "kind": kind,
        "shape": (draw(st.integers(1, 5)), *cells.tolist(), planes),
        "filters": filters,
        "padding": draw(st.sampled_from(paddings)),
        "mapped": draw(st.sampled_from([None, None, (0, 0), (0, None), (None, 0)])),
        **options,
    }


@pytest.mark.parametrize("path", ["native", "xla"])
@settings(max_examples=CASES)
@given(layer=layers())
def test_any_convolution_matches_flax(path, layer):
    check_layer(path=path, **layer)


WINOGRAD = {"convolve", "convolve_backward"}
PATCHES = {"convolve_patches", "patches_kernel_gradient"}
DEPTHWISE = {"convolve_depthwise", "depthwise_kernel_gradient"}
ROUTES = {
    "causal": (
        WINOGRAD,
        (9, 37, 17),
        19,
        {"kernel_size": 3, "kernel_dilation": 4, "padding": "CAUSAL"},
    ),
    "image": (WINOGRAD, (5, 7, 9, 16), 33, {"kernel_size": (3, 3), "padding": "VALID"}),
    "long kernel": (PATCHES, (7, 90, 13), 5, {"kernel_size": 41, "strides": 2}),
    "groups": (PATCHES, (3, 6, 5, 10), 6, {"kernel_size": (2, 3), "feature_group_count": 2}),
    "depthwise": (DEPTHWISE, (3, 20, 11), 22, {"kernel_size": 4, "feature_group_count": 11}),
}


@pytest.mark.parametrize("name", ROUTES)
def test_each_algorithm_is_used_and_matches_flax(name, native_kernels):
    expected, shape, filters, options = ROUTES[name]
    assert check_layer(nnx.Conv, shape, filters, **options) == expected
    assert check_layer(nnx.Conv, shape, filters, "xla", **options) == set()


def channels_first(x, kernel):
    return lax.conv(x, kernel, (1, 2), "SAME")


def test_channels_first_matches_jax():
    assert_equal_when_rerouted(channels_first, *normal((2, 3, 5, 4), (4, 3, 2, 2)))


@pytest.mark.parametrize("path", ["native", "xla"])
@pytest.mark.parametrize("result_type", [jnp.bfloat16, np.float32])
def test_bfloat16_is_summed_in_float32(path, result_type):
    x, kernel = (array.astype(jnp.bfloat16) for array in normal((2, 6, 40), (6, 1, 15)))

    def depthwise(x, kernel, result_type):
        options = {"feature_group_count": 6, "preferred_element_type": result_type}
        return lax.conv_general_dilated(x, kernel, (1,), "SAME", **options)

    with on_path(path):
        actual = jax.jit(rerouted(lambda *operands: depthwise(*operands, result_type)))(x, kernel)
    expected = depthwise(x.astype(np.float32), kernel.astype(np.float32), np.float32)
    assert actual.dtype == result_type
    np.testing.assert_allclose(actual.astype(np.float32), expected, rtol=2**-8, atol=1e-5)


def test_many_taps_and_groups_do_not_make_a_long_program():
    def gradient(x, kernel):
        loss = lambda w: lax.conv_general_dilated(x, w, (1,), "SAME", feature_group_count=32).sum()  # noqa: E731
        return jax.value_and_grad(loss)(kernel)

    with on_path("xla"):
        lowered = jax.jit(rerouted(gradient)).lower(*normal((2, 32, 200), (32, 1, 125)))
    assert lowered.as_text().count("stablehlo.") < 60
