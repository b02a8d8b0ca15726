import jax
import numpy as np
import pytest
from flax import nnx

from emgjax import Decoder, InputError, Layout, Recording, pixel_contribution
from emgjax.analysis import contribution
from emgjax.models.structure import named_arrays
from emgjax.preprocessing.windows import all_windows
from tests.support.toy import KINDS, toy_decoder, toy_recordings

GAPPED = Layout((*np.arange(30).reshape(6, 5)[::-1], (30, -1, 31, -1, 32)))


def plain_loop(decoder, samples, baseline):
    frames = np.concatenate(list(decoder.frontend.frames(Recording(samples, 1000))))
    windows = np.stack([frames[start : start + 16] for start in range(0, len(frames) - 15, 8)])
    scores = jax.jit(lambda x: decoder.task.scores(nnx.clone(decoder.network.body)(x)))
    scaled, changes = np.asarray(decoder.network.scale(windows)), []
    for channel in range(samples.shape[1]):
        occluded = scaled.copy()
        low, high = windows.min(-1), windows.max(-1)
        occluded[..., channel] = (
            np.round(255 * (-low / np.maximum(high - low, 1e-30))) / 255
            if baseline == "silence"
            else 0
        )
        changes.append(abs(scores(occluded) - scores(scaled)).mean(0))
    return np.transpose(changes)


@pytest.mark.parametrize(
    ("kind", "layout", "baseline"),
    [
        ("residual", Layout.grid(16, 8), "zero"),
        ("deep", Layout.ring(8, rings=4), "silence"),
        ("residual", GAPPED, "silence"),
        ("residual", Layout.ring(8), "zero"),
        ("shallow", Layout.grid(3, 4), "zero"),
        ("registered", Layout.ring(8), "silence"),
        ("per_label", Layout.grid(3, 4), "silence"),
    ],
)
def test_occlusion_equals_a_plain_loop(kind, layout, baseline):
    decoder = toy_decoder(layout, **KINDS[kind], input__scale="frame")
    samples = np.random.default_rng(0).standard_normal((100, layout.channels))
    expected = plain_loop(decoder, samples, baseline)
    assert expected.max() > 1e-3
    np.testing.assert_allclose(pixel_contribution(decoder, samples, baseline), expected, atol=1e-5)


def test_a_memory_budget_changes_nothing_but_must_fit_one_occlusion(toy_run):
    decoder, samples = Decoder.load(toy_run), toy_recordings()[0].samples
    np.testing.assert_allclose(
        pixel_contribution(decoder, samples, memory_mb=0.1),
        pixel_contribution(decoder, samples),
        atol=1e-5,
    )
    with pytest.raises(InputError, match="One occlusion needs"):
        pixel_contribution(decoder, samples, memory_mb=1e-4)


def test_a_pass_gives_up_windows_before_electrodes(toy_run):
    decoder = Decoder.load(toy_run)
    windows = all_windows(decoder.frontend, toy_recordings()[:1])
    arguments = decoder, named_arrays(decoder.network), "silence", windows

    ample, tight = (contribution._largest_map(*arguments, memory_mb=mb) for mb in (512, 0.1))
    assert ample.function.group_size == tight.function.group_size == 12
    assert tight.batch_size < ample.batch_size
