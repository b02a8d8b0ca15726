"""Finding shared signal in copies that were cropped, rescaled, rounded or saved in another format.

Whether a channel turns at a sample survives all of these. The turns of 48 samples make a key, and
a sketch keeps the few keys whose hash is small, which are the same ones wherever a copy begins.
Equal keys vote for an alignment of two trials. It is confirmed if the turns before those keys
agree far better there than at any nearby lag, which hum and other periodic signals cannot do.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from emgjax.data.recording import Recording

_KEY = 48  # Bits, and so samples.
_CHECK = 64
_CHANNELS = 8  # Of a larger array, only so many are looked at.
_KEPT = 2**64 // 16  # Hashes below this are kept.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_LEAST_TURNS = 8  # A flat, clipped or slowly sweeping stretch has fewer, and is no evidence.
_MOST_TWINS = 8  # Of one key, so many places are tried. This keeps the cost linear.
_LEAST_VOTES = 3
_MOST_VOTES = 24
_ALIGNMENTS = 3  # Tried for each pair of trials.
_LAGS = 256
_CHUNK = 1 << 13


class Span(NamedTuple):
    """Samples [start, stop) of a recording."""

    recording: Recording
    start: int
    stop: int


@dataclasses.dataclass(frozen=True)
class Sketch:
    """A sparse trace of some trials, from which no sample can be recovered. Each array is (key,).

    Attributes:
        keys: The hashed turns of a stretch.
        checks: The turns before that stretch.
        trials: Which trial it is from.
        samples: Where in that trial it ends.
        channels: On which channel.
    """

    keys: np.ndarray
    checks: np.ndarray
    trials: np.ndarray
    samples: np.ndarray
    channels: np.ndarray

    @classmethod
    def of(cls, span: Span) -> Self:
        spread = np.linspace(0, len(span.recording.channels) - 1, _CHANNELS)
        channels = np.unique(spread.round()).astype(int)
        reach = _KEY + _CHECK + 2
        pieces = [cls.empty()]
        for start in range(span.start, span.stop - reach, _CHUNK):
            chunk = span.recording.read(start, min(start + _CHUNK + reach, span.stop))
            words = _words(chunk.T[channels])
            plain = words[:, reach:] & np.uint64(2**_KEY - 1)
            hashed = plain * _MIXER

            row, place = np.nonzero(hashed < _KEPT)
            is_lively = np.bitwise_count(plain[row, place]) >= _LEAST_TURNS
            row = row[is_lively]
            place = place[is_lively]
            piece = cls(
                keys=hashed[row, place],
                checks=words[row, place + reach - _KEY],
                trials=np.zeros(len(row), np.int32),
                samples=(place + reach + start - span.start).astype(np.int32),
                channels=channels[row].astype(np.int16),
            )
            pieces.append(piece)
        return cls._concatenated(pieces)

    @classmethod
    def empty(cls) -> Self:
        return cls(
            *(np.zeros(0, kind) for kind in (np.uint64, np.uint64, np.int32, np.int32, np.int16))
        )

    @classmethod
    def joined(cls, sketches: Sequence["Sketch"]) -> Self:
        """One sketch, in which the trials of each are numbered on from those before it."""
        pieces = [cls.empty()]
        first = 0
        for sketch in sketches:
            pieces.append(cls(**{**sketch.arrays(), "trials": sketch.trials + first}))
            first += int(sketch.trials.max(initial=0)) + 1
        return cls._concatenated(pieces)

    def thinned(self, most: int) -> "Sketch":
        """With the smallest hashes alone, which any copy's sketch has too."""
        kept = np.sort(np.argsort(self.keys, kind="stable")[:most])
        return Sketch(**{name: array[kept] for name, array in self.arrays().items()})

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @classmethod
    def _concatenated(cls, pieces: Sequence["Sketch"]) -> Self:
        columns = zip(*(piece.arrays().values() for piece in pieces))
        return cls(*map(np.concatenate, columns))


def find_copies(known: Sketch, new: Sketch, spans: Sequence[Span]) -> Iterator[tuple[int, int]]:
    """Each pair of a known trial and a new one that share signal. `spans` are the new trials."""
    ours, theirs = _equal_keys(known, new)
    if known is new:  # Every trial shares all its signal with itself.
        is_earlier = known.trials[ours] < new.trials[theirs]
        ours = ours[is_earlier]
        theirs = theirs[is_earlier]
    shifts = new.samples[theirs].astype(int) - known.samples[ours]
    alignments = np.stack([known.trials[ours], new.trials[theirs], shifts], axis=1)

    # Keys that overlap are one piece of evidence.
    evidence = np.column_stack([alignments, known.channels[ours], known.samples[ours] // _CHECK])
    distinct = np.unique(evidence, axis=0, return_index=True)[1]
    ours = ours[distinct]
    theirs = theirs[distinct]
    alignments, starts, votes = np.unique(
        alignments[distinct],
        axis=0,
        return_index=True,
        return_counts=True,
    )

    tries: dict[tuple[int, int], int] = {}
    for i in np.argsort(-votes, kind="stable")[: np.count_nonzero(votes >= _LEAST_VOTES)]:
        pair = int(alignments[i, 0]), int(alignments[i, 1])
        tries[pair] = tries.get(pair, 0) + 1
        voters = slice(starts[i], starts[i] + min(votes[i], _MOST_VOTES))
        places = zip(new.samples[theirs[voters]].tolist(), new.channels[theirs[voters]].tolist())
        if tries[pair] <= _ALIGNMENTS and _stands_out(
            known.checks[ours[voters]],
            list(places),
            spans[pair[1]],
        ):
            tries[pair] = _ALIGNMENTS
            yield pair


def _words(channels: np.ndarray) -> np.ndarray:
    """For each sample of `channels` (channel, time), whether it turned at the last 64, as bits."""
    rises = channels[:, 1:] > channels[:, :-1]
    turns = np.zeros(channels.shape, np.uint8)
    turns[:, 2:] = rises[:, 1:] != rises[:, :-1]

    words = turns
    for width, kind in ((1, "u1"), (2, "u1"), (4, "u1"), (8, "u2"), (16, "u4"), (32, "u8")):
        words = words.astype(kind, copy=False)
        words[:, width:] |= words[:, :-width] << width
    return words


def _equal_keys(known: Sketch, new: Sketch) -> tuple[np.ndarray, np.ndarray]:
    """The indices of pairs of equal keys, in each sketch."""
    order = np.argsort(known.keys)
    ordered = known.keys[order]
    asking = np.argsort(new.keys)  # In order, the search stays in the cache.
    first = np.searchsorted(ordered, new.keys[asking], side="left")
    counts = np.minimum(
        np.searchsorted(ordered, new.keys[asking], side="right") - first,
        _MOST_TWINS,
    )

    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return order[np.repeat(first, counts) + within], np.repeat(asking, counts)


def _stands_out(checks: np.ndarray, places: list[tuple[int, int]], span: Span) -> bool:
    """Whether the known `checks` fit before these (sample, channel) as they do at no other lag."""
    mismatch = np.zeros(2 * _LAGS + 1)
    for check, (sample, channel) in zip(checks, places):
        centre = span.start + sample - _KEY
        start = max(centre - _LAGS - _CHECK - 2, span.start)
        stretch = span.recording.read(start, min(centre + _LAGS + 1, span.stop))
        differing = np.bitwise_count(_words(stretch.T[[channel]])[0] ^ check)

        # Beyond the trial's ends, a lag fits no better than usual.
        lagged = np.arange(-_LAGS, _LAGS + 1) + centre - start
        is_inside = (lagged > _CHECK) & (lagged < len(differing))
        mismatch += np.where(
            is_inside,
            differing[lagged.clip(0, len(differing) - 1)],
            differing.mean(),
        )

    best_other = np.delete(mismatch, _LAGS).min()
    return bool(mismatch[_LAGS] < 0.5 * best_other and best_other - mismatch[_LAGS] >= 24)
