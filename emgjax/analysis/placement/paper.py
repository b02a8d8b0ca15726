"""The method of Cappellari et al. (2018): a dense network on one row of correlations a channel and trial.

A row holds the channel's correlation with itself in the slot of its claimed muscle, so the network
can read the claim back. It names well-labelled electrodes, and misses swapped ones.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from flax import nnx
from ml_collections import ConfigDict

from emgjax.analysis.placement.evidence import mean
from emgjax.analysis.placement.observations import Observation
from emgjax.config import resolve
from emgjax.data.layout import Layout
from emgjax.decoding.windows import Windows, forward
from emgjax.models import Shapes, build_network
from emgjax.models.network import Network, assemble, named_arrays
from emgjax.tasks import SingleLabel
from emgjax.training.examples import Examples
from emgjax.training.loop import Trainee, fit

NONE_BELOW = 0.5


@dataclasses.dataclass(frozen=True)
class PaperModel:
    """One trained network, with the muscles and movements that its inputs and outputs stand for."""

    muscles: tuple[str, ...]
    movements: tuple[str, ...]
    network: Network

    @classmethod
    def restore(
        cls,
        config: ConfigDict,
        muscles: tuple[str, ...],
        movements: tuple[str, ...],
        joints: int,
        arrays: dict[str, Any],
    ) -> Self:
        blank = _network(config, len(movements) + len(muscles) + joints, len(muscles))
        return cls(muscles, movements, assemble(nnx.graphdef(blank), arrays))

    @property
    def arrays(self) -> dict[str, Any]:
        return named_arrays(self.network)

    def probabilities(self, session: Sequence[Observation], claims: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each way of labelling a session's channels, the mean scores (channel, muscle) over its trials."""
        names, results = np.array(self.muscles), []
        known = np.where(np.isnan([each.level for each in session]), np.nan, 1)[..., None]
        for labelling in claims:
            rows = make_rows([each.claiming(names[labelling]) for each in session], self.muscles, self.movements)
            scores = self._scores(rows).reshape(len(session), len(labelling), -1)
            results.append(np.nan_to_num(mean(scores * known, 0)))
        return results

    def row_accuracy(self, rows: Examples) -> float:
        """The paper's measure. An answer of "none" is wrong."""
        return float((self._scores(rows)[np.arange(len(rows)), rows.targets] > NONE_BELOW).mean())

    def _scores(self, rows: Windows) -> np.ndarray:
        return forward(self.network, SingleLabel(self.muscles), rows)[1]


def make_rows(observations: Sequence[Observation], muscles: tuple[str, ...], movements: tuple[str, ...]) -> Examples:
    """The movement as one-hot, the correlation with each muscle's channel (0 where absent), and with each joint."""
    tables, targets = [], []
    for each in observations:
        slots = [muscles.index(claim) for claim in each.claims]
        with_muscles = np.zeros((len(slots), len(muscles)))
        with_muscles[:, slots] = each.between
        movement = np.tile(np.array(movements) == each.movement, (len(slots), 1))
        tables.append(np.hstack([movement, with_muscles, each.with_joints]))
        targets += slots
    rows, every = np.nan_to_num(np.concatenate(tables)).astype(np.float32), np.arange(len(targets), dtype=np.int32)
    return Examples(rows, every, every, 1, np.array(targets, np.int32), every, every)


def train_repeats(
    config: ConfigDict,
    rows: Examples,
    muscles: tuple[str, ...],
    test_share: float,
    checkpoints: Path | None,
    title: str,
) -> list[tuple[Network, Examples]]:
    """Trains `placement.repeats` networks as one program, and returns each with its test rows.

    Each repeat has its own seed, and deals the rows out afresh: `test_share` to test and 15% to validate.
    """
    trainees, tests, columns = [], [], rows.frames.shape[1]
    for seed in range(config.seed, config.seed + config.placement.repeats):
        order, own = np.random.default_rng(seed).permutation(len(rows)), resolve(config, {"seed": seed})
        edges = [round(share * len(rows)) for share in (test_share, test_share + 0.15)]
        test, validation, train = map(rows.take, np.split(order, edges))
        network = _network(own, columns, len(muscles))
        trainees.append(Trainee(own, network, SingleLabel(muscles), Layout.grid(1, 1), train, validation))
        tests.append(test)
    return [(trained.network, test) for trained, test in zip(fit(trainees, checkpoints, title), tests)]


def _network(config: ConfigDict, columns: int, muscles: int) -> Network:
    return build_network(config, Shapes(Layout.grid(1, 1), 1, columns, muscles))
