import dataclasses

import numpy as np
import pytest

from emgjax.data import page_cache
from emgjax.data.disk_array import DiskArray
from emgjax.preprocessing.windows import Examples, Windows
from emgjax.training.feed import Feed
from tests.support.toy import toy_job

FRAMES = np.arange(100_000 * 12, dtype=np.float32).reshape(-1, 12)
ENDS = np.arange(15, len(FRAMES), 7, dtype=np.int32)


@pytest.fixture(params=["mapped", "read"])
def on_disk(request, monkeypatch):
    """The frames in a file, which is read in each of the two ways."""
    if request.param == "read":
        monkeypatch.setattr(page_cache, "is_cached", lambda *_: False)
    monkeypatch.setattr(page_cache, "_BLOCK_BYTES", 1 << 16)
    return DiskArray.from_array(FRAMES)


def feed_of(frames):
    floors = ENDS - ENDS % 16  # Most windows are padded.
    job = toy_job(train__steps=100, train__steps_per_call=8)
    examples = Examples(frames, ENDS, floors, 16, ENDS % 3, ENDS, ENDS)
    return Feed([dataclasses.replace(job, train=examples, seed=seed) for seed in (0, 1)])


def windows_of(frames, batches):
    return Windows(np.asarray(frames)[0], batches.ends.ravel(), batches.floors.ravel(), 16).gather()


def test_the_feed_from_disk_gives_the_windows_of_the_feed_from_memory(on_disk):
    from_disk, from_memory = feed_of(on_disk), feed_of(FRAMES)

    # Step 50 has not been prefetched, and the last call reaches beyond the last step.
    for span in [(0, 8), (8, 11), (11, 19), (50, 96), (96, 100)]:
        found, expected = from_disk.take(*span), from_memory.take(*span)
        from_disk._prefetched[span[1]].result()  # Reading ahead must leave these frames alone.
        np.testing.assert_array_equal(windows_of(*found), windows_of(*expected))
        np.testing.assert_array_equal(found[1].targets, expected[1].targets)


def test_a_file_that_was_cut_short_raises_an_error(on_disk):
    on_disk.path.write_bytes(FRAMES[:-2000].tobytes())
    with pytest.raises(OSError, match="cut short"):
        Windows(on_disk, ENDS[::50], ENDS[::50] - 15, 16).gather()
