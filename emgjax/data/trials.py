"""Trials: the stretches of a recording that a split hands out whole, and that no window leaves."""

import collections
import dataclasses
import functools
import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from emgjax.data.recording import TAGS, UNLABELLED, Recording, runs_of


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """Samples [start, stop) of a recording, all from one repetition."""

    recording: Recording
    start: int
    stop: int

    @functools.cached_property
    def tags(self) -> dict[str, str]:
        values = {name: getattr(self.recording, name) for name in TAGS}
        return {name: value if isinstance(value, str) else str(value[self.start]) for name, value in values.items()}

    @functools.cached_property
    def digest(self) -> str:
        """A hash of the samples."""
        digest, step = hashlib.sha256(), 1 << 15
        for start in range(self.start, self.stop, step):
            digest.update(self.recording.read(start, min(start + step, self.stop)).data)
        return digest.hexdigest()

    @property
    def mark(self) -> str:
        """Text by which `overlapping` knows these samples again, in a copy or cut at other edges."""
        return f"{self.digest[:16]}:{_name(self.recording)}:{self.start}:{self.stop}"

    def __str__(self) -> str:
        return f"{self.recording.source} (samples {self.start}-{self.stop})"


def cut_trials(recordings: Iterable[Recording], trim_ms: float = 0, drop: str | None = None) -> Iterator[Trial]:
    """Cuts recordings at each new repetition.

    With `trim_ms`, or a class to `drop`, each held movement is a trial of its own, less that
    much at either end.
    """
    for recording in recordings:
        codes, trim = recording.codes, round(trim_ms * recording.rate_hz / 1000)
        repetition = recording.repetition
        for start, stop in [(0, len(recording))] if isinstance(repetition, str) else runs_of(repetition):
            if not trim and drop is None:
                if recording.labels is not None or recording.kinematics is not None:
                    yield Trial(recording, start, stop)
                continue
            for first, last in runs_of(codes[start:stop]):
                code = codes[start + first]
                if code != UNLABELLED and recording.classes[code] != drop and last - first > 2 * trim:
                    yield Trial(recording, start + first + trim, start + last - trim)


def overlapping(trials: Iterable[Trial], marks: Iterable[str]) -> list[Trial]:
    """The trials that share samples with any of the marked ones."""
    digests, spans = set(), collections.defaultdict(list)
    for digest, name, start, stop in (mark.split(":") for mark in marks):
        digests.add(digest)
        spans[name].append((int(start), int(stop)))
    return [
        trial
        for trial in trials
        if trial.digest[:16] in digests
        or any(start < trial.stop and trial.start < stop for start, stop in spans[_name(trial.recording)])
    ]


def _name(recording: Recording) -> str:
    """A hash of a recording's length and a few excerpts, since the whole may be gigabytes."""
    excerpts = (recording.samples[(start := len(recording) * i // 5) : start + 8].tobytes() for i in range(5))
    return hashlib.sha256(b"".join([str(len(recording)).encode(), *excerpts])).hexdigest()[:16]


def fingerprint(trials: Iterable[Trial]) -> str:
    """A hash of the trials' samples, labels and kinematics."""
    digest, seen = hashlib.sha256(), set()
    for trial in trials:
        recording = trial.recording
        digest.update(repr((trial.digest, trial.start, recording.rate_hz, recording.classes)).encode())
        digest.update(recording.codes[trial.start : trial.stop].astype(np.int32).data)
        if recording.kinematics is not None and recording not in seen:
            seen.add(recording)
            digest.update(np.ascontiguousarray(recording.kinematics, np.float32).data)
    return digest.hexdigest()[:16]
