"""The metrics of a held-out part."""

import numpy as np

from emgjax.decoding.decoder import Decoder
from emgjax.tasks import Actions
from emgjax.tasks.metrics import false_activations
from emgjax.training.examples import Examples


def part_metrics(decoder: Decoder, examples: Examples, scores: np.ndarray) -> dict[str, float]:
    """The task's own, and the false activations in each minute of rest, where there is some."""
    task = decoder.task
    decisions = task.decide(scores)
    metrics = task.metrics(examples.targets, decisions)

    # Windows dealt out at random are not consecutive, and a digit's stall is not the arm's rest.
    is_rest = task.is_rest(examples.targets)
    if is_rest.any() and not decoder.settings.split.leaky and not isinstance(task, Actions):
        minutes = is_rest.sum() * decoder.frontend.hop / decoder.frontend.rate_hz / 60
        count = false_activations(is_rest, ~task.is_rest(decisions), examples.trials)
        metrics["false_activations_per_min"] = float(count / minutes)
    return metrics
