"""Train a decoder and write its report. The same command again resumes."""

import argparse
from pathlib import Path

from emgjax.cli.shared import add_config, print_scores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--workdir", type=Path, help="the run folder (default: one under runs/)")


def run(args: argparse.Namespace) -> None:
    from emgjax.config.loading import load_config, split_name

    config = load_config(args.config, args.overrides)

    from emgjax.api import default_workdir, fit

    workdir = args.workdir or default_workdir(Path(split_name(args.config)[0]).stem, config)
    if metrics := fit(config, workdir):
        print_scores(metrics)
        print(f"Report: {workdir / 'report.html'}")
