"""Training a placement model, and measuring it on subjects it has not seen."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from ml_collections import ConfigDict

from emgjax.analysis.placement.checker import PlacementChecker, require_one_session
from emgjax.analysis.placement.joint import JointModel
from emgjax.analysis.placement.observations import Observation, activity, observe_all, usual_travel
from emgjax.analysis.placement.paper import PaperModel, make_rows, train_repeats
from emgjax.config.settings import DataSettings
from emgjax.data.adjustment import adjusted
from emgjax.data.checks import warn_of_odd_recordings
from emgjax.data.loading import load_recordings
from emgjax.data.names import natural_order
from emgjax.data.recording import Recording
from emgjax.data.sources import is_simulated
from emgjax.data.splits import PARTS, selects
from emgjax.data.trials import Trial, fingerprint
from emgjax.errors import InputError, require_one_of
from emgjax.files import folder_name, read_json, write_arrays, write_json
from emgjax.training.folder import claim, is_finished, locked

_SWAPS = 45  # A subject: every pair of ten electrodes.
_RANDOM_ROWS = "leaky: random rows, so the test subjects and trials are in the training data"

Session = list[Observation]


def train_placement(config: ConfigDict, folder: Path, recordings: Sequence[Recording] | None = None) -> dict[str, Any]:
    """Measures the method, then fits it on every subject and saves it. Returns the metrics."""
    require_one_of("placement.method", config.placement.method, ("joint", "paper"))
    if not 0 < config.placement.claim_prior < 1 or config.placement.repeats < 1:
        raise InputError("placement.claim_prior must be between 0 and 1, and placement.repeats at least 1.")
    if jax.process_count() > 1:
        raise InputError("A placement study runs in one process.")
    if config.split.leaky and config.placement.method != "paper":
        raise InputError("Random rows (split.leaky) is a protocol of placement.method=paper only.")
    data = DataSettings(**config.data)
    recordings = [adjusted(each, data) for each in (load_recordings(config) if recordings is None else recordings)]
    warn_of_odd_recordings(recordings, need_labels=False)
    study = _Study(config, folder, recordings)
    flags = {"simulated": is_simulated(data), "leaky": config.split.leaky}
    with locked(folder):
        claim(folder, config, fingerprint(Trial(each, 0, len(each)) for each in recordings), **flags)
        if is_finished(folder):
            return read_json(folder / "metrics.json")
        metrics = {**flags, **(study.random_rows() if config.split.leaky else study.unseen_subjects())}
        study.fit(list(study.sessions.values()), "all")[0].save(folder)
        write_json(folder / "metrics.json", metrics)
    return metrics


class _Study:
    def __init__(self, config: ConfigDict, folder: Path, recordings: Sequence[Recording]):
        self.joint_names = recordings[0].joints if recordings else ()
        observations = observe_all(recordings, config, self.joint_names)
        self.config, self.folder, self.travel = config, folder, usual_travel(observations)
        subjects = natural_order(each.subject for each in observations)
        self.sessions = {name: [each for each in observations if each.subject == name] for name in subjects}
        self.muscles = tuple(natural_order(name for each in observations for name in each.claims))
        self.movements = tuple(natural_order(each.movement for each in observations))
        self.joints = observations[0].with_joints.shape[1]
        if len(subjects) < 3 or len(self.muscles) < 2:
            raise InputError(
                f"Placement needs at least 3 subjects and 2 muscles, not {len(subjects)} and {len(self.muscles)}."
            )
        for session in self.sessions.values():
            require_one_session(session, self.joints)

    def fit(self, sessions: list[Session], name: str) -> list[PlacementChecker]:
        """One checker, or one for each repeat of the paper's network."""
        models: list[JointModel | PaperModel]
        if self.config.placement.method == "joint":
            models = [JointModel.fit(sessions, self.muscles, self.movements, self.config.placement.claim_prior)]
        else:
            models = [model for model, _ in self._train_paper(sessions, name, test_share=0)]
        activities = np.concatenate([activity(session) for session in sessions])
        least = float(activities[activities > 0].min())
        facts = self.joints, self.travel, least, self.joint_names
        return [PlacementChecker(self.config, model, *facts) for model in models]

    def random_rows(self) -> dict[str, Any]:
        repeats = self._train_paper(list(self.sessions.values()), "random-rows", test_share=0.15)
        return _summary(
            {"": [{"accuracy": model.row_accuracy(rows)} for model, rows in repeats]}, "accuracy", _RANDOM_ROWS
        )

    def unseen_subjects(self) -> dict[str, Any]:
        folds, confusion = {}, np.zeros((2, len(self.muscles), len(self.muscles) + 1), int)
        held = [name for name in self.sessions if selects(self.config.split.test.subject or "all", name)]
        if not held:
            raise InputError(f"split.test.subject selects none of: {', '.join(self.sessions)}.")
        for subject in held:
            others = [session for name, session in self.sessions.items() if name != subject]
            checkers = self.fit(others, f"subject-{subject}")
            folds[f"subject-{subject}"] = [self._test(each, self.sessions[subject], confusion) for each in checkers]
        everything = [each for session in self.sessions.values() for each in session]
        write_arrays(
            self.folder / "placement" / "test.npz", {"confusion": confusion, "between": self._between(everything)}
        )
        return _summary(folds, "swapped_named", f"each of these subjects left out in turn: {', '.join(held)}")

    def _test(self, checker: PlacementChecker, session: Session, confusion: np.ndarray) -> dict[str, float]:
        """Checks a session as it is, and with pairs of electrodes swapped. Adds to `confusion`."""
        truth, names = np.array([self.muscles.index(name) for name in session[0].claims]), (*self.muscles, "none")
        pairs = np.array(list(itertools.combinations(range(len(truth)), 2)))
        pairs = np.random.default_rng(self.config.seed).permutation(pairs)[:_SWAPS]
        labellings, each = np.tile(truth, (len(pairs), 1)), np.arange(len(pairs))[:, None]
        labellings[each, pairs] = truth[pairs[:, ::-1]]
        verdicts = checker.verdicts(session, [truth, *labellings])
        named = np.array([[names.index(verdict.predicted) for verdict in row] for row in verdicts])
        words = np.array([[verdict.verdict for verdict in row] for row in verdicts])
        np.add.at(confusion[0], (truth, named[0]), 1)
        np.add.at(confusion[1], (truth[pairs], named[1:][each, pairs]), 1)
        outcomes = {
            "swapped_named": named[1:][each, pairs] == truth[pairs],
            "untouched_kept": named[0] == truth,
            "swapped_confirmed": words[1:][each, pairs] == "confirmed",
            "untouched_confirmed": words[0] == "confirmed",
        }
        results = {name: float(outcome.mean()) for name, outcome in outcomes.items()}
        if isinstance(checker.model, PaperModel):
            return {**results, "accuracy": checker.model.row_accuracy(make_rows(session, self.muscles, self.movements))}
        return {**results, "accuracy": results["untouched_kept"]}

    def _train_paper(self, sessions: list[Session], name: str, test_share: float) -> list[tuple[PaperModel, Any]]:
        rows = make_rows([each for session in sessions for each in session], self.muscles, self.movements)
        repeats = train_repeats(
            self.config, rows, self.muscles, test_share, self.folder / "folds" / folder_name(name) / "checkpoints", name
        )
        return [(PaperModel(self.muscles, self.movements, network), test) for network, test in repeats]

    def _between(self, observations: list[Observation]) -> np.ndarray:
        """The mean correlation (muscle, muscle) over the trials that have both."""
        total, count = np.zeros((2, len(self.muscles), len(self.muscles)))
        for each in observations:
            slots = np.ix_(*[[self.muscles.index(name) for name in each.claims]] * 2)
            total[slots] += np.nan_to_num(each.between)
            count[slots] += np.isfinite(each.between)
        return total / np.where(count, count, np.nan)


def _summary(folds: dict[str, list[dict[str, float]]], headline: str, split: str) -> dict[str, Any]:
    """Means over folds and repeats, and the standard deviation over repeats."""
    names = list(next(iter(folds.values()))[0])
    table = np.array([[[repeat[name] for name in names] for repeat in fold] for fold in folds.values()])

    def named(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, values.tolist()))

    summary: dict[str, Any] = {
        "headline": headline,
        "test": named(table.mean((0, 1))),
        "validation": {},
        "split": dict.fromkeys(PARTS, split),
    }
    if table.shape[1] > 1:
        summary |= {"repeats": table.shape[1], "spread": named(table.mean(0).std(0, ddof=1))}
    if len(folds) > 1:
        each = zip(folds, table.mean(1))
        summary["folds"] = {fold: {"test": named(row), "validation": {}, "split": {"test": fold}} for fold, row in each}
    return summary
