"""Dense layers, batch normalisation and dropout, written for the speed of XLA on a CPU."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.models.mode import Mode

EPSILON = 1e-5


def initial_kernel(rng: np.random.Generator, *shape: int) -> nnx.Param:
    """Uniform in ±1/sqrt(fan in). NumPy draws it, because JAX would compile once for each shape."""
    bound = np.float32(np.prod(shape[:-1]) ** -0.5)
    return nnx.Param(jax.device_put((2 * rng.random(shape, np.float32) - 1) * bound))


def filled(size: int, value: float) -> jax.Array:
    return jax.device_put(np.full(size, value, np.float32))


class Dense(nnx.Module):
    """(..., inputs) to (..., outputs). A layer ahead of a batch norm needs no bias."""

    def __init__(self, rng: np.random.Generator, inputs: int, outputs: int, bias: bool = False):
        self.kernel = initial_kernel(rng, inputs, outputs)
        self.bias = nnx.Param(filled(outputs, 0)) if bias else None

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        y = mode.product(x.reshape(-1, x.shape[-1]), self.kernel[...])
        return (y if self.bias is None else y + self.bias[...][None]).reshape(*x.shape[:-1], -1)


class NormRelu(nnx.Module):
    """Batch normalisation over all axes but the last, then ReLU.

    It keeps no running average. The loop measures the statistics afresh, without dropout, whenever
    it evaluates, so they are right however short the run.
    """

    def __init__(self, size: int):
        self.scale, self.bias = nnx.Param(filled(size, 1)), nnx.Param(filled(size, 0))
        self.mean, self.variance = nnx.BatchStat(filled(size, 0)), nnx.BatchStat(filled(size, 1))

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        rows, scale, bias = x.reshape(-1, x.shape[-1]), self.scale[...], self.bias[...]
        if not mode.batch_statistics:
            return jax.nn.relu(_affine(rows, self.mean[...], self.variance[...], scale, bias)).reshape(x.shape)
        y, mean, variance = _normalise(mode.axis, rows, scale, bias)
        self.mean.set_value(mean)
        self.variance.set_value(variance)
        return y.reshape(x.shape)


def dropout(x: jax.Array, rate: float, mode: Mode) -> jax.Array:
    """Drops entries of `x` (batch, column), with `rate` rounded to 1/256.

    Drawing random words is the slow part, so each word decides for several examples.
    """
    if mode.key is None or not rate:
        return x
    width = 1 if rate == 0.5 else 8
    levels, lanes = 2**width, 32 // width
    dropped = min(round(rate * levels), levels - 1)
    words = jax.random.bits(mode.key, (-(-len(x) // lanes), 1, x.shape[1]), jnp.uint32)
    draws = (words >> (width * jnp.arange(lanes, dtype=jnp.uint32))[None, :, None]) & (levels - 1)
    return jnp.where(draws.reshape(-1, x.shape[1])[: len(x)] >= dropped, x * (levels / (levels - dropped)), 0)


def _affine(x: jax.Array, mean: jax.Array, variance: jax.Array, scale: jax.Array, bias: jax.Array) -> jax.Array:
    gain = scale * jax.lax.rsqrt(variance + EPSILON)
    return x * gain[None] + (bias - mean * gain)[None]


def _everywhere(local: jax.Array, axis: str | None) -> jax.Array:
    return local if axis is None else jax.lax.pmean(local, axis)


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _normalise(axis: str | None, x: jax.Array, scale: jax.Array, bias: jax.Array) -> tuple[jax.Array, ...]:
    mean = _everywhere(x.mean(0), axis)
    variance = jnp.maximum(_everywhere((x * x).mean(0), axis) - mean * mean, 0)
    return jax.nn.relu(_affine(x, mean, variance, scale, bias)), mean, variance


def _forward(axis: str | None, x: jax.Array, scale: jax.Array, bias: jax.Array) -> tuple[tuple, tuple]:
    y, mean, variance = _normalise(axis, x, scale, bias)
    return (y, mean, variance), (x, mean, variance, scale, bias)


def _backward(axis: str | None, saved: tuple, cotangents: tuple) -> tuple[jax.Array, ...]:
    """The closed form of Ioffe and Szegedy (2015): two sums and one pass, where autodiff makes several."""
    x, mean, variance, scale, _ = saved
    inverse = jax.lax.rsqrt(variance + EPSILON)
    slope = jnp.where(_affine(*saved) > 0, cotangents[0], 0)
    unit = (x - mean[None]) * inverse[None]
    d_bias, d_scale = slope.sum(0), (slope * unit).sum(0)
    shift, tilt = _everywhere(d_bias, axis) / len(x), _everywhere(d_scale, axis) / len(x)
    return (scale * inverse)[None] * (slope - shift[None] - unit * tilt[None]), d_scale, d_bias


_normalise.defvjp(_forward, _backward)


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

    def __call__(self, x: jax.Array, mode: Mode, first: int = 0) -> jax.Array:
        """Runs the blocks from number `first` on."""
        for i in range(first, len(self.layers)):
            x = self.norms[i](self.layers[i](dropout(x, self.rates[i], mode.fork(i)), mode), mode)
        return self.output(dropout(x, self.rates[-1], mode.fork(len(self.layers))), mode)
