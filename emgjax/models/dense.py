"""Dense networks, for features."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.kernels.activation import Pending
from emgjax.models.layers import Dense, DenseStack, Rngs, generator_of
from emgjax.models.shapes import Shapes


class DenseNet(nnx.Module):
    """Dense, batch norm, ReLU and dropout at each width, on a row of features and its context.

    This is the network of Mukhopadhyay and Samui (2020), and the trunk of the action decoder.
    """

    def __init__(
        self,
        shapes: Shapes,
        rngs: Rngs,
        widths: tuple[int, ...] = (256, 256, 256),
        dropout: float = 0.5,
    ):
        self.head = DenseStack(
            generator_of(rngs),
            inputs=len(context_bins(shapes.depth)) * shapes.columns,
            widths=widths,
            outputs=shapes.outputs,
            rates=(0,) + (dropout,) * len(widths),
        )

    def __call__(self, windows: jax.Array) -> jax.Array:
        pooled = jnp.einsum("kt,btc->bkc", context_bins(windows.shape[1]), windows)
        return self.head(Pending(pooled.reshape(len(windows), -1)))


def context_bins(depth: int) -> np.ndarray:
    """Weights (bin, frame) that average 1, 1, 2, 2, 4, 4, ... frames, going back from the newest.

    The recent past stays sharp, and a long context adds few inputs.
    """
    widths = 2 ** (np.arange(2 * depth.bit_length()) // 2)
    bin_of_frame = np.repeat(np.arange(len(widths)), widths)[:depth][::-1]

    members = bin_of_frame == np.arange(bin_of_frame[0] + 1)[:, None]
    return (members / members.sum(1, keepdims=True)).astype(np.float32)


class PlainNet(nnx.Module):
    """Dense layers and ReLUs alone, as in Cappellari et al. (2018)."""

    def __init__(self, shapes: Shapes, rngs: Rngs, widths: tuple[int, ...] = (200, 300, 200)):
        rng = generator_of(rngs)
        sizes = (shapes.depth * shapes.columns, *widths, shapes.outputs)
        pairs = itertools.pairwise(sizes)
        self.layers = nnx.List([Dense(rng, before, after, bias=True) for before, after in pairs])

    def __call__(self, windows: jax.Array) -> jax.Array:
        x = self.layers[0](windows.reshape(len(windows), -1))
        for layer in self.layers[1:]:
            x = layer(jax.nn.relu(x))
        return x
