"""What a decoder says about some windows."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from emgjax.tasks import Task


@dataclasses.dataclass(frozen=True)
class Prediction:
    """One row a window.

    Attributes:
        task: What the columns mean.
        samples: Each window's last sample, from 0 (window,).
        time_s: The time of that sample (window,).
        scores: From 0 to 1 (window, output), in the order of `task.score_names`.
        decisions: Class indices (window,), or labels as 0 and 1 (window, label).
    """

    task: Task
    samples: np.ndarray
    time_s: np.ndarray
    scores: np.ndarray
    decisions: np.ndarray

    def __len__(self) -> int:
        return len(self.samples)

    def rows(self) -> Iterator[list[Any]]:
        """A header and then the windows, as `emgjax predict` writes them."""
        yield [
            "sample",
            "time_s",
            *self.task.decision_names,
            *(f"score_{name}" for name in self.task.score_names),
        ]
        columns = (
            self.samples,
            self.time_s.round(6),
            self.task.spell(self.decisions),
            self.scores.astype(float).round(7),
        )
        for sample, time_s, decisions, scores in zip(*(column.tolist() for column in columns)):
            yield [sample, time_s, *decisions, *scores]
