"""LibEMG's side. It needs NumPy 1, so it runs in an environment of its own and imports no emgjax."""

import os

import numpy as np

from benchmarks.timing import Result, measure


def python() -> str:
    if "LIBEMG_PYTHON" not in os.environ:
        raise SystemExit("Set LIBEMG_PYTHON to a Python that has libemg, or use `make benchmark`.")
    return os.environ["LIBEMG_PYTHON"]


def signal(seconds: int = 120) -> np.ndarray:
    """16 channels at 2 kHz."""
    return np.random.default_rng(0).standard_normal((2000 * seconds, 16), np.float32)


def _extract(samples: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    from libemg.feature_extractor import FeatureExtractor
    from libemg.utils import get_windows

    settings = {"WAMP_threshold": 0.2, "MNF_fs": 2000, "MDF_fs": 2000}
    return FeatureExtractor().extract_features(names, get_windows(samples, 256, 100), settings)


def features(names: list[str]) -> Result:
    samples = signal()
    _extract(samples[:300], ["MAV"])  # Importing is not part of the work.
    return measure(lambda: _extract(samples, names), repeats=3)


def save_features(names: list[str], path: str) -> Result:
    np.savez(path, **_extract(signal(2).astype(float), names))
    return Result(0, 0, 0)
