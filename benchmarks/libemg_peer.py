"""LibEMG's side. It needs NumPy 1, so it has an environment of its own, without emgjax."""

import os
from pathlib import Path

import numpy as np

from benchmarks.timing import Work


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


def features(names: list[str]) -> Work:
    samples = signal()
    _extract(samples[:300], ["MAV"])  # Importing is not part of the work.
    return Work(lambda: _extract(samples, names) and None, repeats=3)


def save_features(names: list[str], path: str) -> Work:
    return Work(lambda: np.savez(path, **_extract(signal(2).astype(float), names)))


def flexemg(folder: str) -> float:
    """The same split, filters and windows, with MAV, ZC, SSC, WL and a 256-256 MLP."""
    from libemg.feature_extractor import FeatureExtractor
    from libemg.utils import get_windows
    from scipy import io
    from scipy.signal import butter, sosfilt
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    sections = np.vstack(
        [
            butter(10, (20, 380), "pass", fs=1000, output="sos"),
            butter(1, (58, 62), "stop", fs=1000, output="sos"),
        ]
    )

    def table(paths: list[Path]) -> tuple[np.ndarray, np.ndarray]:
        windows, labels = [], []
        for file in (io.loadmat(path, simplify_cells=True) for path in paths):
            samples = sosfilt(
                sections,
                (file["raw"][:, :64] - file["raw"][0, :64].astype(float)) * file["p"]["lsbmV"],
                axis=0,
            )
            for block, label in enumerate([0, *file["p"]["sequence"]]):
                windows.append(
                    get_windows(samples[5000 * block + 1000 : 5000 * block + 4000], 250, 50)
                )
                labels += [label] * len(windows[-1])
        return FeatureExtractor().extract_features(
            ["MAV", "ZC", "SSC", "WL"],
            np.concatenate(windows),
            array=True,
        ), np.array(labels)

    train, test = (
        sorted(Path(folder).rglob(f"003-Session1{part}/*.mat")) for part in ("Train", "Test")
    )
    model = make_pipeline(StandardScaler(), MLPClassifier((256, 256), random_state=0)).fit(
        *table(train[:8])
    )
    return model.score(*table(test))
