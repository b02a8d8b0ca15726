"""Decode a file, and write a row for each window."""

import argparse
from pathlib import Path

from emgjax.cli.shared import add_gating, add_run, add_smoothing, allow_overrides
from emgjax.outputs import PREDICTIONS, require_replaceable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("--input", type=Path, required=True, help="a file like those the run was trained on")
    parser.add_argument("--output", type=Path, required=True, help="the CSV file to write")
    add_smoothing(parser)
    add_gating(parser)
    parser.add_argument("--gating", action="store_true", help="add the columns confidence, active and accepted")
    allow_overrides(parser)


def run(args: argparse.Namespace) -> None:
    from emgjax.decoding.decoder import Decoder
    from emgjax.errors import InputError
    from emgjax.files import write_csv

    require_replaceable(args.output, PREDICTIONS)
    decoder = Decoder.load(args.workdir).smoothed(args.smooth_windows, args.smoothing).rejecting(args.min_confidence)
    recording = decoder.read(args.input, args.overrides)
    prediction = decoder.predict(recording)
    if not len(prediction):
        raise InputError(f"{args.input} has {len(recording)} samples, but a window needs {decoder.frontend.span}.")
    write_csv(args.output, prediction.rows(args.gating or args.min_confidence > 0), decoder.caveats)
    print(f"Wrote {len(prediction)} windows to {args.output}", *(f"({word})" for word in decoder.caveats))
