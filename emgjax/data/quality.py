"""Signs that a recording is not the raw EMG it should be."""

import numpy as np

from emgjax.data.interpretation.roles import looks_like_labels
from emgjax.data.recording import Recording

_EXAMINED_VALUES = 1 << 24


def root_mean_square(recording: Recording) -> np.ndarray:
    """Of each channel as stored, offset included (channel,)."""
    chunks = (recording.read(start, start + (1 << 14)) for start in range(0, len(recording), 1 << 14))
    return np.sqrt(sum(np.square(chunk, dtype=float).sum(0) for chunk in chunks) / len(recording))


def warnings_for(recording: Recording) -> list[str]:
    """One sentence for each kind of fault. Of a very long recording, the start is examined."""
    from scipy import signal

    names, rate = np.array(recording.channels), recording.rate_hz
    x = recording.read(0, _EXAMINED_VALUES // len(names)).astype(float)
    low, high, mean, spread = x.min(0), x.max(0), x.mean(0), x.std(0)
    flat = (low == high) | (spread < 1e-4 * np.median(spread))
    hz, power = signal.welch(x, rate, nperseg=min(len(x), max(round(2 * rate), 8)), axis=0)
    total = power.sum(0) + 1e-300
    stepwise = np.array([looks_like_labels(channel) for channel in x.T])
    one_sided = (low >= -0.05 * high) & (mean < 20 * spread) & ~flat & ~stepwise
    skewed = ((x - mean) ** 3).mean(0) > 0.6 * spread**3
    envelope = one_sided & (skewed | (power[hz < 15].sum(0) > 0.8 * total))
    at_limit = np.maximum((x == high).sum(0), (x == low).sum(0) * ~envelope)
    usual = np.median(spread[~flat]) if (~flat).sum() >= 3 else np.inf
    findings = {
        "Flat, so perhaps not connected": flat,
        "Clipped at the limit of the range": (at_limit > max(0.005 * len(x), 5)) & ~flat & ~stepwise,
        "Noisy, at over five times the median channel's level": (spread > 5 * usual) & ~stepwise,
        **{f"Mains hum at {mains} Hz": _hums(hz, power, mains) & ~flat for mains in (50, 60)},
        "Like an envelope or a rectified signal, not raw EMG (set filter.low_hz to 0)": envelope
        & (envelope.mean() >= 0.5),
    }
    warnings = [f"{text}: {_channels(names[found])}." for text, found in findings.items() if found.any()]
    if (share := _repeated_share(x)) > 0.01:
        warnings.append(
            f"{share:.0%} of its rows are repeated, as when a device is read faster than it samples "
            "or sends a packet twice."
        )
    if len(names) > len(recording):
        warnings.append(f"{len(names)} channels of {len(recording)} samples is likely transposed. Set data.transpose.")
    return warnings


def _repeated_share(x: np.ndarray) -> float:
    """The share of rows (time, channel) that copy the one before, or an earlier run of 16."""
    rows = x @ np.random.default_rng(0).standard_normal(x.shape[1])
    if len(rows) < 64:
        return 0
    is_held = rows[1:] == rows[:-1]
    # Coarse or flat signals repeat by chance, and then about as often at other distances.
    held = is_held.mean() - 2 * (rows[7:] == rows[:-7]).mean()

    runs = np.lib.stride_tricks.sliding_window_view(rows, 16)
    lively = runs[np.count_nonzero(np.diff(runs, axis=1), axis=1) > 12]
    signatures = (lively * np.sqrt(np.arange(2, 18))[None]).sum(1)
    resent = (len(signatures) - len(np.unique(signatures))) / len(rows)
    return float(max(held, resent))


def _hums(hz: np.ndarray, power: np.ndarray, mains: int) -> np.ndarray:
    line, around = abs(hz - mains) <= max(1, hz[min(1, len(hz) - 1)]), abs(hz - mains) <= 12
    if not line.any() or around.sum() < 2 * line.sum():
        return np.zeros(power.shape[1], bool)
    stands_out = power[line].max(0) > 10 * np.median(power[around], axis=0)
    return stands_out & (power[line].sum(0) > 0.1 * power[hz > 10].sum(0))


def _channels(names: np.ndarray) -> str:
    more = f" and {len(names) - 16} more" if len(names) > 16 else ""
    return f"channel{'s' * (len(names) > 1)} {', '.join(names[:16])}{more}"
