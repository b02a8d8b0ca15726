"""The fitted pipeline."""

import dataclasses
import os
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict
from numpy.typing import ArrayLike

from emgjax.config import resolve
from emgjax.data.layout import Layout
from emgjax.data.loading import read_files
from emgjax.data.recording import Recording
from emgjax.decoding import storage
from emgjax.decoding.frontend import Frontend
from emgjax.decoding.prediction import Prediction
from emgjax.decoding.smoothing import Smoothing
from emgjax.decoding.windows import Windows, forward
from emgjax.errors import InputError
from emgjax.models.network import Network
from emgjax.signal.windows import window_ends
from emgjax.tasks import Task


@dataclasses.dataclass(frozen=True, eq=False)
class Decoder:
    """Everything between raw samples and decisions.

    Attributes:
        config: The config it was trained with.
        frontend: Its filter and windows.
        layout: Where the electrodes sit.
        task: What it predicts, and how scores become decisions.
        network: The trained network.
        channels: The channels' names.
        unit: The unit of the samples it takes, if known.
        caveats: What every output must say, such as "simulated".
        seen: Hashes of the trials it was trained and validated on.
        smoothing: How recent windows are combined. See `smoothed`.
    """

    config: ConfigDict
    frontend: Frontend
    layout: Layout
    task: Task
    network: Network
    channels: tuple[str, ...]
    unit: str = ""
    caveats: tuple[str, ...] = ()
    seen: tuple[str, ...] = ()
    smoothing: Smoothing = dataclasses.field(default_factory=Smoothing)

    @classmethod
    def load(cls, run: str | os.PathLike[str]) -> "Decoder":
        """Opens the decoder of a run folder. No code in the folder is run."""
        return cls(**storage.load(Path(run)))

    def save(self, run: str | os.PathLike[str]) -> None:
        storage.save(Path(run), {field.name: getattr(self, field.name) for field in dataclasses.fields(self)})

    def smoothed(self, windows: int, method: str = "average") -> "Decoder":
        """This decoder, deciding from the last `windows` by `average` of scores or majority `vote`."""
        return dataclasses.replace(self, smoothing=Smoothing(windows, method))

    def read(self, path: str | os.PathLike[str]) -> Recording:
        """Reads a file as the files it was trained on were read. It may lack their labels."""
        fields = {"data.events": "", "data.kinematics": "", "data.joints": (), "data.unit": self.unit}
        data = resolve(self.config, fields).data
        try:
            (recording,) = read_files(_file(path), data)
        except InputError:
            if not data.label_column:
                raise
            recording = None
        if recording is None or (data.label_column and len(recording.channels) < len(self.channels)):
            data.label_column = ""
            (recording,) = read_files(_file(path), data)
        return recording

    def predict(self, samples: ArrayLike | Recording) -> Prediction:
        """Decodes raw `samples` (time, channel), at the rate and in the unit it was trained on."""
        frontend = self.frontend
        if not isinstance(samples, Recording):
            if np.shape(samples) == (0, frontend.channels):
                return self.conclude(np.zeros(0, int), np.zeros((0, len(self.task.score_names)), np.float32))
            samples = Recording(np.asarray(samples), frontend.rate_hz, source="The array")
        samples = samples.in_order_of(self.channels)
        last = window_ends(0, len(samples), frontend.span, frontend.hop)
        ends = frontend.frame_at(last)
        # Only the frames that later windows need are kept, so a long file takes little memory.
        held, first, done, scores = np.zeros((0, frontend.columns), np.float32), 0, 0, []
        for chunk in frontend.frames(samples):
            held = np.concatenate([held, chunk])
            ready = ends[done : np.searchsorted(ends, first + len(held))] - first
            scores.append(self.score(Windows(held, ready, np.zeros_like(ready), frontend.depth)))
            spent = max(len(held) - frontend.depth, 0)
            held, first, done = held[spent:], first + spent, done + len(ready)
        return self.conclude(last, self.smoothing(self.task, np.concatenate(scores)))

    def score(self, windows: Windows) -> np.ndarray:
        """The scores (window, output) of windows of this decoder's frames."""
        return forward(self.network, self.task, windows)[1]

    def conclude(self, samples: np.ndarray, scores: np.ndarray) -> Prediction:
        """The prediction for windows that end at `samples` and have these scores."""
        decisions = self.smoothing.rule(self.task).decide(scores)
        return Prediction(self.task, samples, samples / self.frontend.rate_hz, scores, decisions)


def _file(path: str | os.PathLike[str]) -> Path:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    return Path(path)
