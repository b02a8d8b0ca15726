"""Whether the device at hand computes what the CPU does in float32, and how fast it is."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from flax import nnx

from emgjax import kernels
from emgjax.config.fields import replace_fields
from emgjax.config.settings import Settings
from emgjax.data.layout import Layout
from emgjax.data.recording import Recording
from emgjax.decoding.decoder import Decoder
from emgjax.diagnostics.speed import seconds_when_warm, training_call
from emgjax.errors import InputError
from emgjax.models.inference import forward
from emgjax.models.network import Network
from emgjax.models.structure import Structure, named_arrays, with_arrays
from emgjax.runs.decoder_run import DecoderRun
from emgjax.runs.loader import Loader
from emgjax.signal.filter_design import butterworth
from emgjax.signal.filters import apply_filter, init_filter
from emgjax.training.job import TrainingJob

TOLERANCE = 2e-4  # Of the largest value. TF32 and bfloat16 products miss it.
_LAYOUT = Layout.grid(8, 8, stacked=2)

_COMMON = {
    "split.test.repetition": 2,
    "window.length_samples": 24,
    "window.hop_samples": 12,
    "train.steps_per_call": 8,
}
_FEATURES = {"input.features": "logmav,wl", "input.scale": "standard", "input.context_windows": 4}
_NETWORKS: dict[str, dict[str, Any]] = {
    "convnet": {},
    "shallow": {},
    "power": {},
    "tangent": {"model.filters": 6, "train.steps": 1},
    "dense": _FEATURES,
    "plain": _FEATURES,
    "proportional": {**_FEATURES, "task.name": "regression"},
}
_STREAMED = ("convnet", "tangent", "proportional")


class Finding(NamedTuple):
    """The result of one check.

    Attributes:
        what: What was checked.
        difference: The largest difference from the CPU, as a fraction of the largest value.
        speed: The measured throughput, in words.
    """

    what: str
    difference: float
    speed: str = ""

    @property
    def is_sound(self) -> bool:
        """Whether the difference is within the tolerance."""
        return self.difference <= TOLERANCE


def findings() -> Iterator[Finding]:
    """Yields the result of each check, on generated data and untrained networks of usual size."""
    recordings = list(_recordings())
    yield _check_filters(recordings[0])

    for name, fields in _NETWORKS.items():
        settings = replace_fields(Settings(), {**_COMMON, "model.name": name, **fields})
        run = DecoderRun.plan(settings, Path(), Loader(recordings))
        [job] = run.jobs()

        yield _check_network(name, job)
        if name in _STREAMED:
            yield _check_stream(name, run.first_fold.decoder, recordings[0])
        if name == "convnet":
            yield _check_training(name, job)


@contextlib.contextmanager
def _reference() -> Iterator[None]:
    """Computes with plain XLA on the CPU, so that on a CPU the native kernels are checked."""
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise InputError("The check needs the CPU too. Add cpu to JAX_PLATFORMS.") from error
    with jax.default_device(cpu), kernels.off():
        yield


def _on_default_device(network: Network) -> Network:
    return with_arrays(network, jax.device_get(named_arrays(network)))


def _check_filters(recording: Recording) -> Finding:
    sections = butterworth(recording.rate_hz, 20, 380, 20)
    samples = np.tile(recording.read(0, 512), (8, 1))

    def filtered() -> np.ndarray:
        return np.asarray(apply_filter(sections, init_filter(sections, samples[0]), samples)[1])

    with _reference():
        expected = filtered()
    rate = len(samples) / seconds_when_warm(filtered)
    speed = f"{rate:,.0f} samples/s of {_LAYOUT.channels} channels"
    return Finding("filters", _difference(filtered(), expected), speed)


def _check_network(name: str, job: TrainingJob) -> Finding:
    windows = job.train.sample(256)

    def logits(network: Network) -> np.ndarray:
        return forward(network, job.task, windows).logits

    with _reference():
        expected = logits(_on_default_device(job.network))
    speed = f"{len(windows) / seconds_when_warm(lambda: logits(job.network)):,.0f} examples/s"
    return Finding(name, _difference(logits(job.network), expected), speed)


def _check_stream(name: str, decoder: Decoder, recording: Recording) -> Finding:
    samples = recording.read(0, len(recording))
    with _reference():
        network = _on_default_device(decoder.network)
        expected = dataclasses.replace(decoder, network=network).predict(samples).scores

    stream = decoder.stream()
    scores = stream.push(samples).scores
    speed = f"{len(scores) / seconds_when_warm(lambda: stream.push(samples)):,.0f} decisions/s"
    return Finding(f"{name}, streamed", _difference(scores, expected), speed)


def _check_training(name: str, job: TrainingJob) -> Finding:
    """Compares the norm of each gradient, and times the real training step on all devices."""
    network = job.network
    examples = job.train.sample(16)
    structure = Structure.of(network)
    arrays = jax.device_get(named_arrays(network))

    def loss(params: dict[str, Any]) -> jax.Array:
        logits = structure.build(arrays | params)(examples.gather())
        targets = jax.numpy.asarray(examples.targets)
        return job.task.loss(logits, targets, job.constants.loss).mean()

    def gradients() -> np.ndarray:
        params = {name: arrays[name] for name in named_arrays(network, nnx.Param)}
        leaves = jax.tree.leaves(jax.jit(jax.grad(loss))(params))
        return np.array([np.linalg.norm(np.asarray(leaf, float)) for leaf in leaves])

    with _reference():
        expected = gradients()

    call, count = training_call(job)
    speed = f"{count / seconds_when_warm(call):,.0f} examples/s"
    return Finding(f"{name}, training", _difference(gradients(), expected), speed)


def _recordings() -> Iterator[Recording]:
    """Yields three similar classes and a force. A saturated score would hide a fault."""
    rng = np.random.default_rng(0)
    for repetition in ("1", "2"):
        for i, name in enumerate("abc"):
            gains = np.where(np.arange(_LAYOUT.channels) % 3 == i, 1.05, 1)
            yield Recording(
                samples=gains[None] * rng.standard_normal((600, _LAYOUT.channels)),
                rate_hz=2048,
                labels=name,
                repetition=repetition,
                layout=_LAYOUT,
                kinematics=rng.normal(i, 0.1, 600),
            )


def _difference(actual: np.ndarray, expected: np.ndarray) -> float:
    return float(abs(actual - expected).max() / abs(expected).max())
