"""Recalibrate a run on a short new recording, such as after the array has moved."""

import argparse
from pathlib import Path

from emgjax.cli.shared import add_run, allow_overrides
from emgjax.cli.terminal import print_with_caveats


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument(
        "--input",
        type=Path,
        required=True,
        help="a file or folder that holds every movement",
    )
    parser.add_argument("--output", type=Path, required=True, help="the new run's folder")
    parser.add_argument(
        "--unlabelled",
        action="store_true",
        help="only move the layout and renew statistics",
    )
    parser.add_argument(
        "--steps",
        type=int,
        default=300,
        help="steps of fine-tuning (default: 300)",
    )
    allow_overrides(parser)


def run(args: argparse.Namespace) -> None:
    from emgjax.api import adapt

    decoder = adapt(
        args.workdir,
        data=args.input,
        output=args.output,
        labelled=not args.unlabelled,
        steps=args.steps,
        overrides=args.overrides,
    )
    print_with_caveats(f"Wrote the adapted run {args.output}", decoder.caveats)
    print(f"Score it on other files with: emgjax evaluate --workdir={args.output} --input=FOLDER")
