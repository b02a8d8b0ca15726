"""Write the streaming step as StableHLO or ONNX, to run without emgjax."""

import argparse
from pathlib import Path

from emgjax.cli.shared import add_run, add_smoothing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("--output", type=Path, required=True, help="the file to write; NAME.onnx gives ONNX")
    parser.add_argument("--platforms", nargs="+", choices=("cpu", "cuda", "rocm", "tpu"), default=["cpu"])
    add_smoothing(parser)


def run(args: argparse.Namespace) -> None:
    from emgjax.decoding.decoder import Decoder
    from emgjax.decoding.export import export_decoder

    decoder = Decoder.load(args.workdir).smoothed(args.smooth_windows, args.smoothing)
    description = export_decoder(decoder, args.output, args.output.suffix.lower() == ".onnx", args.platforms)
    print(f"Wrote {args.output} and {description}", *(f"({word})" for word in decoder.caveats))
