"""Show what is read from a file, plot it, and warn of faults."""

import argparse
import json
from pathlib import Path

from emgjax.cli.shared import allow_overrides, require_other_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--input", type=Path, required=True, help="the file")
    parser.add_argument("--rate", type=float, help="its sampling rate in Hz, if it does not say")
    parser.add_argument("--json", action="store_true", help="print JSON, and plot only if --plot is given")
    parser.add_argument("--plot", type=Path, help="the PNG file to write (default: NAME-inspect.png, here)")
    parser.add_argument("--config", help="read the file as this config would")
    parser.add_argument("--skip_bad_lines", action="store_true", help="leave broken lines out, and say which")
    allow_overrides(parser)


def run(args: argparse.Namespace) -> None:
    from emgjax.config import default_config, load_config, resolve
    from emgjax.data.loading import read_file
    from emgjax.data.quality import root_mean_square, warnings_for

    flags = {"data.rate_hz": args.rate, "data.skip_bad_lines": args.skip_bad_lines}
    fields = {**args.overrides, **{name: value for name, value in flags.items() if value}}
    config = load_config(args.config, fields) if args.config else resolve(default_config(), fields)
    recording = read_file(args.input, config.data)
    rms, warnings = root_mean_square(recording), [*recording.notes, *warnings_for(recording)]
    if args.json:
        facts = {"rate_hz": recording.rate_hz, "samples": len(recording), "channels": recording.channels}
        more = {"unit": recording.unit, "classes": recording.classes, "joints": recording.joints}
        print(json.dumps({**facts, "rms": rms.tolist(), "warnings": warnings, **more}))
    else:
        seconds, count = len(recording) / recording.rate_hz, f"{len(rms)} channel{'s' * (len(rms) > 1)}"
        print(f"{args.input}: {count}, {len(recording)} samples at {recording.rate_hz:g} Hz ({seconds:.4g} s)")
        width = max(map(len, recording.channels))
        print(
            *(f"  {name:{width}}  RMS {value:.4g} {recording.unit}" for name, value in zip(recording.channels, rms)),
            sep="\n",
        )
        print(f"classes: {', '.join(recording.classes) or 'none'}\njoints: {', '.join(recording.joints) or 'none'}")
        for warning in warnings:
            print(f"warning: {warning}")
    if args.plot or not args.json:
        from emgjax.report.figures import save_figure
        from emgjax.report.signals import signal_figure

        plot = args.plot or Path(f"{args.input.stem}-inspect.png")
        require_other_file(plot, args.input)
        save_figure(signal_figure(recording), plot)
        if not args.json:
            print(f"Plot: {plot}")
