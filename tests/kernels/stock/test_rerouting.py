"""A user's stock layers take the fast path in every program, and only on a CPU."""

import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from jax import lax

import emgjax
from emgjax import kernels
from emgjax.analysis import contribution
from emgjax.decoding.export import export_decoder
from emgjax.kernels.stock.rerouting import rerouted
from emgjax.models import Shapes
from emgjax.models.structure import named_arrays
from emgjax.preprocessing.windows import all_windows
from emgjax.training import devices
from emgjax.training.feed import Feed
from emgjax.training.progress import stack
from tests.conftest import ROOT
from tests.kernels.helpers import assert_close, normal
from tests.kernels.stock.helpers import all_stock_layers, kernels_in
from tests.support.toy import toy_decoder, toy_job, toy_recordings

CHANNELS_LAST = {"b0f_0io->b0f", "b01f_01io->b01f"}


class StockConvolutions(nnx.Module):
    """A model with one convolution of each kind."""

    def __init__(self, shapes, rngs):
        self.dilated = nnx.Conv(shapes.columns, 4, 3, kernel_dilation=2, rngs=rngs)
        self.strided = nnx.Conv(4, 4, 3, strides=2, padding="CAUSAL", rngs=rngs)
        self.grouped = nnx.Conv(4, 6, 3, feature_group_count=2, padding="VALID", rngs=rngs)
        self.depthwise = nnx.Conv(6, 6, 9, feature_group_count=6, rngs=rngs)  # Over 6 samples.
        self.transposed = nnx.ConvTranspose(6, 4, 4, strides=2, rngs=rngs)
        self.image = nnx.Conv(2, 3, (3, 2), strides=(2, 1), padding="CIRCULAR", rngs=rngs)
        self.kernel = nnx.Param(jax.random.normal(rngs.params(), (shapes.outputs, 3, 2, 2)))

    def __call__(self, windows):
        x = self.transposed(self.depthwise(self.grouped(self.strided(self.dilated(windows)))))
        images = self.image(x.reshape(len(x), -1, 2, 2)).transpose(0, 3, 1, 2)
        return lax.conv(images, self.kernel[...], (1, 1), "SAME").mean((2, 3))


emgjax.register_model("stock_convolutions", StockConvolutions)
emgjax.register_model("all_stock_layers", all_stock_layers)


def assert_fast(lowered):
    """XLA's slow path shows as another layout, or as an input that XLA dilates itself."""
    if kernels.is_native():
        assert "convolve_patches" in kernels_in(lowered)
        assert "stablehlo.convolution" not in lowered.as_text()
        return
    layouts = set(re.findall(r"dim_labels=([\w>-]+)", lowered.compile().as_text()))
    assert layouts and layouts <= CHANNELS_LAST
    assert set(re.findall(r"lhs_dilate = \[(.*?)\]", lowered.as_text())) <= {"1", "1, 1"}


@pytest.mark.parametrize(
    ("runs", "fields"),
    [(1, {}), (2, {}), (1, {"task__name": "multi_label", "model__per_label": True})],
    ids=["one run", "vmapped runs", "per label"],
)
def test_training_takes_the_fast_path(runs, fields):
    jobs = [toy_job(model__name="stock_convolutions", **fields)] * runs
    inputs = devices.replicate(stack([(job.initial_state(), job.constants) for job in jobs]))
    span = devices.replicate(np.array([0, 2], np.int32))

    program = devices.parallel(jobs[0].step.run_steps)
    assert_fast(program.lower(*inputs, *Feed(jobs).take(0, 2), span))


def test_occlusion_and_streams_take_the_fast_path():
    decoder = toy_decoder(model__name="stock_convolutions")
    arrays = named_arrays(decoder.network)
    windows = all_windows(decoder.frontend, toy_recordings(repetitions=1))
    occlusions = contribution._largest_map(decoder, arrays, "silence", windows, memory_mb=512)
    assert_fast(occlusions.lower(arrays, windows))

    stream = decoder.stream()
    hop = np.zeros((decoder.frontend.hop, decoder.frontend.channels), np.float32)
    assert_fast(stream._advance.func.lower(*stream._advance.args, stream._state, hop))


def test_exports_and_accelerators_never_see_the_kernels(tmp_path, monkeypatch):
    decoder = toy_decoder(model__name="all_stock_layers")
    export_decoder(decoder, tmp_path / "step")
    modules = [jax.export.deserialize(bytearray((tmp_path / "step").read_bytes())).mlir_module()]

    job = toy_job(model__name="all_stock_layers")
    inputs = devices.replicate(stack([(job.initial_state(), job.constants)]))
    inputs = *inputs, *Feed([job]).take(0, 2), np.array([[0, 2]])
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    program = jax.jit(devices.parallel(job.step.run_steps))
    modules.append(jax.export.export(program, platforms=["cuda"])(*inputs).mlir_module())

    for module in modules:
        assert "emgjax_kernel" not in module and "stablehlo.convolution" in module


def test_a_rerouted_function_can_still_be_differentiated():
    def function(x, kernel):
        return jnp.sin(lax.conv(x, kernel, (1,), "SAME")).sum()

    operands = normal((2, 3, 7), (4, 3, 2))
    gradients = (jax.jit(jax.grad(each))(*operands) for each in (rerouted(function), function))
    assert_close(*gradients)


@pytest.mark.processes
def test_gradients_on_four_devices_match_stock_flax_on_one(native_kernels):
    command = [sys.executable, "-m", "tests.kernels.stock.on_devices"]
    environment = {**os.environ, "JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run(command, cwd=ROOT, env=environment, timeout=300, check=True)


def test_gradients_are_unchanged_and_fast_within_scan_cond_and_checkpoint():
    shapes = Shapes(emgjax.Layout.ring(5), depth=16, columns=5, outputs=2)
    graph, params = nnx.split(StockConvolutions(shapes, nnx.Rngs(0)))
    batches = np.random.default_rng(0).standard_normal((2, 3, 16, 5), np.float32)

    @jax.checkpoint
    def loss(params, windows):
        return jnp.sin(nnx.merge(graph, params)(windows)).sum()

    def gradients(params, batches):
        def conditional(params, windows):
            return lax.cond(windows.std() > 0, loss, lambda *_: jnp.float32(0), params, windows)

        return lax.map(lambda windows: jax.value_and_grad(conditional)(params, windows), batches)

    arguments = devices.replicate((params, batches))
    lowered = devices.parallel(gradients).lower(*arguments)
    assert_fast(lowered)

    actual = devices.unreplicate(lowered.compile()(*arguments))
    expected = jax.jit(gradients)(params, batches)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-4, 1e-5), actual, expected)
