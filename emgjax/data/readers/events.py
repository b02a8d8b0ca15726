"""Labels from a table of events."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.readers import naming, read_contents
from emgjax.data.readers.contents import Column, Event, listing
from emgjax.data.readers.roles import SECONDS, words_of
from emgjax.data.recording import plain_name
from emgjax.errors import InputError

log = logging.getLogger(__name__)


def read_events(path: Path, data: ConfigDict) -> list[Event]:
    """A table with the columns onset, duration and label (or trial_type), in seconds unless they say otherwise."""
    with naming(path):
        contents = read_contents(path, data)

        for note in contents.notes:
            log.warning("%s: %s", path, note)

        def column(*names: str) -> Column:
            found = [each for name in names for each in contents.columns if words_of(each.name)[:1] == [name]]
            if not found:
                raise InputError(f"events need the columns onset, duration and label, not {listing(contents.columns)}.")
            return found[0]

        def seconds(times: Column) -> np.ndarray:
            if times.is_text:
                raise InputError(f"{times.name} must be numbers.")
            return times.values * SECONDS.get(times.unit.lower() or words_of(times.name)[-1], 1)

        onsets, durations = seconds(column("onset")), np.nan_to_num(seconds(column("duration")))
        labels = column("label", "trial", "class", "gesture", "movement", "value").values
        for row in np.flatnonzero(~np.isfinite(onsets) | (durations < 0) | (labels == ""))[:1]:
            raise InputError(f"{contents.where(row)} lacks an onset or a label, or has a negative duration.")
        return [Event(*each) for each in zip(onsets, durations, map(plain_name, labels))]


def label_samples(
    events: Sequence[Event], length: int, rate_hz: float, rest: str
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each sample's class as an index, and the classes. Samples outside every event are rest."""
    if not events:
        raise InputError("data.events is set, but there are no events.")
    events = sorted(events)
    classes, codes = tuple(dict.fromkeys([rest, *(event.label for event in events)])), np.zeros(length, np.int32)
    for event, following in zip(events, [*(event.onset_s for event in events[1:]), np.inf]):
        end_s = event.onset_s + event.duration_s if event.duration_s else following
        if event.onset_s * rate_hz >= length:
            raise InputError(f"an event starts at {event.onset_s:g} s, after the recording's {length / rate_hz:g} s.")
        if end_s > following + 1.5 / rate_hz:
            raise InputError(
                f"the events at {event.onset_s:g} s and {following:g} s overlap. Give them one label, as a+b."
            )
        start, stop = (round(np.clip(time_s * rate_hz, 0, length)) for time_s in (event.onset_s, end_s))
        codes[start:stop] = classes.index(event.label)
    return codes, classes
