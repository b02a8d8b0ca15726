import contextlib

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgjax import Decoder, Recording, pixel_contribution
from emgjax.data.disk_array import LazySamples
from emgjax.models import window_map
from emgjax.models.window_map import WindowMap, inference_mesh, join_batches
from emgjax.preprocessing import device_frames
from emgjax.preprocessing.windows import Windows, all_windows
from emgjax.training.feed import Feed
from emgjax.training.validation import validate, with_batch_statistics
from tests.support.toy import toy_job, toy_recordings

FRAMES = np.arange(600, dtype=np.float32).reshape(200, 3)
SAMPLES = np.concatenate([each.samples for each in toy_recordings()])


@contextlib.contextmanager
def transfers():
    """Forbids implicit transfers, and lists the explicit ones as their directions and bytes."""
    made = []

    def counting(name):
        original = getattr(jax, name)

        def transfer(tree, *arguments):
            made.append((name, sum(np.size(leaf) * 4 for leaf in jax.tree.leaves(tree))))
            return original(tree, *arguments)

        return transfer

    with pytest.MonkeyPatch.context() as patch, jax.transfer_guard("disallow"):
        for name in ("device_put", "device_get"):
            patch.setattr(jax, name, counting(name))
        yield made


def directions(work):
    with transfers() as made:
        work()
    return [direction for direction, _ in made]


def count_and_copy(arrays, seen, windows, weights):
    return seen + weights.sum(), (windows, seen + weights.cumsum())


@given(
    spans=st.lists(st.tuples(st.integers(0, 199), st.integers(0, 8)), max_size=90),
    max_rows=st.sampled_from([1, 30, 200]),
)
def test_any_windows_arrive_in_order_in_pieces_of_any_size(spans, max_rows):
    ends, reach = np.array(spans, int).reshape(-1, 2).T
    windows = Windows(FRAMES, ends, np.maximum(ends - reach, 0), depth=5)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(window_map, "piece_bytes", lambda mesh: 12 * max_rows)
        results = WindowMap(count_and_copy, 4, inference_mesh())({}, windows, np.float32(0))
    gathered, counts = join_batches(results, len(windows))
    np.testing.assert_array_equal(gathered, windows.gather())
    np.testing.assert_array_equal(counts, 1 + np.arange(len(windows)))


def test_validation_makes_a_fixed_number_of_transfers_and_sends_no_frames():
    job = toy_job()
    feed = Feed([job])

    def run(count):
        train, examples = (p[0].take(np.arange(count) % 100) for p in (feed.train, feed.validation))
        validate(with_batch_statistics(job.network, train), job, examples)

    assert directions(lambda: run(200)) == directions(lambda: run(3000))
    with transfers() as made:
        run(200)
    assert 0 < max(size for _, size in made) < job.train.frames.nbytes


@pytest.mark.parametrize("work", [Decoder.predict, pixel_contribution])
def test_prediction_makes_a_fixed_number_of_transfers(work, toy_run):
    decoder = Decoder.load(toy_run)
    short, long = (np.tile(SAMPLES, (copies, 1)) for copies in (1, 4))
    work(decoder, short)

    # Without the kernels, `pixel_contribution` filters on the device before it starts.
    if work is pixel_contribution:
        short, long = (all_windows(decoder.frontend, [Recording(x, 1000)]) for x in (short, long))
    expected = directions(lambda: work(decoder, short))
    assert directions(lambda: work(decoder, long)) == expected
    assert expected.count("device_get") == 1


def test_predict_reads_a_long_recording_in_pieces_with_one_program(toy_run, monkeypatch):
    decoder = Decoder.load(toy_run)
    samples = np.tile(SAMPLES, (4, 1)).astype(np.float32)
    expected = decoder.predict(samples).scores
    programs = window_map._run._cache_size()
    lengths = []

    def read(rows):
        lengths.append(len(samples[rows]))
        return samples[rows]

    monkeypatch.setattr(window_map, "piece_bytes", lambda mesh: samples[:5000].nbytes)
    scores = decoder.predict(Recording(LazySamples(samples.shape, read), 1000)).scores
    np.testing.assert_array_equal(scores, expected)
    assert max(lengths) <= 5000 and window_map._run._cache_size() == programs


def test_frames_stay_off_a_device_that_lacks_the_memory(monkeypatch):
    assert device_frames.place_frames([FRAMES])
    monkeypatch.setattr(device_frames, "_free_bytes", lambda mesh: 1 << 20)
    assert not device_frames.place_frames([FRAMES])
