"""Compiling the kernels for this processor, once, into the cache."""

import hashlib
import logging
import os
import platform
import shlex
import shutil
import subprocess
import zlib
from pathlib import Path

import jax
import jaxlib
from filelock import FileLock

from emgjax.files import cache_folder

log = logging.getLogger(__name__)
SOURCE = Path(__file__).with_name("source")
FLAGS = (
    "-std=c++17",
    "-O3",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=fast",
    "-pthread",
)
_LONGEST_BUILD_S = 300


class BuildError(Exception):
    """The kernels cannot be built here. The message says why, in one line."""


def built_library() -> Path:
    """The shared library, which is built if the cache lacks it. Other processes wait for that."""
    folder = cache_folder() / "kernels"
    library = folder / f"{_key()}.so"
    if _is_whole(library):
        return library

    compiler = find_compiler()
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(library.with_suffix(".lock")):
        if not _is_whole(library):
            _compile(compiler, library)
    return library


def find_compiler() -> list[str]:
    """The command that `CXX` gives, or else the first usual one."""
    named = shlex.split(os.environ.get("CXX", ""))
    for command in [named] if named else [["c++"], ["g++"], ["clang++"]]:
        if shutil.which(command[0]):
            return command
    raise BuildError(
        f"no C++ compiler was found ({named[0] if named else 'install g++, or set CXX'})."
    )


def _compile(compiler: list[str], library: Path) -> None:
    partial = library.with_name(f".{library.name}.partial")
    transcript = library.with_suffix(".log")
    command = [
        *compiler,
        *FLAGS,
        *_target_flags(),
        *("-shared", "-fPIC", "-isystem", jax.ffi.include_dir()),
        *(str(SOURCE / "handlers.cc"), "-o", str(partial)),
    ]

    log.info("Building the native kernels for this processor, which is needed once.")
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            stdin=subprocess.DEVNULL,
            timeout=_LONGEST_BUILD_S,
        )
        if done.returncode or not partial.is_file():
            transcript.write_bytes(shlex.join(command).encode() + b"\n" + done.stdout + done.stderr)
            raise BuildError(f"the build failed, as {transcript} shows.")
        library.with_suffix(".crc").write_text(_checksum(partial))
        partial.replace(library)
    except subprocess.TimeoutExpired:
        raise BuildError(f"the build took over {_LONGEST_BUILD_S} s.") from None
    finally:
        partial.unlink(missing_ok=True)


def _target_flags() -> list[str]:
    """For this very processor, unless `EMGJAX_CXXFLAGS` says otherwise."""
    native = "-mcpu=native" if platform.machine() in ("arm64", "aarch64") else "-march=native"
    return shlex.split(os.environ.get("EMGJAX_CXXFLAGS") or native)


def _is_whole(library: Path) -> bool:
    """Loading a library that was cut short would crash the process."""
    try:
        return library.with_suffix(".crc").read_text() == _checksum(library)
    except (OSError, UnicodeError):
        return False


def _checksum(path: Path) -> str:
    return f"{zlib.crc32(path.read_bytes()):08x}"


def _key() -> str:
    """Machines that share a home folder may differ in all of these."""
    facts = jaxlib.__version__, _processor(), platform.libc_ver(), FLAGS, _target_flags()
    digest = hashlib.sha256(repr(facts).encode())
    for path in sorted(SOURCE.iterdir()):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:24]


def _processor() -> list[str]:
    """Its model and instruction sets. Where the system does not list them, the machine's name."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        return [platform.machine(), platform.processor(), platform.node()]
    wanted = ("model", "cpu family", "flags", "Features", "CPU implementer", "CPU part")
    return [platform.machine(), *(line for line in first.splitlines() if line.startswith(wanted))]
