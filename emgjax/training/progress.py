"""How far a stack of networks has come, and the best weights of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from emgjax.models.structure import Arrays, Structure
from emgjax.training.trainee import Trained


class Validation(NamedTuple):
    """One row of a network's history. Without validation data, the last two are NaN."""

    step: float
    train_loss: float
    validation_loss: float = np.nan
    validation_score: float = np.nan

    def is_worse_than(self, other: "Validation") -> bool:
        """By the score, and then by the loss. Nothing is worse than NaN, so the latest wins."""
        if self.validation_score == other.validation_score:
            return self.validation_loss > other.validation_loss
        return self.validation_score < other.validation_score


class Progress(NamedTuple):
    """What a checkpoint holds besides the state. Its arrays change in place."""

    step: np.ndarray  # ()
    loss_sum: np.ndarray  # (network,) since the last validation
    history: np.ndarray  # (network, validation, field of `Validation`), NaN until reached
    best_row: np.ndarray  # (network,)
    stopped: np.ndarray  # (network,)
    best: Arrays  # Each leads with the network.

    @classmethod
    def start(cls, arrays: Sequence[Arrays], validations: int) -> Self:
        """For networks with these first `arrays`."""
        count = len(arrays)
        return cls(
            step=np.array(0, np.int32),
            loss_sum=np.zeros(count, np.float32),
            history=np.full((count, validations, len(Validation._fields)), np.nan, np.float32),
            best_row=np.zeros(count, np.int32),
            stopped=np.zeros(count, bool),
            best=stack(arrays),
        )

    def record(self, i: int, row: int, latest: Validation, arrays: Arrays, patience: int) -> None:
        """Adds to network `i`'s history, keeps `arrays` if they are its best, or stops it."""
        self.history[i, row] = latest

        # Both come from the history, so that they are rounded alike.
        latest = Validation(*self.history[i, row])
        best = Validation(*self.history[i, self.best_row[i]])
        if not latest.is_worse_than(best):
            self.best_row[i] = row
            for name, array in arrays.items():
                self.best[name][i] = array

        self.stopped[i] = 0 < patience <= row - self.best_row[i]

    def result(self, i: int, structure: Structure) -> Trained:
        rows = self.history[i]
        reached = rows[~np.isnan(rows[:, 0])]
        columns = zip(Validation._fields, reached.T)

        return Trained(
            network=structure.build(jax.device_put(pick(self.best, i))),
            best_step=int(Validation(*rows[self.best_row[i]]).step),
            history={
                name: column.tolist() for name, column in columns if not np.isnan(column).any()
            },
        )


def stack(trees: Sequence[Any]) -> Any:
    """One tree, whose arrays lead with the network."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def pick(arrays: Arrays, i: int) -> Arrays:
    """Those of one network of a stack."""
    return {name: stacked[i] for name, stacked in arrays.items()}
