"""A verdict on each channel of a new subject."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from ml_collections import ConfigDict

from emgjax.analysis.placement.joint import JointModel
from emgjax.analysis.placement.observations import Observation, activity, observe_all
from emgjax.analysis.placement.paper import NONE_BELOW, PaperModel
from emgjax.data.recording import Recording
from emgjax.errors import InputError
from emgjax.files import read_arrays, read_json, write_arrays, write_json
from emgjax.training.folder import read_config

log = logging.getLogger(__name__)
_EVIDENCE = 3  # The factor by which the signals must raise a claim's odds to confirm it.
_INERT = 0.7  # A channel this much less active than any in training records noise, or nothing.
_VIEWS = 20


class Verdict(NamedTuple):
    """`predicted` is the likeliest muscle or "none", and `confidence` is its probability."""

    channel: int
    claimed: str
    predicted: str
    confidence: float
    verdict: str


class Findings(NamedTuple):
    """A verdict a channel, and how they change over the trials.

    Attributes:
        verdicts: In file order.
        trials: The middle trial, from 0, of each stretch of trials (stretch,).
        over_trials: The chances in each stretch (stretch, channel, muscle).
        between: The mean correlation of the channels' envelopes (channel, channel).
    """

    verdicts: list[Verdict]
    trials: np.ndarray
    over_trials: np.ndarray
    between: np.ndarray


@dataclasses.dataclass(frozen=True)
class PlacementChecker:
    """A trained placement model, with its study's joints, usual travel and least active channel."""

    config: ConfigDict
    model: JointModel | PaperModel
    joints: int
    travel: float
    least_activity: float
    joint_names: tuple[str, ...]

    @classmethod
    def load(cls, run: str | os.PathLike[str]) -> Self:
        folder, config = Path(run) / "placement", read_config(Path(run))
        if not (folder / "model.json").is_file():
            raise InputError(f"{run} holds no placement model. Train one with --config=placement.")
        stored, arrays = read_json(folder / "model.json"), read_arrays(folder / "model.npz")
        names = tuple(stored["muscles"]), tuple(stored["movements"])
        facts = stored["joints"], stored["travel"], stored["least_activity"], tuple(stored["joint_names"])
        if config.placement.method == "paper":
            return cls(config, PaperModel.restore(config, *names, stored["joints"], arrays), *facts)
        return cls(config, JointModel(*names, config.placement.claim_prior, arrays), *facts)

    def save(self, run: Path) -> None:
        write_arrays(run / "placement" / "model.npz", self.model.arrays)
        names = {"muscles": self.model.muscles, "movements": self.model.movements, "joint_names": self.joint_names}
        write_json(
            run / "placement" / "model.json",
            {**names, "joints": self.joints, "travel": self.travel, "least_activity": self.least_activity},
        )

    def check(self, recordings: Iterable[Recording], claims: Sequence[str] = ()) -> Findings:
        """Judges one subject's recordings. The claimed muscles are the channels' names, unless `claims` gives them."""
        session = observe_all(recordings, self.config, self.joint_names, self.travel)
        if len(subjects := {each.subject for each in session}) > 1:
            raise InputError(
                f"These files are of several subjects ({', '.join(sorted(subjects))}). Check one at a time."
            )
        require_one_session(session, self.joints)
        labelling = self._labelling(claims or session[0].claims, len(session[0].claims))
        session = self._known_movements(session)
        size = max(len(session) // 5, 1)
        starts = np.unique(np.linspace(0, len(session) - size, _VIEWS).round().astype(int))
        stretches = [self.model.probabilities(session[start : start + size], [labelling])[0] for start in starts]
        between = np.nan_to_num([each.between for each in session]).mean(0)
        return Findings(self.verdicts(session, [labelling])[0], starts + size // 2, np.array(stretches), between)

    def verdicts(self, session: Sequence[Observation], labellings: Sequence[np.ndarray]) -> list[list[Verdict]]:
        """The verdicts under each way of labelling the channels, as indices into the muscles."""
        alive = activity(session) > _INERT * self.least_activity
        chances = self.model.probabilities([each.keeping(alive) for each in session], labellings)
        return [
            [self._verdict(i, claim, row) for i, (claim, row) in enumerate(zip(labelling, table * alive[:, None]))]
            for labelling, table in zip(labellings, chances)
        ]

    def _verdict(self, channel: int, claim: int, chances: np.ndarray) -> Verdict:
        muscles, prior, best = self.model.muscles, self.config.placement.claim_prior, int(chances.argmax())
        confidence, paper = round(float(chances[best]), 4), isinstance(self.model, PaperModel)
        if confidence <= (NONE_BELOW if paper else 0):
            return Verdict(channel + 1, muscles[claim], "none", confidence, "unknown")
        # Without evidence the claim would keep its prior, and that confirms nothing.
        enough = NONE_BELOW if paper else _EVIDENCE * prior / (_EVIDENCE * prior + 1 - prior)
        word = "confirmed" if chances[claim] >= enough else "suspect" if best != claim else "unknown"
        return Verdict(channel + 1, muscles[claim], muscles[best], confidence, word)

    def _labelling(self, claims: Sequence[str], channels: int) -> np.ndarray:
        known = [name.casefold() for name in self.model.muscles]
        if len(claims) != channels:
            raise InputError(f"{len(claims)} muscles are claimed for {channels} channels.")
        if unknown := [name for name in claims if name.casefold() not in known]:
            raise InputError(f"The muscle {unknown[0]!r} is unknown. This run knows: {', '.join(self.model.muscles)}.")
        return np.array([known.index(name.casefold()) for name in claims])

    def _known_movements(self, session: list[Observation]) -> list[Observation]:
        known = [each for each in session if each.movement in self.model.movements]
        if unknown := ", ".join(sorted({each.movement for each in session} - set(self.model.movements))):
            if not known:
                raise InputError(f"This run does not know {unknown}. It knows: {', '.join(self.model.movements)}.")
            log.warning("Trials of movements that this run does not know are left out: %s.", unknown)
        return known


def require_one_session(session: Sequence[Observation], joints: int) -> None:
    """Refuses trials that do not share their channels, or have another number of joints."""
    for each in session:
        if each.claims != session[0].claims:
            lists = " and ".join(", ".join(claims) for claims in (session[0].claims, each.claims))
            raise InputError(f"The files of subject {each.subject} name different channels: {lists}.")
        if each.with_joints.shape[1] != joints:
            raise InputError(f"Subject {each.subject} has {each.with_joints.shape[1]} joints, and the study {joints}.")
