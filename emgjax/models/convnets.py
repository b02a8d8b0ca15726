"""The convolutional networks of Olsson (2018), for any layout and depth."""

import jax
import jax.numpy as jnp
from flax import nnx

from emgjax.kernels.activation import Pending, activate
from emgjax.kernels.convolution import Convolved, convolve
from emgjax.kernels.grid import to_grid
from emgjax.models.layers import (
    Dense,
    DenseStack,
    NormRelu,
    Rngs,
    filled,
    generator_of,
    initial_kernel,
    operand_type,
)
from emgjax.models.shapes import Shapes


class ConvNet(nnx.Module):
    """Two 3x3 blocks, two 1x1 blocks and a dense stack. Each frame of a window is an input plane.

    With a depth of 1 this is the thesis' residual network, or its deep one without `skips`.
    """

    def __init__(
        self,
        shapes: Shapes,
        rngs: Rngs,
        first_filters: int = 128,
        filters: int = 64,
        widths: tuple[int, ...] = (512, 512, 128),
        dropout: float = 0.5,
        skips: bool = True,
    ):
        rng = generator_of(rngs)
        self.layout = shapes.layout
        self.skips = skips

        self.first_kernel = initial_kernel(rng, 3, 3, shapes.depth, first_filters)
        self.second_kernel = initial_kernel(rng, 3, 3, first_filters, filters)
        self.pointwise = nnx.List([Dense(rng, filters, filters) for _ in range(2)])
        self.norms = nnx.List([NormRelu(size) for size in (first_filters, *[filters] * 3)])

        self.head = DenseStack(
            rng,
            inputs=shapes.layout.cells.size * filters,
            widths=widths,
            outputs=shapes.outputs,
            rates=(dropout,) * len(widths) + (0,),
        )

    def __call__(self, windows: jax.Array) -> jax.Array:
        _, second = self.convolutions(windows)
        return self.head(self.per_cell(second))

    def convolutions(self, windows: jax.Array) -> tuple[Convolved, Convolved]:
        """The results of both 3x3 convolutions, ahead of their batch norms."""
        image = Pending(to_grid(windows, self.layout.cells))
        first = convolve(image, self.first_kernel[...], self.layout.wraps, operand_type())

        image = self.norms[0](first.y, first.sums)
        second = convolve(image, self.second_kernel[...], self.layout.wraps, operand_type())
        return first, second

    def per_cell(self, second: Convolved) -> Pending:
        """The layers from the second convolution to the dense stack. They see one cell each."""
        image = self.norms[1](second.y, second.sums)
        for layer, norm in zip(self.pointwise, self.norms[2:]):
            kernel = layer.kernel[...][None, None]
            mixed = convolve(image, kernel, precision=operand_type(), keep_input=self.skips)
            image = norm(mixed.y, mixed.sums)._replace(skip=mixed.activated)
        return image


class ShallowNet(nnx.Module):
    """One 3x3 convolution, ReLU and a dense layer."""

    def __init__(self, shapes: Shapes, rngs: Rngs, first_filters: int = 64):
        rng = generator_of(rngs)
        self.layout = shapes.layout

        self.kernel = initial_kernel(rng, 3, 3, shapes.depth, first_filters)
        self.bias = nnx.Param(filled(first_filters, 0))
        self.output = Dense(rng, self.layout.cells.size * first_filters, shapes.outputs, bias=True)

    def __call__(self, windows: jax.Array) -> jax.Array:
        image = Pending(to_grid(windows, self.layout.cells))
        y = convolve(image, self.kernel[...], self.layout.wraps, operand_type()).y

        bias = self.bias[...]
        return self.output(activate(Pending(y, affine=jnp.stack([jnp.ones_like(bias), bias]))))
