"""A CSV file of 500,000 rows: a time, 16 channels and a label."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import Result, Row, alternated, isolated, measure

ROWS = 500_000


def write(path: Path, form: str) -> None:
    import pandas as pd

    samples = np.random.default_rng(0).normal(0, 50, (ROWS, 16))
    frame = pd.DataFrame(samples.round(4) if form == "decimals" else samples.astype(int)).add_prefix("emg")
    frame.insert(0, "time", np.arange(ROWS) / 2000)
    frame["label"] = np.array(["rest", "fist", "rest", "open"])[np.arange(ROWS) // 6000 % 4]
    frame.to_csv(path, index=False)


def ours(path: str) -> Result:
    import emgjax

    return measure(lambda: emgjax.read(path), repeats=3)


def pandas(path: str) -> Result:
    import pandas as pd

    return measure(lambda: pd.read_csv(path), repeats=3)


def rows() -> Iterator[Row]:
    for form in ("decimals", "whole numbers"):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "emg.csv"), form)
            result, peer = alternated(*(partial(isolated, f"reading:{name}", str(path)) for name in ("ours", "pandas")))
        yield Row(f"reading 500,000 rows of {form}", result, "`pandas.read_csv`", peer, f"{result.seconds:.2f} s")
