"""The steps from samples to the frames that a network's windows are cut from."""

import dataclasses
import functools
import logging
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.recording import Recording
from emgjax.data.trials import Trial
from emgjax.errors import InputError
from emgjax.kernels import is_native
from emgjax.signal.butterworth import Sections, butterworth, is_stable
from emgjax.signal.features import FeatureSet
from emgjax.signal.filters import apply_filter, init_filter

log = logging.getLogger(__name__)
_FILTERED_VALUES = 1 << 21  # At a time. Fewer would not repay starting threads.
_MEASURED_VALUES = 1 << 23
_ROWS = 128  # Feature rows a call, whatever the recording, so that one program serves all.
_MEASURED_TRIALS = 48
_LONGEST = 1 << 20


@dataclasses.dataclass(frozen=True)
class Frontend:
    """A causal filter and a grid of windows. A frame is one filtered sample, or one window's features.

    Attributes:
        rate_hz: Samples a second.
        channels: How many channels a sample has.
        sections: The filter.
        window: Samples in a window.
        hop: Samples from one window to the next.
        electrodes: The channels to keep. The others are silenced. Empty keeps all.
        features: The features' names. Without any, the network sees samples.
        context: How many rows of features the network sees, the newest included.
        threshold: The features' threshold, as a share of `reference`.
        reference: Each channel's RMS over filtered training data.
        wiring: After the array has moved, the channel that now lies where each one did. Empty if it has not.
    """

    rate_hz: float
    channels: int
    sections: Sections
    window: int
    hop: int
    electrodes: tuple[int, ...] = ()
    features: tuple[str, ...] = ()
    context: int = 1
    threshold: float = 0.0
    reference: tuple[float, ...] = ()
    wiring: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        sizes = self.channels, self.window, self.hop, self.context
        if not self.rate_hz > 0 or not all(0 < size <= _LONGEST for size in sizes):
            raise InputError(f"The rate must be above 0, and the window and hop from 1 to {_LONGEST} samples.")
        if not all(each in range(self.channels) for each in (*self.wiring, *self.electrodes)):
            raise InputError(f"The channels are 0 to {self.channels - 1}.")
        if {len(self.reference), len(self.wiring)} - {0, self.channels} or min(self.reference, default=1) <= 0:
            raise InputError("The reference and the wiring need a value for each channel.")
        if not all(map(is_stable, self.sections)):
            raise InputError("The filter is not stable.")

    @classmethod
    def from_config(cls, config: ConfigDict, rate_hz: float, channels: int, stated_mains_hz: float = 0) -> Self:
        """The notch is at the config's mains frequency, and also at one that the files state."""
        band, inputs = config.filter, config.input
        sections = butterworth(rate_hz, band.low_hz, band.high_hz, band.order)
        for mains in sorted({config.data.mains_hz, stated_mains_hz} - {0}) if config.data.mains_hz else ():
            low, high = max(mains - band.notch_width_hz / 2, 0), mains + band.notch_width_hz / 2
            if band.notch_width_hz and low < rate_hz / 2:
                sections += butterworth(rate_hz, low, high if high < rate_hz / 2 else 0, band.notch_order, stop=True)
        window, hop = (_samples(config.window, name, rate_hz) for name in ("length", "hop"))
        if outside := [each for each in inputs.electrodes if each not in range(channels)]:
            raise InputError(f"input.electrodes has {outside[0]!r}, but the channels are 0 to {channels - 1}.")
        if inputs.context_windows > 1 and not inputs.features:
            raise InputError("input.context_windows needs input.features. For samples, make the window longer.")
        features = tuple(str(name).lower() for name in inputs.features), inputs.context_windows, inputs.threshold
        return cls(float(rate_hz), channels, sections, window, hop, inputs.electrodes, *features)

    def fitted(self, train: Sequence[Trial]) -> Self:
        """This frontend with its `reference`, measured on a spread of the training trials."""
        filtered = np.concatenate(list(self.excerpts(train)))
        rms = np.sqrt(np.mean(np.square(filtered), axis=0, dtype=np.float64))
        if not rms.any():
            raise InputError("The training part is flat: after filtering, every channel is 0.")
        spread = np.ptp(filtered, axis=0)
        if (flat := (spread <= 1e-6 * spread.max()) & (self.mask > 0)).any():
            names = ", ".join(np.array(train[0].recording.channels)[flat])
            log.warning("These channels are flat in the training data, so perhaps not connected: %s.", names)
        return dataclasses.replace(self, reference=tuple(np.where(rms > 0, rms, rms[rms > 0].min()).tolist()))

    def excerpts(self, trials: Sequence[Trial]) -> Iterator[np.ndarray]:
        """The filtered middles (time, channel) of a spread of trials, for statistics."""
        chosen = [trials[i] for i in np.random.default_rng(0).permutation(len(trials))[:_MEASURED_TRIALS]]
        for trial in chosen:
            most = max(_MEASURED_VALUES // (self.channels * len(chosen)), self.span)
            start = max(trial.start, (trial.start + trial.stop - most) // 2)
            excerpt = Recording(trial.recording.read(start, min(start + most, trial.stop)), self.rate_hz)
            yield np.concatenate(list(self.filtered(excerpt)))

    @functools.cached_property
    def feature_set(self) -> FeatureSet:
        return FeatureSet(self.features, self.window, self.hop, self.rate_hz, self.threshold)

    @property
    def span(self) -> int:
        """Samples that a recording needs to give one window."""
        return self.feature_set.span if self.features else self.window

    @property
    def reach(self) -> int:
        """Samples behind a decision, context included."""
        return self.span + (self.context - 1) * self.hop

    @property
    def stride(self) -> int:
        """Samples from one frame to the next."""
        return self.hop if self.features else 1

    @property
    def depth(self) -> int:
        """Frames in a network's input."""
        return self.context if self.features else self.window

    @functools.cached_property
    def columns(self) -> int:
        """Values in a frame."""
        return self.touches().shape[1]

    @property
    def mask(self) -> np.ndarray:
        """1 for each kept channel, and 0 for the others."""
        return np.isin(np.arange(self.channels), self.electrodes or range(self.channels)).astype(np.float32)

    def rewired(self, samples: Any) -> Any:
        """Filtered `samples` (time, channel) after `wiring` and the mask. Takes NumPy or JAX arrays."""
        samples = samples[:, np.array(self.wiring)] if self.wiring else samples
        return samples * self.mask[None] if self.electrodes else samples

    def power(self, samples: Any) -> Any:
        """The power (time,) of filtered `samples`, relative to the training data's. Takes NumPy or JAX arrays."""
        squares = np.square(self.reference) @ self.mask
        return ((samples * float(squares**-0.5)) ** 2).sum(1)

    def silence(self) -> Any:
        """The frame (column,) of a signal that is 0 throughout."""
        zeros = np.zeros((self.span, self.channels), np.float32)
        return self.feature_set(zeros, np.array(self.reference, np.float32))[0] if self.features else zeros[0]

    def touches(self) -> np.ndarray:
        """Which columns depend on each channel (channel, column)."""
        return self.feature_set.columns(self.channels)[1] if self.features else np.eye(self.channels, dtype=bool)

    def frame_at(self, samples: np.ndarray) -> np.ndarray:
        """The newest frame that is complete at each of these samples."""
        return (samples + 1 - self.span) // self.hop if self.features else samples

    def frames(self, recording: Recording) -> Iterator[np.ndarray]:
        """All frames (frame, column) of a recording, a bounded number at a time."""
        if not self.features:
            yield from self.filtered(recording)
            return
        held, skip = np.zeros((0, self.channels), np.float32), 0
        size, reference = (_ROWS - 1) * self.hop + self.span, np.array(self.reference, np.float32)
        for chunk in self.filtered(recording):
            held, rows = np.concatenate([held, chunk]), [np.zeros((0, self.columns), np.float32)]
            count = max((len(held) - skip - self.span) // self.hop + 1, 0)
            for start in range(skip, skip + count * self.hop, _ROWS * self.hop):
                rows.append(self.feature_set(_padded(held[start : start + size], size), reference))
            yield np.concatenate(rows)[:count]
            used = skip + count * self.hop
            held, skip = held[used:], max(used - len(held), 0)

    def filtered(self, recording: Recording) -> Iterator[np.ndarray]:
        """The filtered and masked samples (time, channel), a bounded number at a time."""
        # XLA compiles a program for each size of chunk, so they come in few sizes.
        size = 1 << (min(max(len(recording), 512), max(_FILTERED_VALUES // self.channels, 512)) - 1).bit_length()
        state = None
        for start in range(0, len(recording), size):
            if not self.sections:
                yield self.rewired(recording.read(start, start + size))
                continue

            chunk = np.asarray(recording.samples[start : start + size], np.float32)
            state = state or init_filter(self.sections, chunk[0])
            state, filtered = apply_filter(self.sections, state, chunk if is_native() else _padded(chunk, size))
            filtered = np.asarray(filtered)[: len(chunk)]
            # A recursion never forgets a NaN, so the last sample speaks for all. Reading names it.
            if not np.isfinite(filtered[-1]).all():
                recording.read(start, start + size)
            yield self.rewired(filtered)


def _padded(samples: np.ndarray, size: int) -> np.ndarray:
    return samples if len(samples) == size else np.pad(samples, [(0, size - len(samples)), (0, 0)])


def _samples(window: ConfigDict, name: str, rate_hz: float) -> int:
    ms, samples = window[f"{name}_ms"], window[f"{name}_samples"]
    if bool(ms) == bool(samples):
        raise InputError(f"Set one of window.{name}_ms and window.{name}_samples, and the other to 0.")
    return samples or max(round(ms * rate_hz / 1000), 1)
