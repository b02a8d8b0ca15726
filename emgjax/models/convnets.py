"""The convolutional networks of Olsson (2018), for any layout and depth."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.data.layout import Layout
from emgjax.kernels.activation import Pending, activate
from emgjax.kernels.convolution import Convolved, convolve
from emgjax.kernels.grid import to_grid
from emgjax.models.layers import Dense, DenseStack, NormRelu, filled, initial_kernel
from emgjax.models.mode import Mode


class ConvNet(nnx.Module):
    """Two 3x3 blocks, two 1x1 blocks and a dense stack. Each frame of a window is an input plane."""

    def __init__(
        self,
        rng: np.random.Generator,
        layout: Layout,
        depth: int,
        outputs: int,
        filters: tuple[int, int],
        widths: tuple[int, ...],
        dropout: float,
        skips: bool,
    ):
        first, second = filters
        self.layout, self.skips = layout, skips
        self.first_kernel = initial_kernel(rng, 3, 3, depth, first)
        self.second_kernel = initial_kernel(rng, 3, 3, first, second)
        self.pointwise = nnx.List([Dense(rng, second, second) for _ in range(2)])
        self.norms = nnx.List([NormRelu(size) for size in (first, second, second, second)])
        self.head = DenseStack(rng, layout.cells.size * second, widths, outputs, (dropout,) * len(widths) + (0,))

    def __call__(self, windows: jax.Array, mode: Mode) -> jax.Array:
        """(batch, time, channel) to logits (batch, output)."""
        _, second = self.convolutions(windows, mode)
        return self.head(self.per_cell(second.y, mode, second.sums), mode)

    def convolutions(self, windows: jax.Array, mode: Mode) -> tuple[Convolved, Convolved]:
        """The results of both 3x3 convolutions, ahead of their batch norms."""
        image = Pending(to_grid(windows, self.layout.cells))
        first = convolve(image, self.first_kernel[...], self.layout.wraps, mode.precision)

        image = self.norms[0](first.y, mode, first.sums)
        return first, convolve(image, self.second_kernel[...], self.layout.wraps, mode.precision)

    def per_cell(self, x: jax.Array, mode: Mode, sums: jax.Array | None = None) -> Pending:
        """The layers from the second convolution to the dense stack, which see one cell at a time."""
        image = self.norms[1](x, mode, sums)
        for layer, norm in zip(self.pointwise, self.norms[2:]):
            kernel = layer.kernel[...][None, None]
            mixed = convolve(image, kernel, precision=mode.precision, keep_input=self.skips)
            image = norm(mixed.y, mode, mixed.sums)._replace(skip=mixed.activated)
        return image


class ShallowNet(nnx.Module):
    """One 3x3 convolution, ReLU and a dense layer."""

    def __init__(self, rng: np.random.Generator, layout: Layout, depth: int, outputs: int, filters: int):
        self.layout = layout
        self.kernel, self.bias = initial_kernel(rng, 3, 3, depth, filters), nnx.Param(filled(filters, 0))
        self.output = Dense(rng, layout.cells.size * filters, outputs, bias=True)

    def __call__(self, windows: jax.Array, mode: Mode) -> jax.Array:
        image = Pending(to_grid(windows, self.layout.cells))
        y = convolve(image, self.kernel[...], self.layout.wraps, mode.precision).y

        bias = self.bias[...]
        return self.output(activate(Pending(y, affine=jnp.stack([jnp.ones_like(bias), bias]))), mode)
