"""The test that every model must pass, ours and yours."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

from emgjax.analysis.contribution import pixel_contribution
from emgjax.config.fields import Overrides, replace_fields
from emgjax.config.settings import Settings
from emgjax.data.layout import Layout
from emgjax.data.recording import Recording
from emgjax.decoding.decoder import Decoder
from emgjax.decoding.export import export_decoder
from emgjax.diagnostics.speed import seconds_when_warm, training_call
from emgjax.errors import InputError, TrainingError
from emgjax.preprocessing.windows import all_windows
from emgjax.runs.decoder_run import DecoderRun
from emgjax.runs.loader import Loader
from emgjax.storage.files import read_json
from emgjax.training.job import TrainingJob

_ACTIVE_CHANNEL = {"a": 1, "b": 3, "c": 6}
_TIMED_WINDOWS = 512
_FIELDS = {
    "data.layout": "ring",
    "split.test.repetition": 3,
    "window.length_samples": 32,
    "window.hop_samples": 8,
    "train.steps": 96,
    "train.batch_size": 32,
    "train.validations": 3,
}


def check_model(name: str, overrides: Overrides | None = None) -> None:
    """Tries a registered model on generated data.

    The model must learn, decide each window by itself and the same way each time, and give the
    same scores once saved, streamed and exported. That takes some seconds. If it passes, one line
    gives its speed in examples a second, on these windows and at this batch size.

    Args:
        name: What it was registered as.
        overrides: Config fields by their dotted names, such as `model.options`, or a longer
            `window.length_samples`. The data is a ring of eight at 1000 Hz, with three classes.

    Raises:
        InputError: With the stage at which the model failed, and the likely cause.
    """
    settings = replace_fields(Settings(), {**_FIELDS, "model.name": name, **(overrides or {})})
    length = 12 * settings.window.length_samples
    recordings = list(_recordings(length))
    samples = np.concatenate([each.read(0, length // 3) for each in recordings[::3]])

    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with _checking(name, "training"):
            DecoderRun.plan(settings, folder, Loader(recordings)).train()
            _require_learning(folder)
        with _checking(name, "opening its run"):
            decoder = Decoder.load(folder)
            _require_stored_scores(decoder, folder, recordings)

        with _checking(name, "prediction"):
            _require_independence(decoder, samples)
            scores = decoder.predict(samples).scores
        with _checking(name, "streaming"):
            _require_close(decoder.stream().push(samples).scores, scores, "differ from predict's")
        with _checking(name, "occlusion"):
            if not pixel_contribution(decoder, samples).sum() > 0:
                raise InputError("no electrode changes its scores")
        with _checking(name, "export"):
            exported = _exported_scores(decoder, folder, samples)
            _require_close(exported, scores, "differ from predict's")

        [job] = DecoderRun.plan(settings, folder / "speed", Loader(recordings)).jobs()
        print(f"The model {name!r} passes. {_describe_speed(job, decoder)}")


def _describe_speed(job: TrainingJob, decoder: Decoder) -> str:
    windows = job.train.take(np.arange(_TIMED_WINDOWS) % len(job.train))
    scoring = f"scores {_TIMED_WINDOWS / seconds_when_warm(lambda: decoder.score(windows)):,.0f}"
    setting = f"windows of {windows.depth}x{windows.columns} on {jax.default_backend()}"
    if not job.schedule.steps:
        return f"It {scoring} examples a second, with {setting}."

    call, examples = training_call(job)
    return (
        f"It trains on {examples / seconds_when_warm(call):,.0f} examples a second at batch "
        f"{job.settings.batch_size}, and {scoring}, with {setting}."
    )


@contextlib.contextmanager
def _checking(name: str, stage: str) -> Iterator[None]:
    try:
        yield
    except (InputError, TrainingError) as error:
        raise InputError(f"The model {name!r} fails in {stage}: {error}") from error
    except Exception as error:
        error.add_note(f"The model {name!r} fails in {stage}.")
        raise


def _recordings(length: int) -> Iterator[Recording]:
    rng = np.random.default_rng(0)
    for name, channel in _ACTIVE_CHANNEL.items():
        for repetition in ("1", "2", "3"):
            samples = rng.standard_normal((length, 8))
            samples[:, channel] *= 5
            yield Recording(samples, 1000, name, repetition=repetition, layout=Layout.ring(8))


def _require_learning(folder: Path) -> None:
    first, *_, last = read_json(folder / "history.json")["train_loss"]
    if not last < max(0.95 * first, 0.1):  # A closed-form fit leaves little to learn.
        raise InputError(
            f"its loss went from {first:.3f} to {last:.3f}. Are its weights nnx.Param, and do "
            "gradients reach them?"
        )


def _require_stored_scores(decoder: Decoder, folder: Path, recordings: list[Recording]) -> None:
    tested = [decoder.predict(each).scores for each in recordings if each.repetition == "3"]
    _require_close(
        np.concatenate(tested),
        np.load(folder / "test.npz")["scores"],
        "differ from those after training. All that it holds must be NNX variables, and all "
        "that it draws must come from `rngs`. And no window may depend on others in its batch",
    )


def _require_independence(decoder: Decoder, samples: np.ndarray) -> None:
    windows = all_windows(decoder.frontend, [Recording(samples, decoder.frontend.rate_hz)])
    last = np.array([len(windows) - 1])
    _require_close(
        decoder.score(windows.take(last)),
        decoder.score(windows)[last],
        "for a window depend on the others in its batch, or on chance. After `eval()` it must "
        "use no statistic of the batch, and no dropout",
    )


def _exported_scores(decoder: Decoder, folder: Path, samples: np.ndarray) -> np.ndarray:
    path = folder / "step.stablehlo"
    description = read_json(export_decoder(decoder, path))
    step = jax.export.deserialize(bytearray(path.read_bytes()))

    (hop, _), *shapes = description["inputs"].values()
    state = [np.zeros(shape, np.float32) for shape in shapes]
    samples = np.concatenate([samples[:1].repeat(description["lead"], axis=0), samples])

    scores = []
    for start in range(0, len(samples) - hop + 1, hop):
        outputs = step.call(samples[start : start + hop], *state)
        state = outputs[-len(state) :]
        if outputs[0]:
            scores.append(outputs[1])
    return np.array(scores)


def _require_close(actual: np.ndarray, expected: np.ndarray, fault: str) -> None:
    if not np.allclose(actual, expected, atol=1e-3):
        raise InputError(f"its scores {fault}.")
