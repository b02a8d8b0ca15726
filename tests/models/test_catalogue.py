"""Models that a user registers."""

import re
import shutil
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import emgjax
from emgjax import Decoder, InputError
from emgjax.training import loop
from tests.support.processes import finish, start, toy_files, weights
from tests.support.toy import KINDS, toy_decoder, toy_job, toy_recordings
from tests.training.test_training import train

USER_FILE = """
import emgjax
from flax import nnx

class Mine(nnx.Module):
    def __init__(self, shapes, rngs, hidden=4):
        self.first = nnx.Linear(shapes.columns, hidden, rngs=rngs)
        self.norm = nnx.BatchNorm(hidden, rngs=rngs)
        self.output = nnx.Linear(hidden, shapes.outputs, rngs=rngs)

    def __call__(self, windows):
        return self.output(self.norm(self.first(abs(windows).mean(1))))

emgjax.register_model("mine", Mine)
"""


class Linear(nnx.Module):
    """A linear model, whose logits go through the function `change`."""

    def __init__(self, shapes, rngs, change):
        self.layer = nnx.Linear(shapes.columns, shapes.outputs, rngs=rngs)
        self.change = change

    def __call__(self, windows):
        return self.change(self.layer(abs(windows).mean(1)))


def register_linear(change):
    emgjax.register_model("linear", lambda shapes, rngs: Linear(shapes, rngs, change))


def test_model_of_stock_flax_layers_passes_check_model(capsys):
    emgjax.check_model("recurrent", {"model.options.hidden": 5})
    speeds = r"passes. It trains on [1-9][\d,]* examples a second at batch 32, and scores [1-9]"
    assert re.search(speeds, capsys.readouterr().out)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda logits: logits - logits.mean(0), "batch"),
        (jax.lax.stop_gradient, "gradients"),
        (lambda logits: logits[:, :2], r"must give logits \(batch, outputs\) = \(2, 3\)"),
        (lambda logits: logits.T, r"shape is \(3, 2\)"),
        (lambda logits: (logits, logits), "a tuple"),
        (lambda logits: logits @ jnp.ones((7, 7)), "fails on windows"),
    ],
)
def test_check_model_names_the_fault(change, cause):
    register_linear(change)
    with pytest.raises(InputError, match=cause):
        emgjax.check_model("linear")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"model__name": "recurrent", "model__options": {"hiden": 3}}, "hiden"),
        ({"model__options": {"hidden": 3}}, "convnet takes none"),
        ({"model__name": "recurrent", "model__options": {"f": len}}, "must be a dict of"),
        ({"task__loss": "nobodys"}, r"register_loss\('nobodys'"),
    ],
)
def test_wrong_settings_are_refused_before_training(fields, cause):
    with pytest.raises(InputError, match=cause):
        toy_job(**fields)


def test_built_in_models_cannot_be_replaced():
    with pytest.raises(InputError, match="its own model"):
        emgjax.register_model("dense", Linear)


def test_a_registered_model_resumes_to_the_same_weights(tmp_path, monkeypatch):
    fields = {**KINDS["registered"], "train__checkpoint_every_s": 0}
    assert train(tmp_path / "whole", **fields)["test"]["accuracy"] > 0.9

    with monkeypatch.context() as patch, pytest.raises(loop.Interrupted):
        patch.setattr("emgjax.training.devices.in_any_process", lambda _: True)
        train(tmp_path / "broken", **fields)
    train(tmp_path / "broken", **fields)
    np.testing.assert_equal(weights(tmp_path / "broken"), weights(tmp_path / "whole"))


def test_stock_batch_norm_holds_the_statistics_of_the_training_data():
    job = toy_job(toy_recordings(length=150), **KINDS["registered"])
    network = toy_decoder(**KINDS["registered"]).network
    pooled = network.body.rnn(abs(network.scale(job.train.gather()))).mean(1)

    np.testing.assert_allclose(network.body.norm.mean[...], pooled.mean(0), atol=0.02)
    np.testing.assert_allclose(network.body.norm.var[...], pooled.var(0), rtol=0.2)


def test_state_that_a_module_changes_is_carried_from_step_to_step(tmp_path):
    class Counting(Linear):
        def __init__(self, shapes, rngs):
            super().__init__(shapes, rngs, jnp.asarray)
            self.calls = nnx.Variable(jnp.zeros((), int))
            self.gain = nnx.Param(jnp.ones(()))
            self.table = jnp.arange(3.0)

        def __call__(self, windows):
            self.calls[...] += 1
            return self.gain[...] * super().__call__(windows) + self.table[None]

    emgjax.register_model("counting", Counting)
    metrics = train(tmp_path, model__name="counting")
    assert Decoder.load(tmp_path).network.body.calls[...] == metrics["best_step"]


def test_registered_model_trains_per_label_and_adapts(tmp_path):
    fields = {**KINDS["registered"], **KINDS["per_label"]}
    assert train(tmp_path / "a", **fields)["test"]["exact_match"] > 0.8
    emgjax.adapt(tmp_path / "a", toy_recordings(seed=1), tmp_path / "b", labelled=False)
    assert emgjax.evaluate(tmp_path / "b", toy_recordings(seed=2))["test"]["exact_match"] > 0.8


@pytest.mark.processes
def test_command_line_imports_a_model_but_never_from_the_run_folder(tmp_path):
    (tmp_path / "mine.py").write_text(USER_FILE)
    fields = {"model__name": "mine", "train__steps": 8, "train__optimizer": "momentum"}
    arguments = [*toy_files(tmp_path / "data", **fields), f"--import={tmp_path}/mine.py"]
    arguments.append("--config.model.options.hidden=6")

    # The batch norm sees the whole batch, however many devices share it.
    finish(start(arguments, tmp_path / "1"), start(arguments, tmp_path / "2", devices=2))
    assert weights(tmp_path / "1")["body/norm/scale"].shape == (6,)
    for name, expected in weights(tmp_path / "1").items():
        np.testing.assert_allclose(weights(tmp_path / "2")[name], expected, atol=1e-5)

    shutil.copy(tmp_path / "mine.py", tmp_path / "1")
    with pytest.raises(InputError, match=r"'mine' is not registered.*register_model.*--import"):
        Decoder.load(tmp_path / "1")
    evaluate = [sys.executable, "-m", "emgjax", "evaluate", "--workdir=1", "--import=mine"]
    assert "accuracy" in subprocess.check_output(evaluate, cwd=tmp_path, text=True)
