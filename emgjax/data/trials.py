"""Trials: the stretches of a recording that a split hands out whole, and that no window leaves."""

import collections
import dataclasses
import functools
import hashlib
import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from emgjax.data.labels import UNLABELLED, runs_of
from emgjax.data.recording import TAGS, Recording
from emgjax.data.sketch import Sketch, Span, find_copies

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """Samples [start, stop) of a recording, all from one repetition."""

    recording: Recording
    start: int
    stop: int

    @functools.cached_property
    def tags(self) -> dict[str, str]:
        values = {name: getattr(self.recording, name) for name in TAGS}
        return {
            name: value if isinstance(value, str) else str(value[self.start])
            for name, value in values.items()
        }

    @functools.cached_property
    def digest(self) -> str:
        """A hash of the samples."""
        digest = hashlib.sha256()
        step = 1 << 15
        for start in range(self.start, self.stop, step):
            digest.update(self.recording.read(start, min(start + step, self.stop)).data)
        return digest.hexdigest()

    @functools.cached_property
    def sketch(self) -> Sketch:
        return Sketch.of(self.span)

    @property
    def span(self) -> Span:
        return Span(self.recording, self.start, self.stop)

    @property
    def mark(self) -> str:
        """Text by which `seen_before` knows these very samples again, also cut at other edges."""
        return f"{self.digest[:16]}:{identity(self.recording)}:{self.start}:{self.stop}"

    @property
    def is_lively(self) -> bool:
        """False for a flat or clipped stretch, which equals any other without being its copy."""
        samples = self.recording.read(self.start, min(self.start + 4096, self.stop))
        changes = np.count_nonzero(np.diff(samples, axis=0).any(1))
        return bool(changes >= min(16, len(samples) / 4) or len(self.sketch.keys))

    def __str__(self) -> str:
        return f"{self.recording.source} (samples {self.start}-{self.stop})"


def cut_trials(
    recordings: Iterable[Recording],
    trim_ms: float = 0,
    drop: str | None = None,
) -> Iterator[Trial]:
    """Cuts recordings at each new repetition.

    With `trim_ms`, or a class to `drop`, each held movement is a trial of its own, less that
    much at either end.
    """
    for recording in recordings:
        repetition = recording.repetition
        stretches = [(0, len(recording))] if isinstance(repetition, str) else runs_of(repetition)
        trim = round(trim_ms * recording.rate_hz / 1000)

        for start, stop in stretches:
            if trim or drop is not None:
                yield from _movements(recording, start, stop, trim, drop)
            elif recording.labels is not None or recording.kinematics is not None:
                yield Trial(recording, start, stop)


def _movements(
    recording: Recording,
    start: int,
    stop: int,
    trim: int,
    drop: str | None,
) -> Iterator[Trial]:
    codes = recording.codes[start:stop]
    for first, last in runs_of(codes):
        is_wanted = codes[first] != UNLABELLED and recording.classes[codes[first]] != drop
        if is_wanted and last - first > 2 * trim:
            yield Trial(recording, start + first + trim, start + last - trim)


def sketch_of(trials: Iterable[Trial]) -> Sketch:
    """One sketch, whose trials are numbered as these are."""
    return Sketch.joined([trial.sketch for trial in trials])


def copies_among(known: Sketch, trials: Sequence[Trial]) -> Iterator[tuple[int, Trial]]:
    """Each of `trials` that shares signal with a known one, after that one's number."""
    for number, index in find_copies(known, sketch_of(trials), [trial.span for trial in trials]):
        yield number, trials[index]


def without_copies(trials: Sequence[Trial]) -> list[Trial]:
    """Leaves out, with a warning, each repeated trial, and each with another subject's signal."""
    firsts: dict[str, Trial] = {}
    originals = {trial: firsts.setdefault(trial.digest, trial) for trial in trials}
    sketch = sketch_of(trials)
    for earlier, later in find_copies(sketch, sketch, [trial.span for trial in trials]):
        if trials[earlier].tags["subject"] != trials[later].tags["subject"]:
            originals[trials[later]] = trials[earlier]

    for trial, original in originals.items():
        if original is not trial:
            log.warning("%s is a copy of %s, and is left out.", trial, original)
    return [trial for trial in trials if originals[trial] is trial]


def seen_before(trials: Sequence[Trial], marks: Iterable[str], sketch: Sketch) -> list[Trial]:
    """The trials that share samples with the marked ones, or signal with the sketched ones."""
    digests = set()
    spans = collections.defaultdict(list)
    for digest, name, start, stop in (mark.split(":") for mark in marks):
        digests.add(digest)
        spans[name].append((int(start), int(stop)))

    def is_marked(trial: Trial) -> bool:
        own = spans[identity(trial.recording)]
        overlaps = any(start < trial.stop and trial.start < stop for start, stop in own)
        return (overlaps or trial.digest[:16] in digests) and trial.is_lively

    copies = {trial for _, trial in copies_among(sketch, trials)}
    return [trial for trial in trials if trial in copies or is_marked(trial)]


def identity(recording: Recording) -> str:
    """A hash of a recording's length and a few excerpts, since the whole may be gigabytes."""
    digest = hashlib.sha256(str(len(recording)).encode())
    for fifth in range(5):
        start = len(recording) * fifth // 5
        digest.update(recording.samples[start : start + 8].tobytes())
    return digest.hexdigest()[:16]


def fingerprint(trials: Iterable[Trial]) -> str:
    """A hash of the trials' samples, labels and kinematics."""
    digest = hashlib.sha256()
    seen = set()
    for trial in trials:
        recording = trial.recording
        digest.update(
            repr((trial.digest, trial.start, recording.rate_hz, recording.classes)).encode()
        )
        digest.update(recording.codes[trial.start : trial.stop].astype(np.int32).data)
        if recording.kinematics is not None and recording not in seen:
            seen.add(recording)
            digest.update(np.ascontiguousarray(recording.kinematics, np.float32).data)
    return digest.hexdigest()[:16]
