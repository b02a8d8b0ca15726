"""Features of 16 channels at 2 kHz, 128 ms every 50 ms, beside LibEMG."""

import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks import libemg_peer
from benchmarks.timing import Contender, Row, Work, contest, once

# Where the definitions agree.
SAME = {
    name: name.upper() for name in ("mav", "zc", "ssc", "wl", "wamp", "rms", "var", "dasdv", "ar")
}
SAME |= {"iemg": "IAV", "kurtosis": "KURT", "skewness": "SKEW"}
SETS = {
    "MAV, ZC, SSC, WL": (("mav", "zc", "ssc", "wl"), ["MAV", "ZC", "SSC", "WL"]),
    "TD-PSD": (("tdpsd",), ["M0", "M2", "M4", "SPARSI", "IRF", "WLF"]),
    "the seven features": (
        ("wamp", "logvar", "hjorth", "kurtosis", "ar", "wl", "skewness"),
        ["WAMP", "VAR", "ACT", "MOB", "COMP", "KURT", "AR", "WL", "SKEW"],
    ),
}


def ours(names: tuple[str, ...], hop: int = 100, repeats: int = 15) -> Work:
    from emgjax.signal.features import FeatureSet

    extract = FeatureSet(names, 256, hop, 2000)
    samples = libemg_peer.signal()
    return Work(lambda: np.asarray(extract(samples, np.ones(16, np.float32))), repeats=repeats)


def disagreement() -> dict[str, float]:
    """Each feature's largest difference from LibEMG, as a share of its largest value."""
    from emgjax.signal.features import FeatureSet

    with tempfile.TemporaryDirectory() as folder:
        arguments = list(SAME.values()), f"{folder}/f.npz"
        once(Contender("libemg_peer:save_features", arguments, python=libemg_peer.python()))
        theirs = dict(np.load(f"{folder}/f.npz"))
    differences = {}
    for name, other in SAME.items():
        rows = np.asarray(
            FeatureSet((name,), 256, 100, 2000)(libemg_peer.signal(2), np.ones(16, np.float32))
        )
        by_channel = rows.reshape(len(rows), -1, 16).swapaxes(1, 2).reshape(rows.shape)
        differences[name] = float(abs(by_channel - theirs[other]).max() / abs(theirs[other]).max())
    return differences


def rows() -> Iterator[Row]:
    worst = max(disagreement().values())
    for work, (names, theirs) in SETS.items():
        result, peer = contest(
            Contender("features:ours", (names,)),
            Contender("libemg_peer:features", (theirs,), "LibEMG", libemg_peer.python()),
        )
        dense_mb = once(Contender("features:ours", (names, 10, 1)))["peak_mb"]
        note = f"{dense_mb:.0f} MB with ten times the windows; values agree to {worst:.0e}"
        yield Row(work, result, peer, note)
