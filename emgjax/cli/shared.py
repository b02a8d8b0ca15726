"""Arguments and output that several commands have."""

import argparse
from pathlib import Path
from typing import Any


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, help="a config's file or name, then :PRESET for a dataset")
    allow_overrides(parser)


def allow_overrides(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(overrides={})
    parser.epilog = "Set a config field with --config.FIELD=VALUE, as in --config.data.path=FOLDER."


def add_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workdir", type=Path, required=True, help="the folder of a trained run")


def print_scores(metrics: dict[str, Any]) -> None:
    """Prints each held-out part's scores, with their split and caveats."""
    caveats = "".join(f" ({word})" for word in ("simulated", "leaky") if metrics.get(word))
    for part in ("validation", "test"):
        if metrics.get(part):
            print(f"{part}{caveats}: {metrics['split'][part]}")
            print("  " + "  ".join(f"{name} {value:.4f}" for name, value in metrics[part].items()))
    if "spread" in metrics:
        spreads = "  ".join(f"{name} {value:.4f}" for name, value in metrics["spread"].items())
        print(f"standard deviation over {metrics['repeats']} repeats:\n  {spreads}")


def add_smoothing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--smooth_windows", type=int, default=1, help="decide from this many recent windows")
    parser.add_argument("--smoothing", choices=("average", "vote"), default="average", help="how to combine them")


def add_gating(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--min_confidence", type=float, default=0, help="accept only decisions this likely to be right")
