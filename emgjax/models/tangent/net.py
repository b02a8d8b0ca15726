"""The two deciders together."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from emgjax.errors import InputError
from emgjax.kernels.activation import Pending
from emgjax.models.layers import DenseStack, Fitted, Rngs, generator_of
from emgjax.models.per_label import PerLabel
from emgjax.models.shapes import Shapes
from emgjax.models.tangent.gaussians import Gaussians
from emgjax.models.tangent.moves import shifts_of
from emgjax.models.tangent.space import AMPLITUDES, BANDS, Statistics, TangentSpace

REACH = 1.0  # Electrode spacings by which any window may have moved.
_SHORTEST = 4  # Samples in a segment.


class TangentNet(nnx.Module):
    """Gaussian classes, fitted in closed form, and a dense stack that learns what they cannot.

    Both see a window's `TangentSpace` vector. Training reaches the stack alone, and evaluation
    adds up their logits. `emgjax.training.closed_form` fits all but the stack.

    Attributes:
        shares: The weight of the Gaussians, and that of the stack.
        centre: With `spread`, what standardises the stack's input.
        covariances: With `amplitudes`, each class's mean statistics, from which moves are made.
        scatter: The covariance of the vectors within their classes, for a later adaptation.
    """

    def __init__(
        self,
        shapes: Shapes,
        rngs: Rngs,
        filters: int = 16,
        segments: int = 1,
        widths: tuple[int, ...] = (256, 256),
        dropout: float = 0.25,
        per_label: bool = False,
    ):
        if shapes.depth < _SHORTEST * segments:
            raise InputError(
                f"With {segments} segments, the tangent model needs {_SHORTEST * segments} "
                "samples a window."
            )
        channels = shapes.columns
        self.layout = shapes.layout
        self.space = TangentSpace(channels, filters, segments)
        size = self.space.size

        self.gaussians = Gaussians(size, shapes.outputs, len(shifts_of(self.layout, REACH)))
        self.covariances = _zeros(shapes.outputs, BANDS * segments, channels, channels)
        self.amplitudes = _zeros(shapes.outputs, AMPLITUDES * segments, channels)
        self.scatter = _zeros(size, size)

        rng = generator_of(rngs)
        rates = (0,) + (dropout,) * len(widths)
        self.head: Any
        if per_label:
            stacks = [DenseStack(rng, size, widths, 1, rates) for _ in range(shapes.outputs)]
            self.head = PerLabel(stacks)
        else:
            self.head = DenseStack(rng, size, widths, shapes.outputs, rates)
        self.centre = _zeros(size)
        self.spread = Fitted(np.ones(size, np.float32))

        self.shares = Fitted(np.array([0, 1], np.float32))
        self.deterministic = False

    def __call__(self, windows: jax.Array) -> jax.Array:
        vectors = self.space(windows)
        if not self.deterministic:
            return self.learned(vectors)
        return self.joined(self.gaussians(vectors), self.learned(vectors))

    def learned(self, vectors: jax.Array) -> jax.Array:
        """The stack's logits."""
        return self.head(Pending((vectors - self.centre[...][None]) / self.spread[...][None]))

    def joined(self, closed_form: jax.Array, learned: jax.Array) -> jax.Array:
        of_gaussians, of_stack = jnp.asarray(self.shares[...])
        return of_gaussians * closed_form + of_stack * learned

    @property
    def has_classes(self) -> bool:
        """False if the task's outputs do not exclude each other. The stack then decides alone."""
        return bool(self.shares[...][0])

    @property
    def class_statistics(self) -> Statistics:
        return Statistics(np.asarray(self.covariances[...]), np.asarray(self.amplitudes[...]))


def _zeros(*shape: int) -> Fitted:
    return Fitted(np.zeros(shape, np.float32))
