import errno
import os
import signal
import time

import numpy as np
import orbax.checkpoint as ocp
import pytest

from emgjax import InputError
from emgjax.data.disk_array import DiskArray
from emgjax.errors import TrainingError
from emgjax.preprocessing.windows import Windows
from emgjax.runs.folder import locked
from emgjax.storage.files import atomic_open
from emgjax.training.checkpoints import restore_checkpoint, save_checkpoint, saved_steps
from tests.support.processes import finish, start, start_two, toy_files, wait_for, weights
from tests.support.toy import toy_job
from tests.training.test_training import train

KILLS = int(os.environ.get("EMGJAX_KILLS", 2))
OFTEN = {
    "train__checkpoint_every_s": 0,
    "train__steps_per_call": 4,
    "model__dropout": 0.5,
    "augment__gain": 0.1,
}


def newest(workdir):
    return max(saved_steps(workdir / "checkpoints"), default=0)


@pytest.mark.processes
def test_a_run_that_is_killed_and_stopped_ends_with_identical_weights(tmp_path):
    arguments, workdir = (
        toy_files(tmp_path / "data", **OFTEN, train__steps=60 + 24 * KILLS),
        tmp_path / "broken",
    )
    finish(start(arguments, tmp_path / "whole"))
    rng = np.random.default_rng(0)
    for i in range(KILLS + 1):
        process, before = start(arguments, workdir), newest(workdir)
        wait_for(lambda: newest(workdir) > before, process)  # noqa: B023
        if i % 2 == 0:
            wait_for(lambda: any((workdir / "checkpoints").glob("*-tmp*")), process)
        time.sleep(rng.uniform(0, 0.1 if i % 2 else 0.01))
        process.send_signal(signal.SIGKILL if i < KILLS else signal.SIGTERM)
        output = process.communicate()[0]
    assert f"Stopped at step {newest(workdir)}." in output and process.returncode == 130
    finish(start(arguments, workdir))
    np.testing.assert_equal(weights(workdir), weights(tmp_path / "whole"))
    assert (workdir / "history.json").read_text() == (tmp_path / "whole/history.json").read_text()


@pytest.mark.parametrize("victim", [1, 0] if KILLS > 2 else [1])
@pytest.mark.processes
def test_losing_one_process_ends_the_other_and_the_job_resumes(tmp_path, victim):
    arguments, workdir = toy_files(tmp_path / "data", **OFTEN), tmp_path / "run"
    pair = start_two(arguments, workdir)
    try:
        wait_for(lambda: newest(workdir), pair[0])
        pair[victim].kill()
        pair[1 - victim].communicate(timeout=60)
    finally:
        for process in pair:
            process.kill()
    assert pair[1 - victim].returncode and 0 < (reached := newest(workdir)) < 60
    assert f"{reached}/60" in finish(*start_two(arguments, workdir))[0]


@pytest.mark.parametrize(
    "damage", [lambda data: data[:10], lambda data: data[:-2000] + bytes(50) + data[-1950:]]
)
def test_a_damaged_checkpoint_falls_back_with_a_warning(tmp_path, caplog, damage):
    for step in (1, 2, 3):
        save_checkpoint(tmp_path, step, {"w": np.full(5000, step / 7, np.float32)})
    assert saved_steps(tmp_path) == [3, 2]
    largest = max(
        (path for path in (tmp_path / "3").rglob("*") if path.is_file()),
        key=lambda path: path.stat().st_size,
    )
    largest.write_bytes(damage(largest.read_bytes()))
    assert restore_checkpoint(tmp_path, {"w": np.zeros(5000, np.float32)})["w"][0] == np.float32(
        2 / 7
    )
    assert "damaged" in caplog.text


def test_a_full_disk_leaves_earlier_results_whole(tmp_path, monkeypatch):
    async def full_disk(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    save_checkpoint(tmp_path, 1, {"w": np.ones(3)})
    with monkeypatch.context() as patch, pytest.raises(TrainingError, match="No space left"):
        patch.setattr(ocp.PyTreeCheckpointHandler, "async_save", full_disk)
        save_checkpoint(tmp_path, 2, {"w": np.zeros(3)})
    assert [path.name for path in tmp_path.iterdir()] == ["1"]
    assert restore_checkpoint(tmp_path, {"w": np.zeros(3)})["w"].all()
    (tmp_path / "metrics.json").write_text("old")
    with pytest.raises(OSError), atomic_open(tmp_path / "metrics.json", "w") as file:
        file.write("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert (tmp_path / "metrics.json").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_a_diverging_loss_stops_with_advice_and_keeps_good_weights(tmp_path):
    with pytest.raises(TrainingError, match=r"lower train\.learning_rate"):
        train(
            tmp_path,
            train__optimizer="sgd",
            train__learning_rate=1e3,
            train__l2=1,
            train__steps_per_call=1,
        )
    saved = ocp.PyTreeCheckpointer().restore(tmp_path / f"checkpoints/{newest(tmp_path)}/default")
    assert newest(tmp_path) > 0 and np.isfinite(saved["state.params.body.block1.kernel"]).all()


def test_two_runs_cannot_write_one_folder(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="Another run"):
        train(tmp_path)


def test_training_from_the_disk_cache_gives_identical_weights(tmp_path, toy_run):
    train(tmp_path, data__memory_mb=0)
    np.testing.assert_equal(weights(tmp_path), weights(toy_run))


def test_the_cache_is_keyed_by_settings_and_reused():
    first, again, other = (
        toy_job(data__memory_mb=0, filter__low_hz=hz).train.frames for hz in (20, 20, 30)
    )
    assert isinstance(first, DiskArray) and first.path == again.path != other.path
    windows = Windows(first, np.array([5, 9]), np.array([4, 0]), 3).gather()
    np.testing.assert_array_equal(windows, first[0:10][[[4, 4, 5], [7, 8, 9]]])
