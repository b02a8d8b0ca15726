"""One fold of a run: from a split to a decoder and its scores."""

import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.dataset import Dataset
from emgjax.data.splits import Split
from emgjax.decoding.confidence import Calibration, rest_level
from emgjax.decoding.decoder import Decoder
from emgjax.decoding.frontend import Frontend
from emgjax.files import write_arrays, write_json
from emgjax.models import Shapes, build_network
from emgjax.models.network import count_parameters
from emgjax.tasks import Actions
from emgjax.training import devices
from emgjax.training.examples import Examples, split_examples
from emgjax.training.loop import Trained, Trainee, fit
from emgjax.training.measure import shared_forward
from emgjax.training.targets import angles_at, classes_in, make_task

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Job:
    """A decoder that is yet to be trained, its data, and the folder for its results."""

    decoder: Decoder
    split: Split
    examples: dict[str, Examples]
    folder: Path

    @classmethod
    def prepare(cls, config: ConfigDict, dataset: Dataset, split: Split, folder: Path) -> Self:
        """Builds the pipeline, fitting each of its statistics on the training part alone."""
        first = dataset.recordings[0]
        task = make_task(config, dataset, split)
        frontend = Frontend.from_config(
            config, dataset.rate_hz, len(first.channels), _stated_mains(dataset, config)
        ).fitted(split.train)
        network = build_network(config, Shapes(dataset.layout, frontend.depth, frontend.columns, len(task.score_names)))
        knows_rest = isinstance(task, Actions) or not all(dataset.label_sets[name] for name in classes_in(split.train))
        level = 0 if knows_rest else rest_level(frontend, split.train, config.data.rest)
        parts = frontend, dataset.layout, task, network, first.channels, first.unit
        decoder = Decoder(config, *parts, caveats=caveats(dataset, config), rest_level=level)
        decoder = decoder.having_seen(split.train + split.validation)
        examples = split_examples(decoder, dataset, split)
        rows = examples["train"].sample(max(2**22 // (frontend.depth * frontend.columns), 256)).gather()
        network.scale.fit(rows.reshape(-1, frontend.columns))
        return cls(decoder, split, examples, folder)

    @property
    def trainee(self) -> Trainee:
        decoder, parts = self.decoder, (self.examples["train"], self.examples.get("validation"))
        features = decoder.frontend.feature_set if decoder.frontend.features else None
        return Trainee(decoder.config, decoder.network, decoder.task, decoder.layout, *parts, self.folder, features)

    def finish(self, trained: Trained) -> dict[str, Any]:
        """Fixes the decision rule on validation data, scores the held-out parts, and writes the results."""
        task, held_out = self.decoder.task, [part for part in ("validation", "test") if part in self.examples]
        scores = {part: shared_forward(trained.network, task, self.examples[part])[1] for part in held_out}
        calibration = self.decoder.calibration
        if "validation" in scores:
            task = task.tuned(scores["validation"], self.examples["validation"].targets)
            calibration = Calibration.fit(task, scores["validation"], self.examples["validation"].targets)
        decoder = dataclasses.replace(self.decoder, network=trained.network, task=task, calibration=calibration)
        metrics: dict[str, Any] = {
            **flags(decoder.caveats),
            "headline": task.headline(decoder.config.task.balance),
            "test": {},
            "validation": {},
            **{part: task.metrics(self.examples[part].targets, task.decide(scores[part])) for part in held_out},
            "split": self.split.describe(),
            "windows": {part: len(examples) for part, examples in self.examples.items()},
            "parameters": count_parameters(trained.network),
            "best_step": trained.best_step,
        }
        if devices.is_writer():
            decoder.save(self.folder)
            write_json(self.folder / "history.json", {**flags(decoder.caveats), **trained.history})
            for part in held_out:
                kept = {name: getattr(self.examples[part], name) for name in ("targets", "trials", "samples")}
                if isinstance(task, Actions):
                    kept["angles"] = self._angles(task, part)
                caveat = np.array(decoder.caveats, str)
                write_arrays(self.folder / f"{part}.npz", {**kept, "scores": scores[part], "caveats": caveat})
            write_json(self.folder / "metrics.json", metrics)  # Last, since it marks the fold as finished.
        return metrics

    def _angles(self, task: Actions, part: str) -> np.ndarray:
        """The glove's angles at each window of a part (window, dof), to draw decisions against."""
        examples, trials = self.examples[part], self.split.parts[part] or self.split.train
        each = ((trials[i].recording, examples.samples[examples.trials == i]) for i in np.unique(examples.trials))
        return np.concatenate([angles_at(task, recording, samples) for recording, samples in each])


def _stated_mains(dataset: Dataset, config: ConfigDict) -> float:
    stated = max(recording.mains_hz for recording in dataset.recordings)
    if stated and config.data.mains_hz not in (0, stated):
        log.warning(
            "The files state mains of %g Hz, and data.mains_hz is %g. Both get a notch.", stated, config.data.mains_hz
        )
    return stated


def run_jobs(jobs: Sequence[Job], checkpoints: Path | None = None) -> list[dict[str, Any]]:
    """Trains jobs of one signature together, and returns their metrics."""
    lead = jobs[0]
    name = f"{len(jobs)} runs" if len(jobs) > 1 else lead.split.name
    title = " ".join(filter(None, ["training", name, *(f"({caveat})" for caveat in lead.decoder.caveats)]))
    results = fit([job.trainee for job in jobs], checkpoints or lead.folder / "checkpoints", title)
    return [job.finish(trained) for job, trained in zip(jobs, results)]


def caveats(dataset: Dataset, config: ConfigDict) -> tuple[str, ...]:
    return ("simulated",) * dataset.simulated + ("leaky",) * config.split.leaky


def flags(words: Sequence[str]) -> dict[str, bool]:
    """Caveats as they stand in JSON files."""
    return {word: word in words for word in ("simulated", "leaky")}
