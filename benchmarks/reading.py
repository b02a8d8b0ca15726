"""A CSV file of 500,000 rows: a time, 16 channels and a label."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Contender, Row, Work, contest

ROWS = 500_000


def write(path: Path, form: str) -> None:
    import pandas as pd

    samples = np.random.default_rng(0).normal(0, 50, (ROWS, 16))
    rounded = samples.round(4) if form == "decimals" else samples.astype(int)
    frame = pd.DataFrame(rounded).add_prefix("emg")
    frame.insert(0, "time", np.arange(ROWS) / 2000)
    frame["label"] = np.array(["rest", "fist", "rest", "open"])[np.arange(ROWS) // 6000 % 4]
    frame.to_csv(path, index=False)


def ours(path: str) -> Work:
    import emgjax

    return Work(lambda: emgjax.read(path), repeats=3)


def pandas(path: str) -> Work:
    import pandas as pd

    return Work(lambda: pd.read_csv(path), repeats=3)


def rows() -> Iterator[Row]:
    for form in ("decimals", "whole numbers"):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "emg.csv"), form)
            result, peer = contest(
                Contender("reading:ours", (str(path),)),
                Contender("reading:pandas", (str(path),), "`pandas.read_csv`"),
            )
        yield Row(f"reading 500,000 rows of {form}", result, peer, f"{result.median():.2f} s")
