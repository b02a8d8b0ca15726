"""Flax's LSTM layers on a native kernel.

XLA runs a recurrent layer as thousands of small operations, which keep two cores half idle. That
cannot be mended one primitive at a time, so this replaces the whole layer.
"""

from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx

from emgjax.kernels.call import call_kernel, can_use_kernels

# The layers of each cell for its input and for its hidden state, in the order of the gates.
_CELL_LAYERS = {
    nnx.LSTMCell: (("ii", "if_", "ig", "io"), ("hi", "hf", "hg", "ho")),
    nnx.OptimizedLSTMCell: (("dense_i",), ("dense_h",)),
}
_OPTIONS = {
    *("initial_carry", "seq_lengths", "return_carry", "time_major"),
    *("reverse", "keep_order", "rngs"),
}

# The kernel is used only in our own programs, so that users can differentiate a network in any way.
fusing = jax.make_user_context(default_value=False)


def reroute_lstms(module: nnx.Module) -> None:
    """Turns each `nnx.RNN` of a stock LSTM cell in `module` into a `FusedRNN`, in place."""
    for _, layer in nnx.iter_modules(module):
        if type(layer) is nnx.RNN and type(layer.cell) in _CELL_LAYERS:
            object.__setattr__(layer, "__class__", FusedRNN)


class FusedRNN(nnx.RNN):
    """An `nnx.RNN` that runs its LSTM on the native kernel within a `rerouted` function."""

    def __call__(self, inputs: Any, **options: Any) -> Any:
        weights = _joined_weights(self.cell) if fusing.value else None
        is_plain = options.get("seq_lengths") is None and options.keys() <= _OPTIONS
        if weights is None or not is_plain or inputs.ndim != 3 or not can_use_kernels(inputs):
            return super().__call__(inputs, **options)

        time_major, reverse, keep_order, return_carry, rngs = (
            getattr(self, name) if options.get(name) is None else options[name]
            for name in ("time_major", "reverse", "keep_order", "return_carry", "rngs")
        )
        x = inputs if time_major else inputs.swapaxes(0, 1)
        carry = options.get("initial_carry")
        if carry is None:
            rngs = rngs.carry.fork() if isinstance(rngs, nnx.Rngs) else rngs
            carry = self.cell.initialize_carry(x.shape[1:], rngs)

        units = weights.shape[1] // 4
        fits = [jnp.shape(part) for part in carry] == [(x.shape[1], units)] * 2
        if not fits or len(weights) != x.shape[2] + units + 1 or not can_use_kernels(*carry):
            return super().__call__(inputs, **options | {"initial_carry": carry})

        hidden, cell = _lstm(x[::-1] if reverse else x, weights, *carry)
        outputs = hidden[::-1] if reverse and keep_order else hidden
        outputs = outputs if time_major else outputs.swapaxes(0, 1)
        return ((cell, hidden[-1]), outputs) if return_carry else outputs


def _joined_weights(cell: Any) -> jax.Array | None:
    """Returns the weights as (n_features + n_units + 1, 4 * n_units), or None for an odd cell."""
    if type(cell) not in _CELL_LAYERS:
        return None
    for_x, for_h = ([getattr(cell, name) for name in names] for names in _CELL_LAYERS[type(cell)])
    is_stock = (cell.gate_fn, cell.activation_fn) == (jax.nn.sigmoid, jnp.tanh) and all(
        type(layer) is nnx.Linear
        and layer.dtype is None
        and layer.dot_general is jax.lax.dot_general
        and layer.use_bias == has_bias
        and can_use_kernels(layer.kernel[...])
        for layers, has_bias in ((for_x, False), (for_h, True))
        for layer in layers
    )
    if not is_stock:
        return None
    kernels = [[layer.kernel[...] for layer in layers] for layers in (for_x, for_h)]
    return jnp.block([*kernels, [layer.bias[...][None] for layer in for_h]])


def _run(x: jax.Array, weights: jax.Array, cell: jax.Array, hidden: jax.Array, keep: bool) -> list:
    """Returns the cell states, the hidden states and, if asked to `keep` them, the gates."""
    shape = len(x), *cell.shape
    shapes = shape, shape, (*x.shape[:2], weights.shape[1]) if keep else None
    return call_kernel("lstm", [x, weights, cell, hidden], shapes)


@jax.custom_vjp
def _lstm(x: jax.Array, weights: jax.Array, cell: jax.Array, hidden: jax.Array) -> tuple:
    """Maps x (n_times, batch, n_features) to all hidden states, and the last cell state."""
    cells, outputs, _ = _run(x, weights, cell, hidden, keep=False)
    return outputs, cells[-1]


def _lstm_fwd(*inputs: jax.Array) -> tuple:
    x, weights, cell, hidden = inputs
    cells, outputs, gates = _run(x, weights, cell, hidden, keep=True)
    return (outputs, cells[-1]), (*inputs, cells, outputs, gates)


def _lstm_bwd(residuals: tuple, cotangents: tuple) -> tuple:
    x, weights, cell, hidden, cells, outputs, gates = residuals
    grad_outputs, grad_cell = cotangents
    grad_gates, grad_cell, grad_hidden = call_kernel(
        "lstm_backward",
        [gates, grad_cell, weights, cell, cells, grad_outputs],
        [gates.shape, cell.shape, cell.shape],
        in_place=2,
    )

    # The gradients of all time steps' products are two large products.
    earlier = jnp.concatenate([hidden[None], outputs[:-1]])
    inputs = jnp.concatenate([x, earlier, jnp.ones_like(x[..., :1])], axis=-1)
    grad_weights = jnp.einsum("tbi,tbg->ig", inputs, grad_gates, precision="highest")
    grad_x = jnp.einsum("tbg,ig->tbi", grad_gates, weights[: x.shape[-1]], precision="highest")
    return grad_x, grad_weights, grad_cell, grad_hidden


_lstm.defvjp(_lstm_fwd, _lstm_bwd)
