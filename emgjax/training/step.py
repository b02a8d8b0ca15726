"""The training step, written for one network on one device."""

import dataclasses
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx

from emgjax.data.layout import Layout
from emgjax.errors import choose
from emgjax.kernels import is_native
from emgjax.kernels.adam import adam_step
from emgjax.models.mode import Mode
from emgjax.models.network import Arrays, assemble
from emgjax.signal.augment import Augmentation
from emgjax.signal.windows import gather_windows
from emgjax.tasks import Task
from emgjax.training import devices

# The learning rate is applied afterwards, so that runs which differ in it share a compilation.
OPTIMIZERS: dict[str, Callable[[float], optax.GradientTransformation]] = {
    "adam": lambda momentum: optax.scale_by_adam(b1=momentum),
    "momentum": optax.trace,
    "sgd": lambda _: optax.identity(),
    "rmsprop": lambda _: optax.scale_by_rms(),
    "adagrad": lambda _: optax.scale_by_rss(),
}


class State(NamedTuple):
    """What a step changes. `average` is empty unless weights are averaged."""

    params: Arrays
    optimizer: Any
    average: Arrays


class Constants(NamedTuple):
    """What differs between networks that train together, and stays as it is."""

    statistics: Arrays
    class_weights: Any
    seed: Any
    l2: Any
    weight_decay: Any


class Batches(NamedTuple):
    """The inputs of several steps. Each leads with the step."""

    ends: Any
    floors: Any
    targets: Any
    rates: Any


@dataclasses.dataclass(frozen=True)
class Step:
    """All that the compiled step depends on. Equal steps share one compilation."""

    graph: nnx.GraphDef
    task: Task
    layout: Layout
    depth: int
    augmentation: Augmentation
    optimizer_name: str
    momentum: float
    average_decay: float
    precision: str

    @property
    def optimizer(self) -> optax.GradientTransformation:
        return choose("train.optimizer", self.optimizer_name, OPTIMIZERS)(self.momentum)

    @functools.partial(jax.jit, static_argnums=0)
    def init(self, params: Arrays) -> State:
        return State(params, self.optimizer.init(params), params if self.average_decay else {})

    def __call__(
        self, state: State, constants: Constants, frames: jax.Array, batch: Batches, step: jax.Array
    ) -> tuple[State, jax.Array]:
        """One update on this device's share of a batch. Returns the loss over all devices."""
        key = jax.random.fold_in(jax.random.key(constants.seed), step)
        augment_key, dropout_key = jax.random.split(jax.random.fold_in(key, jax.lax.axis_index(devices.AXIS)))
        windows = gather_windows(frames, batch.ends, batch.floors, self.depth)
        windows = self.augmentation(augment_key, windows, self.layout.neighbours())
        mode = Mode(True, dropout_key, devices.AXIS, self.precision)

        def objective(params: Arrays) -> jax.Array:
            logits = assemble(self.graph, params | constants.statistics)(windows, mode)
            return self.task.loss(logits, batch.targets, constants.class_weights).mean()

        loss, gradients = jax.lax.pmean(jax.value_and_grad(objective)(state.params), devices.AXIS)
        params, optimizer = self._update(state, gradients, constants, batch.rates)
        # A young average follows closely, so that it soon forgets the initial weights.
        share = 1 - jnp.minimum(self.average_decay, step / (step + 9))
        average = optax.incremental_update(params, state.average, share) if self.average_decay else {}
        return State(params, optimizer, average), loss

    def _update(self, state: State, gradients: Arrays, constants: Constants, rate: jax.Array) -> tuple[Arrays, Any]:
        """The new weights, and the optimiser's new state."""
        if self.optimizer_name == "adam" and is_native():
            both = constants.l2, constants.weight_decay
            penalties = {name: both if _is_penalised(name) else (0, 0) for name in state.params}
            # Once every gradient is known, nothing reads the old weights, and they need no copy.
            gradients = jax.lax.optimization_barrier(gradients)
            return adam_step(state.params, gradients, state.optimizer, self.momentum, rate, penalties)

        updates, optimizer = self.optimizer.update(_decay(gradients, state.params, constants.l2), state.optimizer)
        updates = _decay(updates, state.params, constants.weight_decay)
        return jax.tree.map(lambda param, update: param - rate * update, state.params, updates), optimizer

    def many(
        self, states: State, constants: Constants, frames: jax.Array, batches: Batches, span: jax.Array
    ) -> tuple[State, jax.Array]:
        """Steps `span[0]` up to `span[1]` for a stack of networks. Returns the sum of each one's losses.

        One call does many steps, because a call maps its temporary memory afresh.
        """

        def train_one(inputs: tuple[State, Constants, Batches]) -> tuple[State, jax.Array]:
            def advance(step: jax.Array, carry: tuple[State, jax.Array]) -> tuple[State, jax.Array]:
                batch = jax.tree.map(lambda steps: steps[step - span[0]], inputs[2])
                state, loss = self(carry[0], inputs[1], frames, batch, step)
                return state, carry[1] + loss

            state, total = jax.lax.fori_loop(span[0], span[1], advance, (inputs[0], jnp.float32(0)))
            return state, jnp.where(jnp.isfinite(optax.tree.norm(state.params)), total, jnp.nan)

        inputs = states, constants, batches
        if len(constants.seed) == 1:
            return jax.tree.map(lambda one: one[None], train_one(jax.tree.map(lambda stack: stack[0], inputs)))
        return jax.vmap(train_one)(inputs)


@functools.cache
def compile_step(step: Step) -> Callable[..., tuple[State, jax.Array]]:
    """`step.many` over all devices. The state is not donated: it is the fallback if the loss diverges."""
    program = devices.parallel(step.many)
    if jax.default_backend() != "cpu" or jax.device_count() > 1:
        return program

    # On one CPU, vmap would stream every network's weights through memory at each step. It is over
    # twice as fast to keep each network in a core's cache for a whole call, with threads side by side.
    def in_threads(states: State, constants: Constants, frames: Any, batches: Batches, span: Any) -> Any:
        if constants.seed.shape[1] == 1:
            return program(states, constants, frames, batches, span)
        stacks = jax.device_get((states, constants, batches))

        def train_one(i: int) -> Any:
            state, own, batch = jax.tree.map(lambda stack: stack[:, i : i + 1], stacks)
            return jax.device_get(program(state, own, frames, batch, span))

        with ThreadPoolExecutor(2 * (os.cpu_count() or 1)) as threads:
            results = [train_one(0), *threads.map(train_one, range(1, constants.seed.shape[1]))]  # The first compiles.
        return jax.tree.map(lambda *each: np.concatenate(each, 1), *results)

    return in_threads


def _is_penalised(name: str) -> bool:
    """Biases and batch-norm scales are left alone."""
    return name.endswith("kernel")


def _decay(updates: Arrays, params: Arrays, strength: jax.Array) -> Arrays:
    """Adds `strength` times each kernel."""
    return {name: u + strength * params[name] if _is_penalised(name) else u for name, u in updates.items()}
