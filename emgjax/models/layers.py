"""Dense layers and batch normalisation, on the native kernels where there are some."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from numpy.typing import ArrayLike

from emgjax.kernels.activation import Pending, activate
from emgjax.kernels.convolution import sums_of
from emgjax.kernels.product import product

EPSILON = 1e-5
Rngs = nnx.Rngs | np.random.Generator


class Fitted(nnx.Variable):
    """An array that is worked out from the data before training, and then stays as it is."""

    def fit(self, values: ArrayLike) -> None:
        self.set_value(jax.device_put(np.asarray(values, np.float32)))


def generator_of(rngs: Rngs) -> np.random.Generator:
    """NumPy draws the first weights, because JAX would compile once for each shape."""
    if isinstance(rngs, np.random.Generator):
        return rngs
    return np.random.default_rng(jax.random.key_data(rngs.params()).tolist())


def initial_kernel(rng: np.random.Generator, *shape: int) -> nnx.Param:
    """Uniform in ±1/sqrt(fan in)."""
    bound = np.float32(np.prod(shape[:-1]) ** -0.5)
    return nnx.Param(jax.device_put((2 * rng.random(shape, np.float32) - 1) * bound))


def filled(size: int, value: float) -> jax.Array:
    return jax.device_put(np.full(size, value, np.float32))


def operand_type() -> str:
    """That of matrix products, as `jax.default_matmul_precision` sets it. Sums are in float32."""
    is_half = jax.default_matmul_precision.value == "bfloat16"
    return "bfloat16" if is_half else "float32"


class Dense(nnx.Module):
    """(batch, inputs) to (batch, outputs). A layer ahead of a batch norm needs no bias."""

    def __init__(self, rng: np.random.Generator, inputs: int, outputs: int, bias: bool = False):
        self.kernel = initial_kernel(rng, inputs, outputs)
        self.bias = nnx.Param(filled(outputs, 0)) if bias else None

    def __call__(self, x: jax.Array) -> jax.Array:
        y = product(x, self.kernel[...], operand_type())
        return y if self.bias is None else y + self.bias[...][None]


class NormRelu(nnx.Module):
    """Batch normalisation over all axes but the last, then ReLU. The next layer applies both.

    Its attributes mean what those of `nnx.BatchNorm` do.
    """

    def __init__(self, size: int):
        self.scale = nnx.Param(filled(size, 1))
        self.bias = nnx.Param(filled(size, 0))
        self.mean = nnx.BatchStat(filled(size, 0))
        self.variance = nnx.BatchStat(filled(size, 1))

        self.use_running_average = False
        self.momentum = 0.9
        self.axis_name: str | None = None

    def __call__(self, x: jax.Array, sums: jax.Array | None = None) -> Pending:
        """`sums` are those of `x` and of its square (2, plane), if they are known already."""
        if self.use_running_average:
            return Pending(x, self.affine)

        moments = (sums_of(x) if sums is None else sums) / (x.size // x.shape[-1])
        if self.axis_name is not None:
            moments = jax.lax.pmean(moments, self.axis_name)
        mean, mean_square = moments
        variance = jnp.maximum(mean_square - mean * mean, 0)

        for average, latest in ((self.mean, mean), (self.variance, variance)):
            average.set_value(self.momentum * average[...] + (1 - self.momentum) * latest)
        return Pending(x, self._affine(mean, variance))

    @property
    def affine(self) -> jax.Array:
        """The gain and the shift (2, plane) that its stored statistics amount to."""
        return self._affine(self.mean[...], self.variance[...])

    def _affine(self, mean: jax.Array, variance: jax.Array) -> jax.Array:
        gain = self.scale[...] * jax.lax.rsqrt(variance + EPSILON)
        return jnp.stack([gain, self.bias[...] - mean * gain])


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
        self.deterministic = False
        self.rngs = nnx.RngStream(int(rng.spawn(1)[0].integers(2**31)), tag="dropout")

    def __call__(self, pending: Pending, first: int = 0) -> jax.Array:
        """Runs the blocks from number `first` on."""
        for i in range(first, len(self.layers)):
            x = self._activate(pending, self.rates[i])
            pending = self.norms[i](self.layers[i](x))
        return self.output(self._activate(pending, self.rates[-1]))

    def _activate(self, pending: Pending, rate: float) -> jax.Array:
        return activate(pending, rate, key=None if self.deterministic else self.rngs())
