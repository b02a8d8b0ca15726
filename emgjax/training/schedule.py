"""How long to train, how fast, and when to validate."""

import dataclasses
import math
from typing import Self

import numpy as np
import optax
from ml_collections import ConfigDict

from emgjax.errors import choose


@dataclasses.dataclass(frozen=True)
class Schedule:
    """The `train` section of a config, in steps.

    Attributes:
        rates: The learning rate of every step (step,).
        validate_every: Steps between validations.
    """

    rates: np.ndarray
    validate_every: int

    @classmethod
    def from_config(cls, train: ConfigDict, examples: int, values: int) -> Self:
        """For so many training examples, of so many `values` each.

        With neither steps nor epochs set, large windows get few steps, since each teaches more and costs more.
        """
        sized = min(max(2_400_000 // values, 150), 5000)
        epoch = max(examples / train.batch_size, 1)
        steps, peak = train.steps or math.ceil(train.epochs * epoch) or sized, train.learning_rate
        drops = {round(after * epoch): 0.1 for after in train.drop_epochs}
        schedules = {
            "cosine": lambda: optax.warmup_cosine_decay_schedule(peak / 10, peak, steps // 20, steps),
            "steps": lambda: optax.piecewise_constant_schedule(peak, drops),
            "constant": lambda: optax.constant_schedule(peak),
        }
        rates = choose("train.schedule", train.schedule, schedules)()(np.arange(steps))
        every = round(train.validate_every_epochs * epoch) or -(-steps // train.validations)
        return cls(np.broadcast_to(np.asarray(rates, np.float32), steps), every)

    @property
    def steps(self) -> int:
        return len(self.rates)

    def next_validation(self, step: int) -> int:
        return min((step // self.validate_every + 1) * self.validate_every, self.steps)
