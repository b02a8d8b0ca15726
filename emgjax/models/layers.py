"""Dense layers and batch normalisation."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.kernels.activation import Pending, activate
from emgjax.kernels.convolution import sums_of
from emgjax.kernels.product import product
from emgjax.models.mode import Mode

EPSILON = 1e-5


def initial_kernel(rng: np.random.Generator, *shape: int) -> nnx.Param:
    """Uniform in ±1/sqrt(fan in). NumPy draws it, because JAX would compile once for each shape."""
    bound = np.float32(np.prod(shape[:-1]) ** -0.5)
    return nnx.Param(jax.device_put((2 * rng.random(shape, np.float32) - 1) * bound))


def filled(size: int, value: float) -> jax.Array:
    return jax.device_put(np.full(size, value, np.float32))


class Dense(nnx.Module):
    """(batch, inputs) to (batch, outputs). A layer ahead of a batch norm needs no bias."""

    def __init__(self, rng: np.random.Generator, inputs: int, outputs: int, bias: bool = False):
        self.kernel = initial_kernel(rng, inputs, outputs)
        self.bias = nnx.Param(filled(outputs, 0)) if bias else None

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        y = product(x, self.kernel[...], mode.precision)
        return y if self.bias is None else y + self.bias[...][None]


class NormRelu(nnx.Module):
    """Batch normalisation over all axes but the last, then ReLU. The next layer applies both.

    It keeps no running average. The loop measures the statistics afresh, without dropout, whenever
    it evaluates, so they are right however short the run.
    """

    def __init__(self, size: int):
        self.scale = nnx.Param(filled(size, 1))
        self.bias = nnx.Param(filled(size, 0))
        self.mean = nnx.BatchStat(filled(size, 0))
        self.variance = nnx.BatchStat(filled(size, 1))

    def __call__(self, x: jax.Array, mode: Mode, sums: jax.Array | None = None) -> Pending:
        """`sums` are those of `x` and of its square (2, plane), if they are known already."""
        if mode.batch_statistics:
            moments = (sums_of(x) if sums is None else sums) / (x.size // x.shape[-1])
            mean, mean_square = moments if mode.axis is None else jax.lax.pmean(moments, mode.axis)
            self.mean.set_value(mean)
            self.variance.set_value(jnp.maximum(mean_square - mean * mean, 0))
        return Pending(x, self.affine)

    @property
    def affine(self) -> jax.Array:
        """The gain and the shift (2, plane) that its statistics amount to."""
        gain = self.scale[...] * jax.lax.rsqrt(self.variance[...] + EPSILON)
        return jnp.stack([gain, self.bias[...] - self.mean[...] * gain])


class DenseStack(nnx.Module):
    """Blocks of dropout, dense, batch norm and ReLU, then a dense layer that gives the logits."""

    def __init__(
        self,
        rng: np.random.Generator,
        inputs: int,
        widths: tuple[int, ...],
        outputs: int,
        rates: tuple[float, ...],
    ):
        """`rates` has the dropout ahead of each dense layer, the last included."""
        sizes = (inputs, *widths)
        self.layers = nnx.List([Dense(rng, before, after) for before, after in zip(sizes, widths)])
        self.norms = nnx.List([NormRelu(width) for width in widths])
        self.output = Dense(rng, sizes[-1], outputs, bias=True)
        self.rates = rates

    def __call__(self, pending: Pending, mode: Mode, first: int = 0) -> jax.Array:
        """Runs the blocks from number `first` on."""
        for i in range(first, len(self.layers)):
            x = activate(pending, self.rates[i], mode.fork(i).key)
            pending = self.norms[i](self.layers[i](x, mode), mode)

        x = activate(pending, self.rates[-1], mode.fork(len(self.layers)).key)
        return self.output(x, mode)
