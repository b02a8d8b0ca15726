"""The layers of our networks, which run on the native kernels where those are available.

On a CPU, an elementwise pass over memory costs about as much as a small product. So a layer that
ends in batch norm and ReLU does not compute them. It returns a `LazyActivation`, which holds its
input and their gain and shift, and the next layer applies them as it reads. Every layer here takes
an array or a `LazyActivation`, so a network can simply pass one layer's result to the next.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from numpy.typing import ArrayLike

from emgjax.kernels.activation import LazyActivation, activate
from emgjax.kernels.convolution import convolve, moment_sums
from emgjax.kernels.product import product

EPSILON = 1e-5
Rngs = nnx.Rngs | np.random.Generator
Activation = jax.Array | LazyActivation


class Fitted(nnx.Variable):
    """An array that is computed from the data before training, and that gradients leave alone."""

    def assign(self, values: ArrayLike) -> None:
        """Replaces the array by `values`, in float32."""
        self.set_value(jax.device_put(np.asarray(values, np.float32)))


def numpy_generator(rngs: Rngs) -> np.random.Generator:
    """Returns a generator for initial weights. JAX's own would compile once for each shape.

    A fresh `nnx.Rngs(seed)` gives `np.random.default_rng(seed)`, so a model starts from the same
    weights whether it is built by name or inside another module.
    """
    if isinstance(rngs, np.random.Generator):
        return rngs
    stream = rngs.params
    entropy = [*jax.random.key_data(stream.key[...]).tolist()[::-1], int(stream.count[...])]
    stream()
    return np.random.default_rng(entropy)


def uniform_kernel(rng: np.random.Generator, *shape: int) -> nnx.Param:
    """Returns weights that are uniform within +-1 / sqrt(fan_in), as PyTorch's are."""
    bound = np.float32(np.prod(shape[:-1]) ** -0.5)
    return nnx.Param(jax.device_put((2 * rng.random(shape, np.float32) - 1) * bound))


def operand_type() -> str:
    """Returns the type of a product's operands under `jax.default_matmul_precision`."""
    return "bfloat16" if jax.default_matmul_precision.value == "bfloat16" else "float32"


class Dense(nnx.Module):
    """Like `nnx.Linear` on the flattened input. A layer before a batch norm needs no bias."""

    def __init__(self, rng: np.random.Generator, inputs: int, outputs: int, bias: bool = False):
        self.kernel = uniform_kernel(rng, inputs, outputs)
        self.bias = nnx.Param(_full(outputs, 0)) if bias else None

    def __call__(
        self, x: Activation, dropout: float = 0, key: jax.Array | None = None
    ) -> jax.Array:
        """Applies the layer. With a `key`, it first drops inputs at the rate `dropout`."""
        x = _as_lazy(x)
        inputs = activate(x, dropout, key)
        y = product(inputs, self.kernel[...], operand_type(), is_rectified=x.affine is not None)
        return y if self.bias is None else y + self.bias[...][None]


class BatchNormRelu(nnx.Module):
    """Like `nnx.BatchNorm` followed by ReLU, and with the same attributes."""

    def __init__(self, features: int):
        self.scale = nnx.Param(_full(features, 1))
        self.bias = nnx.Param(_full(features, 0))
        self.mean = nnx.BatchStat(_full(features, 0))
        self.variance = nnx.BatchStat(_full(features, 1))

        self.use_running_average = False
        self.momentum = 0.9
        self.axis_name: str | None = None

    def __call__(self, x: jax.Array, sums: jax.Array | None = None) -> LazyActivation:
        """Normalises `x`. A convolution passes on the `sums` of `x` and `x ** 2` that it has."""
        if self.use_running_average:
            mean, variance = self.mean[...], self.variance[...]
        else:
            moments = (moment_sums(x) if sums is None else sums) / (x.size // x.shape[-1])
            if self.axis_name is not None:
                moments = jax.lax.pmean(moments, self.axis_name)
            mean, mean_square = moments
            variance = jnp.maximum(mean_square - mean * mean, 0)
            for average, latest in ((self.mean, mean), (self.variance, variance)):
                average.set_value(self.momentum * average[...] + (1 - self.momentum) * latest)

        gain = self.scale[...] * jax.lax.rsqrt(variance + EPSILON)
        return LazyActivation(x, affine=jnp.stack([gain, self.bias[...] - mean * gain]))


class ConvBlock(nnx.Module):
    """A convolution with "same" padding, batch norm and ReLU, on (batch, rows, columns, planes).

    Args:
        rng: The source of the initial weights.
        inputs: The number of input planes.
        outputs: The number of filters.
        size: The side of the kernel, which is 1 or 3.
        wraps: Whether the columns are padded circularly, as round an arm.
        residual: Whether the block's input is added to its output. The input must then come from
            another block: `Dense` computes no gradient for an activation of 0, which is right only
            if every term of that activation has passed a ReLU.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        inputs: int,
        outputs: int,
        size: int,
        wraps: bool = False,
        residual: bool = False,
    ):
        self.kernel = uniform_kernel(rng, *((size, size) if size > 1 else ()), inputs, outputs)
        self.norm = BatchNormRelu(outputs)
        self.wraps = wraps
        self.residual = residual

    def __call__(self, x: Activation) -> LazyActivation:
        if self.residual and _as_lazy(x).affine is None:
            raise TypeError("A residual block must take the result of another block.")
        kernel = self.kernel[...] if self.kernel.ndim == 4 else self.kernel[...][None, None]
        convolved = convolve(_as_lazy(x), kernel, self.wraps, operand_type(), self.residual)
        return self.norm(convolved.y, convolved.sums)._replace(skip=convolved.activated)


class ConvRelu(nnx.Module):
    """A 3x3 convolution with a bias, followed by ReLU. The arguments are those of `ConvBlock`."""

    def __init__(self, rng: np.random.Generator, inputs: int, outputs: int, wraps: bool):
        self.kernel = uniform_kernel(rng, 3, 3, inputs, outputs)
        self.bias = nnx.Param(_full(outputs, 0))
        self.wraps = wraps

    def __call__(self, x: Activation) -> LazyActivation:
        y = convolve(_as_lazy(x), self.kernel[...], self.wraps, operand_type()).y
        return LazyActivation(y, affine=jnp.stack([jnp.ones_like(self.bias[...]), self.bias[...]]))


class Mlp(nnx.Module):
    """Hidden layers of dense, batch norm and ReLU, and then a dense layer that gives the logits.

    Args:
        rng: The source of the initial weights.
        inputs: The size of the flattened input.
        widths: The size of each hidden layer.
        outputs: The number of logits.
        dropout: The dropout rate after each hidden layer.
        dropout_first: Whether the dropout comes before each hidden layer instead.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        inputs: int,
        widths: tuple[int, ...],
        outputs: int,
        dropout: float,
        dropout_first: bool = False,
    ):
        sizes = (inputs, *widths)
        self.layers = nnx.List([Dense(rng, *pair) for pair in itertools.pairwise(sizes)])
        self.norms = nnx.List([BatchNormRelu(width) for width in widths])
        self.output = Dense(rng, sizes[-1], outputs, bias=True)

        hidden = (dropout,) * len(widths)
        self.rates = (*hidden, 0) if dropout_first else (0, *hidden)  # Before each dense layer.
        self.deterministic = False
        self.rngs = nnx.RngStream(int(rng.spawn(1)[0].integers(2**31)), tag="dropout")

    def __call__(self, x: Activation, start: int = 0) -> jax.Array:
        """Returns the logits. With `start`, `x` is the output of that many hidden layers."""
        for i in range(start, len(self.layers)):
            x = self.norms[i](self.layers[i](x, self.rates[i], self._dropout_key()))
        return self.output(x, self.rates[-1], self._dropout_key())

    def _dropout_key(self) -> jax.Array | None:
        return None if self.deterministic else self.rngs()


def _as_lazy(x: Activation) -> LazyActivation:
    return x if isinstance(x, LazyActivation) else LazyActivation(x)


def _full(size: int, value: float) -> jax.Array:
    return jax.device_put(np.full(size, value, np.float32))
