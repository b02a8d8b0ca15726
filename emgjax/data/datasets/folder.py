"""A folder of the user's own files."""

from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from emgjax.data.recording import Recording


def read(path: Path, fields: dict[str, str], data: ConfigDict) -> Recording:
    samples = np.load(path) if path.suffix == ".npy" else np.loadtxt(path, delimiter=",", ndmin=2)
    return Recording(samples, data.rate_hz, fields.get("label"), source=str(path))
