"""A recording at a glance."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from emgjax.data.recording import Recording
from emgjax.report import figures

_TRACES, _POINTS = 16, 1500


def signal_figure(recording: Recording) -> Figure:
    """Up to 16 channels over time, each on its own scale, and their spectra."""
    from scipy import signal

    shown = np.unique(np.linspace(0, len(recording.channels) - 1, _TRACES).round().astype(int))
    step = -(-len(recording) // _POINTS)
    starts = np.arange(0, len(recording), step)
    pieces = (recording.read(start, start + step + 1)[:, shown] for start in starts.tolist())
    low, high = np.array([(piece.min(0), piece.max(0)) for piece in pieces]).swapaxes(0, 1)
    middle, size = (high.max(0) + low.min(0)) / 2, np.maximum(high.max(0) - low.min(0), 1e-30) * 1.1
    figure, (traces, spectra) = figures.canvas(Path(recording.source).name, 11, max(3.5, 1.5 + 0.35 * len(shown)), 1, 2)
    for i in range(len(shown)):
        edges = ((each[:, i] - middle[i]) / size[i] - i for each in (low, high))
        traces.fill_between(starts / recording.rate_hz, *edges, linewidth=0.6, color=f"C{i % 10}")
    traces.set_yticks(-np.arange(len(shown)), [figures.literal(recording.channels[i][-28:]) for i in shown], fontsize=8)
    traces.set_xlabel("time (s)")
    start = recording.read(0, 1 << 16)[:, shown].astype(float)
    hz, power = signal.welch(start, recording.rate_hz, nperseg=min(len(start), 1024), axis=0)
    spectra.plot(hz, 10 * np.log10(np.where(power > 0, power, np.nan)), linewidth=0.8)
    spectra.set(xlabel="frequency (Hz)", ylabel="power (dB)")
    return figure
