"""Decisions that a hand can act on: when the signal fails, they say rest."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from emgjax.decoding.decoder import Decoder
from emgjax.tasks import Actions, Regression, SingleLabel, Task

Record = dict[str, Any]
LOST = "Samples were lost."


class Control:
    """A `Listener` that sends a record for each window, as `Prediction.records` has them.

    A record of rest has a `fault` too, which says why.
    """

    def __init__(self, decoder: Decoder, send: Callable[[Record], None], caveats: Sequence[str]):
        self.decoder = decoder
        self.send = send
        self._flags = dict.fromkeys((*decoder.caveats, *caveats), True)
        self._stream = decoder.stream()
        self._samples = 0
        self._is_deciding = True  # And not holding the output at rest.

    def on_samples(self, samples: np.ndarray) -> None:
        prediction = self._stream.push(samples)
        self._samples += len(samples)

        assert prediction.intact is not None
        for record, is_intact in zip(prediction.records(), prediction.intact):
            self._tell(record if is_intact else self._at_rest(record["sample"], LOST))

        # A loss after the last window cannot wait for the next, which may be a long hop away.
        later = self._samples - 1 - prediction.samples[-1] if len(prediction) else len(samples)
        if self._is_deciding and np.isnan(samples[len(samples) - later :, 0]).any():
            self.on_fault(LOST)

    def on_fault(self, reason: str) -> None:
        self._tell(self._at_rest(max(self._samples - 1, 0), reason))

    def _tell(self, record: Record) -> None:
        self._is_deciding = "fault" not in record
        self.send(record | self._flags)

    def _at_rest(self, sample: int, reason: str) -> Record:
        task = self.decoder.task
        return {
            "sample": sample,
            "time_s": round(sample / self.decoder.frontend.rate_hz, 6),
            "prediction": _rest_of(task),
            "scores": dict.fromkeys(task.score_names, 0.0),
            "confidence": 0.0,
            "active": False,
            "accepted": False,
            **({} if isinstance(task, Regression) else {"speed": 0.0}),
            "fault": reason,
        }


def _rest_of(task: Task) -> Any:
    if isinstance(task, SingleLabel):
        return task.names[task.rest] if task.rest >= 0 else "rest"
    if isinstance(task, Regression):
        return dict(zip(task.names, task.rest))
    return dict.fromkeys(task.names, "stall" if isinstance(task, Actions) else 0)
