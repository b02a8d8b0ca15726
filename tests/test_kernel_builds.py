"""Building the kernels: for other processors, under sanitizers, side by side, and not at all."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from emgjax import kernels
from emgjax.kernels.build import FLAGS, SOURCE, built_library

ON_X86 = platform.machine() == "x86_64"
BUILDS = {
    "address": (
        ["g++", "-march=native", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover"],
        [],
    ),
    # The sanitizer cannot map its memory under some kernels' address randomisation.
    "thread": (["g++", "-march=native", "-O1", "-fsanitize=thread"], ["setarch", "-R"]),
    "avx2": (["g++", "-mavx2", "-mfma"], []),
    "aarch64": (["aarch64-linux-gnu-g++", "-static"], ["qemu-aarch64"]),
}
REPORT = """
import numpy as np
from emgjax import kernels
from emgjax.kernels.product import product
print(kernels.path_in_use(), product(np.ones((2, 3), "f"), np.ones((3, 2), "f")).sum())
"""


@pytest.mark.builds
@pytest.mark.parametrize("name", BUILDS)
def test_the_kernels_agree_with_plain_loops_in_every_build(name, tmp_path):
    (compiler, *flags), runner = BUILDS[name]
    if not ON_X86 or not all(map(shutil.which, [compiler, *runner[:1]])):
        pytest.skip(f"this needs an x86 machine with {' and '.join([compiler, *runner[:1]])}")

    program = Path(__file__).with_name("kernels.cc")
    warnings = ["-Wall", "-Werror", "-Wno-psabi"]
    subprocess.run(
        [compiler, *FLAGS, *flags, *warnings, f"-I{SOURCE}", program, "-o", tmp_path / "check"],
        check=True,
    )
    done = subprocess.run([*runner, tmp_path / "check"], capture_output=True, text=True)
    assert done.returncode == 0 and " 0 of " in done.stdout, done.stdout + done.stderr


def start(cache, **variables):
    environment = {**os.environ, "EMGJAX_CACHE": str(cache), "EMGJAX_KERNELS": "on", **variables}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", REPORT], env=environment, text=True, **pipes)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"EMGJAX_KERNELS": "off"}, "EMGJAX_KERNELS"),
        ({"CXX": "no-such-compiler"}, "no C++ compiler"),
        ({"CXX": "false"}, "the build failed"),
        ({"EMGJAX_CACHE": os.devnull}, "XLA"),
    ],
)
def test_without_the_kernels_everything_runs_on_xla_and_one_line_says_so(
    variables, cause, tmp_path
):
    output, errors = start(tmp_path, **variables).communicate()
    assert output == "xla 12.0\n" and len(errors.splitlines()) == 1 and cause in errors


def test_processes_that_start_together_share_one_build_and_replace_a_damaged_one(tmp_path):
    if not kernels.is_native():
        pytest.skip("the native kernels are off, or there is no compiler")
    built = built_library()
    (tmp_path / "kernels").mkdir()
    (tmp_path / "kernels" / built.name).write_bytes(built.read_bytes()[:5000])

    # A stand-in, which is slow and writes its output in two steps.
    compiler = tmp_path / "compiler"
    steps = [
        "for last; do :; done",
        f"echo run >> {tmp_path}/runs",
        'echo > "$last"',
        "sleep 2",
        f'cp {built} "$last"',
    ]
    compiler.write_text("\n".join(["#!/bin/sh", *steps]))
    compiler.chmod(0o755)

    processes = [start(tmp_path, CXX=str(compiler)) for _ in range(3)]
    assert [process.communicate()[0] for process in processes] == ["native 12.0\n"] * 3
    assert (tmp_path / "runs").read_text() == "run\n"
