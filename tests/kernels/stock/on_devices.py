"""A script that compares rerouted gradients on four devices with stock Flax's on one."""

import jax
from flax import nnx

from emgjax import Layout
from emgjax.kernels.stock.lstm import reroute_lstms
from emgjax.models import Shapes
from emgjax.training import devices
from tests.kernels.helpers import assert_close, normal
from tests.kernels.stock.helpers import all_stock_layers, kernels_in


def gradients(model, windows):
    graph, params, others = nnx.split(model, nnx.Param, ...)

    def loss(params):
        return (nnx.merge(graph, params, others, copy=True)(windows) ** 2).sum(1).mean()

    return jax.tree.leaves(jax.value_and_grad(loss)(params))


if __name__ == "__main__":
    assert jax.device_count() == 4
    shapes = Shapes(Layout.ring(5), depth=22, columns=5, outputs=3)
    stock, fused = (all_stock_layers(shapes, nnx.Rngs(0)) for _ in range(2))
    reroute_lstms(fused)
    [windows] = normal((4, 7, 22, 5))

    program = devices.parallel(lambda windows: devices.mean(gradients(fused, windows)))
    used = kernels_in(program.lower(windows))
    assert used >= {
        "convolve",
        "convolve_patches",
        "convolve_depthwise",
        "max_pool",
        "lstm",
        "product",
    }
    assert_close(
        devices.unreplicate(program(windows)), gradients(stock, windows.reshape(-1, 22, 5)), 1e-6
    )
