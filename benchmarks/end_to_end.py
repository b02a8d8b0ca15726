"""From the flexemg files to a test score, as whole processes. Set EMGJAX_DATA to the folder that holds flexemg."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import libemg_peer
from benchmarks.timing import ROOT, Result, Row, clock, isolated, peak_mb


def ours(data: str) -> Result:
    """With its report. The first run fills the cache of compiled programs, and the second is the one timed."""
    import resource

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "emgjax.train", "--config=best:flexemg", f"--config.data.path={data}"]
        options = {"env": {**os.environ, "EMGJAX_CACHE": folder}, "check": True, "capture_output": True}
        cold, warm = (clock(lambda: subprocess.run([*command, f"--workdir={folder}/{n}"], **options)) for n in "ab")  # noqa: B023
        accuracy = json.loads(Path(folder, "b/metrics.json").read_text())["test"]["accuracy"]
    return Result(warm, max(cold - warm, 0), peak_mb(resource.RUSAGE_CHILDREN), f"{accuracy:.4f}")


def rows() -> Iterator[Row]:
    data = Path(os.environ.get("EMGJAX_DATA") or ROOT.parent / "shared" / "data") / "flexemg"
    if not data.is_dir():
        print(f"Skipped: there is no {data}.", file=sys.stderr)
        return
    result, peers = isolated("end_to_end:ours", str(data)), []
    for _ in range(2):  # It has caches to fill too.
        seconds = clock(lambda: peers.append(isolated("libemg_peer:flexemg", str(data), python=libemg_peer.python())))
    peer = peers[-1]._replace(seconds=seconds)
    note = f"{result.seconds:.0f} s and accuracy {result.note}, against {peer.seconds:.0f} s and {peer.note}"
    yield Row("flexemg, files to test score", result, "LibEMG and an MLP", peer, note)
