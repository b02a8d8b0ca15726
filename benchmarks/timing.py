"""Measuring each contender in a process of its own, so that threads and memory do not mix."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]


class Result(NamedTuple):
    seconds: float  # For one unit of work, once warm.
    compile_s: float
    peak_mb: float
    note: str = ""


class Row(NamedTuple):
    work: str
    ours: Result
    peer_name: str
    peer: Result
    note: str = ""


def clock(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(work: Callable[[], Any], units: float = 1, repeats: int = 5, note: str = "") -> Result:
    """The best time of `work` for each of its `units`. What the first call takes beyond that is compile time."""
    first, warm = clock(work), min(clock(work) for _ in range(repeats))
    return Result(warm / units, max(first - warm, 0), peak_mb(), note)


def peak_mb(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def alternated(*calls: Callable[[], Result], rounds: int = 2) -> list[Result]:
    """Each contender's best of several turns, since a shared machine's speed drifts."""
    return [min(results) for results in zip(*([call() for call in calls] for _ in range(rounds)))]


def isolated(target: str, *arguments: Any, python: str = sys.executable) -> Result:
    """Calls `module:function` of this package in a new process. TORCH_PYTHON may name another Python for PyTorch."""
    module, function = target.split(":")
    python = os.environ.get("TORCH_PYTHON", python) if module == "torch_peer" else python
    code = f"import json, benchmarks.{module} as m; print(json.dumps(m.{function}(*{arguments!r})))"
    done = subprocess.run([python, "-c", code], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{target} failed:\n{done.stderr[-2000:]}")
    return Result(*json.loads(done.stdout.splitlines()[-1]))
