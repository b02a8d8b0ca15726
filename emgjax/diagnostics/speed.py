"""Timing compiled programs, without the time that they take to compile."""

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from emgjax.training import devices
from emgjax.training.feed import Feed
from emgjax.training.job import TrainingJob
from emgjax.training.program import compile_step
from emgjax.training.progress import stack


def training_call(job: TrainingJob) -> tuple[Callable[[], Any], int]:
    """Returns a function that makes the training loop's first compiled call, and its examples."""
    program, feed = compile_step(job.step, False), Feed([job])
    state, constants = devices.replicate(stack([(job.initial_state(), job.constants)]))
    span = devices.replicate(np.array([0, feed.steps_per_call], np.int32))

    def call() -> Any:
        return jax.block_until_ready(program(state, constants, *feed.take(0, 0), span))

    return call, feed.steps_per_call * job.settings.batch_size


def seconds_when_warm(work: Callable[[], Any]) -> float:
    """Runs `work` twice, and returns the time of the second run in seconds."""
    work()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
