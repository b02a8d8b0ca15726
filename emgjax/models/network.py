"""A whole network: the scale of its input, and any module after that."""

import contextlib
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx

from emgjax.models.inputs import Scale
from emgjax.models.layers import Fitted, NormRelu
from emgjax.models.structure import Arrays, name_of, named_arrays

_NORMS = (NormRelu, nnx.BatchNorm)


class Network(nnx.Module):
    """From windows (batch, time, column) to logits (batch, output). It starts ready to evaluate."""

    def __init__(self, scale: Scale, body: Any):
        self.scale = scale
        self.body = body
        self.operand_type = "float32"

    def __call__(self, windows: jax.Array) -> jax.Array:
        with self.multiplying():
            return self.body(self.scale(windows)).astype(jnp.float32)

    def multiplying(self) -> contextlib.AbstractContextManager:
        """Within this, products have its precision. An accelerator's default has fewer digits."""
        return jax.default_matmul_precision(self.operand_type)

    def start_training(self, device_axis: str, precision: str) -> None:
        """With dropout, and with the statistics of the batch over all devices."""
        self.body.train()
        self.operand_type = precision
        for norm in self._norms().values():
            norm.axis_name = device_axis

    def start_measuring(self) -> None:
        """Without dropout. After a call, each batch norm holds the statistics of that batch."""
        for norm in self._norms().values():
            norm.use_running_average = False
            norm.momentum = 0.0

    def batch_statistics(self) -> Arrays:
        """Those of its batch norms, by name."""
        return {
            f"{path}/{name}": array
            for path, norm in self._norms().items()
            for name, array in named_arrays(norm, nnx.BatchStat).items()
        }

    def carried(self) -> Arrays:
        """What else a user's module may change as it trains, such as a spectral norm's vector."""
        measured = self.batch_statistics()
        changeable = named_arrays(self, nnx.All(nnx.Variable, nnx.Not(nnx.Param), nnx.Not(Fitted)))
        return {
            name: array
            for name, array in changeable.items()
            if name.startswith("body/") and name not in measured
        }

    def _norms(self) -> dict[str, Any]:
        modules = nnx.iter_modules(self)
        return {name_of(path): module for path, module in modules if isinstance(module, _NORMS)}
