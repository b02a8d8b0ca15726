"""EDF, BDF, WFDB and XDF."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.readers.contents import Column, Contents, Event, require_few_columns
from emgjax.errors import InputError


def read_edf(path: Path, data: ConfigDict) -> Contents:
    import edfio

    with warnings.catch_warnings(record=True) as caught:  # Such as a file that was cut short.
        warnings.simplefilter("always")
        file = (
            edfio.read_bdf(path) if path.suffix.lower() == ".bdf" else edfio.read_edf(path, header_encoding="latin-1")
        )
        require_few_columns(len(file.signals))
        columns = [Column(s.label, s.data, s.sampling_frequency, s.physical_dimension) for s in file.signals]
        events = [Event(each.onset, each.duration or 0, each.text) for each in file.annotations]
        gaps = [] if file.is_continuous else ["There are gaps in time between its data records."]
    return Contents(columns, notes=[*gaps, *(str(warning.message) for warning in caught)], events=events)


def read_wfdb(path: Path, data: ConfigDict) -> Contents:
    import wfdb

    if not path.with_suffix(".hea").is_file():
        raise InputError(f"its header, {path.stem}.hea, must be beside it.")
    record = wfdb.rdrecord(str(path.absolute().with_suffix("")), smooth_frames=False)
    require_few_columns(record.n_sig)
    signals = zip(record.sig_name, record.e_p_signal, record.samps_per_frame, record.units)
    return Contents(
        [Column(name or str(i + 1), x, record.fs * n, unit) for i, (name, x, n, unit) in enumerate(signals)]
    )


def read_xdf(path: Path, data: ConfigDict) -> Contents:
    """The stream that `data.variable` names, or else the EMG one, or else the only one with numbers."""
    import pyxdf

    streams = [each for each in pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0] if len(each["time_stamps"])]
    markers = [each for each in streams if _field(each["info"], "channel_format") == "string"]
    signals = {
        _field(each["info"], "name"): each for each in streams if _field(each["info"], "channel_format") != "string"
    }
    emg = [name for name, each in signals.items() if "emg" in (name + _field(each["info"], "type")).lower()]
    names = [name for name in signals if name == data.variable] if data.variable else emg or list(signals)
    if len(names) != 1:
        raise InputError(
            f"set data.variable to the stream to read. Those with numbers are: {', '.join(signals) or 'none'}."
        )
    stream = signals[names[0]]
    info, times, values = stream["info"], stream["time_stamps"], stream["time_series"]
    require_few_columns(values.shape[1])
    described = _field(_field(info, "desc") or {}, "channels")
    channels = described.get("channel", []) if isinstance(described, dict) else []
    channels = channels if len(channels) == values.shape[1] else [{}] * values.shape[1]
    rate_hz = float(_field(info, "nominal_srate"))
    columns = [
        Column(_field(channel, "label") or str(i + 1), values[:, i], rate_hz, _field(channel, "unit"))
        for i, channel in enumerate(channels)
    ]
    events = [
        Event(t - times[0], 0, text[0]) for each in markers for t, text in zip(each["time_stamps"], each["time_series"])
    ]
    notes = [f"Only the stream {names[0]} is read."] * (len(signals) > 1)
    return Contents([Column("time", np.asarray(times), unit="s"), *columns], notes=notes, events=events)


def _field(element: Any, name: str) -> Any:
    return (element.get(name) or [""])[0] or ""
