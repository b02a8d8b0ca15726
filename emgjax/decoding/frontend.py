"""The steps from samples to the frames that a network's windows are cut from."""

import dataclasses
from collections.abc import Iterator
from typing import Self

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.recording import Recording
from emgjax.errors import InputError
from emgjax.signal.filters import Sections, apply_filter, butterworth, init_filter

_CHUNK_VALUES = 1 << 20


@dataclasses.dataclass(frozen=True)
class Frontend:
    """A causal filter and a grid of windows. A frame is one filtered sample of every channel.

    Attributes:
        rate_hz: Samples a second.
        channels: How many channels a sample has.
        sections: The filter.
        window: Samples in a window.
        hop: Samples from one window to the next.
        electrodes: The channels to keep. The others are silenced. Empty keeps all.
    """

    rate_hz: float
    channels: int
    sections: Sections
    window: int
    hop: int
    electrodes: tuple[int, ...] = ()

    @classmethod
    def from_config(cls, config: ConfigDict, rate_hz: float, channels: int) -> Self:
        band, mains = config.filter, config.data.mains_hz
        sections = butterworth(rate_hz, band.low_hz, band.high_hz, band.order)
        edges = mains - band.notch_width_hz / 2, mains + band.notch_width_hz / 2
        if mains and band.notch_width_hz and edges[0] < rate_hz / 2:
            sections += butterworth(rate_hz, *edges, band.notch_order, stop=True)
        window, hop = (_samples(config.window, name, rate_hz) for name in ("length", "hop"))
        if outside := [each for each in config.input.electrodes if each not in range(channels)]:
            raise InputError(f"input.electrodes has {outside[0]!r}, but the channels are 0 to {channels - 1}.")
        return cls(rate_hz, channels, sections, window, hop, config.input.electrodes)

    @property
    def span(self) -> int:
        """Samples that a recording needs to give one window."""
        return self.window

    @property
    def stride(self) -> int:
        """Samples from one frame to the next."""
        return 1

    @property
    def depth(self) -> int:
        """Frames in a network's input."""
        return self.window

    @property
    def columns(self) -> int:
        """Values in a frame."""
        return self.channels

    @property
    def mask(self) -> np.ndarray:
        """1 for each kept channel, and 0 for the others."""
        return np.isin(np.arange(self.channels), self.electrodes or range(self.channels)).astype(np.float32)

    def silence(self) -> np.ndarray:
        """The frame (column,) of a signal that is 0 throughout."""
        return np.zeros(self.columns, np.float32)

    def touches(self) -> np.ndarray:
        """Which columns depend on each channel (channel, column)."""
        return np.eye(self.channels, dtype=bool)

    def frame_at(self, samples: np.ndarray) -> np.ndarray:
        """The newest frame that is complete at each of these samples."""
        return samples

    def frames(self, recording: Recording) -> Iterator[np.ndarray]:
        """All frames (frame, column) of a recording, a bounded number at a time."""
        if len(recording.channels) != self.channels:
            shape = recording.samples.shape
            raise InputError(f"{recording.source} is {shape}, but the decoder takes (time, {self.channels}).")
        if not np.isclose(recording.rate_hz, self.rate_hz, rtol=0.01):
            rates = f"{recording.rate_hz:g} Hz, but the decoder takes {self.rate_hz:g} Hz"
            raise InputError(f"{recording.source} is sampled at {rates}.")
        # Chunks come in few sizes, so that few programs are compiled.
        size = 1 << (min(max(len(recording), 512), max(_CHUNK_VALUES // self.channels, 512)) - 1).bit_length()
        state = None
        for start in range(0, len(recording), size):
            chunk = recording.read(start, start + size)
            if self.sections:
                state = state or init_filter(self.sections, chunk[0])
                state, filtered = apply_filter(self.sections, state, np.pad(chunk, [(0, size - len(chunk)), (0, 0)]))
                chunk = np.asarray(filtered)[: len(chunk)]
            yield chunk * self.mask if self.electrodes else chunk


def _samples(window: ConfigDict, name: str, rate_hz: float) -> int:
    ms, samples = window[f"{name}_ms"], window[f"{name}_samples"]
    if bool(ms) == bool(samples):
        raise InputError(f"Set one of window.{name}_ms and window.{name}_samples, and the other to 0.")
    return samples or max(round(ms * rate_hz / 1000), 1)
