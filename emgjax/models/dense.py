"""Dense networks, for features."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.kernels.activation import Pending
from emgjax.models.layers import Dense, DenseStack
from emgjax.models.mode import Mode


class DenseNet(nnx.Module):
    """Dense, batch norm, ReLU and dropout at each width, on a row of features and its context.

    This is the network of Mukhopadhyay and Samui (2020), and the trunk of the action decoder.
    """

    def __init__(
        self, rng: np.random.Generator, depth: int, columns: int, outputs: int, widths: tuple[int, ...], dropout: float
    ):
        inputs = len(context_bins(depth)) * columns
        self.head = DenseStack(rng, inputs, widths, outputs, (0,) + (dropout,) * len(widths))

    def __call__(self, windows: jax.Array, mode: Mode) -> jax.Array:
        pooled = jnp.einsum("kt,btc->bkc", context_bins(windows.shape[1]), windows)
        return self.head(Pending(pooled.reshape(len(windows), -1)), mode)


def context_bins(depth: int) -> np.ndarray:
    """Weights (bin, frame) that average frames in bins of 1, 1, 2, 2, 4, 4, ... going back from the newest.

    The recent past stays sharp, and a long context adds few inputs.
    """
    widths = 2 ** (np.arange(2 * depth.bit_length()) // 2)
    bins = np.repeat(np.arange(len(widths)), widths)[:depth][::-1]
    members = bins == np.arange(bins[0] + 1)[:, None]
    return (members / members.sum(1, keepdims=True)).astype(np.float32)


class PlainNet(nnx.Module):
    """Dense layers and ReLUs alone, as in Cappellari et al. (2018)."""

    def __init__(self, rng: np.random.Generator, inputs: int, outputs: int, widths: tuple[int, ...]):
        self.layers = nnx.List([Dense(rng, *pair, bias=True) for pair in zip((inputs, *widths), (*widths, outputs))])

    def __call__(self, windows: jax.Array, mode: Mode) -> jax.Array:
        x = self.layers[0](windows.reshape(len(windows), -1), mode)
        for layer in self.layers[1:]:
            x = layer(jax.nn.relu(x), mode)
        return x
