"""The convolutional networks of Olsson (2018), for any layout and depth."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.data.layout import Layout
from emgjax.models.convolution import convolve
from emgjax.models.layers import Dense, DenseStack, NormRelu, filled, initial_kernel
from emgjax.models.mode import Mode
from emgjax.signal.images import to_grid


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
        x = to_grid(windows, self.layout.cells)
        x = self.norms[0](convolve(x, self.first_kernel[...], self.layout.wraps, mode), mode)
        x = self.per_cell(convolve(x, self.second_kernel[...], self.layout.wraps, mode), mode)
        return self.head(flatten(x), mode)

    def per_cell(self, x: jax.Array, mode: Mode) -> jax.Array:
        """The layers between the second convolution and the dense stack, which see one cell at a time."""
        rows = self.norms[1](x.reshape(-1, x.shape[-1]), mode)
        for layer, norm in zip(self.pointwise, self.norms[2:]):
            y = norm(layer(rows, mode), mode)
            rows = rows + y if self.skips else y
        return rows.reshape(x.shape)


def flatten(x: jax.Array) -> jax.Array:
    """(row, column, batch, plane) to (batch, row * column * plane)."""
    return jnp.moveaxis(x, 2, 0).reshape(x.shape[2], -1)


class ShallowNet(nnx.Module):
    """One 3x3 convolution, ReLU and a dense layer."""

    def __init__(self, rng: np.random.Generator, layout: Layout, depth: int, outputs: int, filters: int):
        self.layout = layout
        self.kernel, self.bias = initial_kernel(rng, 3, 3, depth, filters), nnx.Param(filled(filters, 0))
        self.output = Dense(rng, layout.cells.size * filters, outputs, bias=True)

    def __call__(self, windows: jax.Array, mode: Mode) -> jax.Array:
        x = convolve(to_grid(windows, self.layout.cells), self.kernel[...], self.layout.wraps, mode)
        return self.output(flatten(jax.nn.relu(x + self.bias[...][None, None, None])), mode)
