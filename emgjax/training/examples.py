"""From the trials of a split to labelled windows."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from emgjax.data.dataset import Dataset
from emgjax.data.recording import Recording
from emgjax.data.splits import PARTS, Split
from emgjax.data.trials import Trial
from emgjax.decoding.decoder import Decoder
from emgjax.decoding.windows import Windows
from emgjax.errors import InputError
from emgjax.signal.windows import window_ends
from emgjax.training.frames import store_frames
from emgjax.training.targets import window_targets

_MOST_LOST = 0.1  # A window that lacks a larger share of its samples is no example.


@dataclasses.dataclass(frozen=True)
class Examples(Windows):
    """Windows with their answers.

    Attributes:
        targets: In the task's form, one row a window.
        trials: Each window's trial, as an index into its part (window,).
        samples: Each window's last sample in its recording (window,).
    """

    targets: np.ndarray
    trials: np.ndarray
    samples: np.ndarray


@dataclasses.dataclass
class _Cut:
    """The windows of one trial. Frames count from the start of its recording."""

    recording: Recording
    samples: np.ndarray
    targets: np.ndarray
    ends: np.ndarray
    floors: np.ndarray


def split_examples(decoder: Decoder, dataset: Dataset, split: Split) -> dict[str, Examples]:
    """The examples of each part that has trials."""
    if not split.leaky:
        parts = {part: trials for part, trials in split.parts.items() if trials}
        return make_examples(decoder, dataset, parts, "train" if decoder.config.window.train_on_all else None)
    pooled = make_examples(decoder, dataset, {"train": split.train})["train"]
    order = np.random.default_rng(decoder.config.seed).permutation(len(pooled))
    shares = np.split(order, [round(0.7 * len(order)), round(0.85 * len(order))])
    return {part: pooled.take(np.sort(share)) for part, share in zip(PARTS, shares)}


def make_examples(
    decoder: Decoder, dataset: Dataset, parts: Mapping[str, Sequence[Trial]], dense: str | None = None
) -> dict[str, Examples]:
    """The windows inside each part's trials, over one shared store of frames.

    They are the windows that `Decoder.predict` gives, except in the part `dense`, which has one
    for every frame. No window's context reaches into a trial of a later part.
    """
    frontend, names = decoder.frontend, list(parts)
    cuts = {}
    for i, (part, trials) in enumerate(parts.items()):
        later = [trial for name in names[i + 1 :] for trial in parts[name]]
        cuts[part] = list(_cut(decoder, dataset, trials, later, part == dense))
        if not sum(len(cut.ends) for cut in cuts[part]):
            raise InputError(f"The {part} part has no labelled stretch as long as a window ({frontend.span} samples).")
    needed: dict[Recording, np.ndarray] = {}
    for cut in (cut for part in cuts.values() for cut in part if len(cut.ends)):
        count = frontend.frame_at(np.array(len(cut.recording) - 1)) + 1
        needed.setdefault(cut.recording, np.zeros(count, bool))[cut.floors[0] : cut.ends[-1] + 1] = True
    frames = store_frames(frontend, needed, decoder.config.data.memory_mb)
    starts = np.cumsum([0, *(mask.sum() for mask in needed.values())])
    places = {
        each: np.cumsum(mask, dtype=np.int32) + np.int32(start - 1)
        for (each, mask), start in zip(needed.items(), starts)
    }

    def examples(part: list[_Cut]) -> Examples:
        used = [cut for cut in part if len(cut.ends)]
        return Examples(
            frames,
            ends=np.concatenate([places[cut.recording][cut.ends] for cut in used]),
            floors=np.concatenate([places[cut.recording][cut.floors] for cut in used]),
            depth=frontend.depth,
            targets=np.concatenate([cut.targets for cut in used]),
            trials=np.repeat(np.arange(len(part), dtype=np.int32), [len(cut.ends) for cut in part]),
            samples=np.concatenate([cut.samples for cut in used]),
        )

    return {name: examples(part) for name, part in cuts.items()}


def _cut(
    decoder: Decoder, dataset: Dataset, trials: Sequence[Trial], hidden: Sequence[Trial], dense: bool
) -> Iterator[_Cut]:
    frontend = decoder.frontend
    stops: dict[Recording, list[int]] = {}
    for trial in hidden:
        stops.setdefault(trial.recording, []).append(trial.stop)
    for trial in trials:
        last = window_ends(trial.start, trial.stop, frontend.span, frontend.stride if dense else frontend.hop)
        last = last[trial.recording.lost_within(last, frontend.span) <= _MOST_LOST * frontend.span]
        last, targets = window_targets(decoder.task, frontend, dataset, trial, last.astype(np.int32))
        barrier = max((stop for stop in stops.get(trial.recording, ()) if stop <= trial.start), default=0)
        ends = frontend.frame_at(last)
        floors = np.maximum(ends + 1 - frontend.depth, -(-barrier // frontend.stride))
        yield _Cut(trial.recording, last, targets, ends, floors)
