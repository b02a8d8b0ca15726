"""Train EMG decoders for prosthetic hands with JAX."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emgjax.analysis.contribution import pixel_contribution
    from emgjax.analysis.placement.checker import PlacementChecker
    from emgjax.api import adapt, compare, evaluate, explain, fit, sweep
    from emgjax.config import load_config
    from emgjax.data.layout import Layout
    from emgjax.data.loading import load_recordings, read
    from emgjax.data.recording import Recording
    from emgjax.decoding.decoder import Decoder
    from emgjax.errors import InputError

__all__ = [
    "Decoder",
    "InputError",
    "Layout",
    "PlacementChecker",
    "Recording",
    "adapt",
    "compare",
    "evaluate",
    "explain",
    "fit",
    "load_config",
    "load_recordings",
    "pixel_contribution",
    "read",
    "sweep",
]

# Names are imported on first use, so that `emgjax --help` does not wait for JAX.
_HOMES = {
    "Decoder": "decoding.decoder",
    "InputError": "errors",
    "Layout": "data.layout",
    "PlacementChecker": "analysis.placement.checker",
    "Recording": "data.recording",
    "adapt": "api",
    "compare": "api",
    "evaluate": "api",
    "explain": "api",
    "fit": "api",
    "load_recordings": "data.loading",
    "pixel_contribution": "analysis.contribution",
    "read": "data.loading",
    "sweep": "api",
    "load_config": "config",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'emgjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"emgjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
