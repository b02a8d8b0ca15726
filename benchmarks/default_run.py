"""The default run as a whole process, beside the first release's."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import ROOT, Contender, Row, Work, contest

RELEASE = "9351794"


def training_process(source: str, *arguments: str) -> Work:
    """With its report. The first run fills a cache of its own."""
    cache = tempfile.TemporaryDirectory()

    def run() -> dict[str, float]:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "emgjax.train", f"--workdir={folder}", *arguments]
            environment = {**os.environ, "EMGJAX_CACHE": cache.name}
            subprocess.run(command, cwd=source, env=environment, check=True, capture_output=True)
            metrics = json.loads(Path(folder, "metrics.json").read_text())
        return {"score": metrics["test"][metrics["headline"]]}

    return Work(run)


def rows() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Skipped: this checkout lacks the commit {RELEASE}.", file=sys.stderr)
        return

    with tempfile.TemporaryDirectory() as released:
        tarfile.open(fileobj=io.BytesIO(archive.stdout)).extractall(released, filter="data")  # noqa: SIM115
        ours, peer = contest(
            Contender("default_run:training_process", (str(ROOT), "--config=timedepth")),
            Contender(
                "default_run:training_process",
                (released, "--config=timedepth"),
                "the first release",
            ),
        )
    note = " against ".join(
        f"{each.median():.0f} s, {each.median('score'):.3f}" for each in (ours, peer)
    )
    yield Row("the default run, whole process", ours, peer, f"{note} exact match (simulated)")
