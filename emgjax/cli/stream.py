"""Decode live: replay a file in real time, or read samples on standard input."""

import argparse
import json
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emgjax.cli.shared import add_gating, add_run, add_smoothing, allow_overrides
from emgjax.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("--input", type=Path, help="a file to replay (default: standard input, a sample a line)")
    parser.add_argument("--speed", type=float, default=1, help="times real time; 0 does not wait (default: 1)")
    parser.add_argument("--view", action="store_true", help="show bars in the terminal instead of JSON lines")
    add_smoothing(parser)
    add_gating(parser)
    allow_overrides(parser)


def run(args: argparse.Namespace) -> None:
    from emgjax.data.readers.lines import read_lines
    from emgjax.decoding.decoder import Decoder

    decoder = Decoder.load(args.workdir).smoothed(args.smooth_windows, args.smoothing).rejecting(args.min_confidence)
    stream, drawn = decoder.stream(), 0.0
    if args.input and str(args.input) != "-":
        chunks = _replay(
            decoder.read(args.input, args.overrides).in_order_of(decoder.channels), decoder.frontend, args.speed
        )
    else:
        chunks = read_lines(sys.stdin.buffer, decoder.channels)
    for chunk in chunks:
        for record in stream.push(chunk).records():
            if not args.view:
                print(json.dumps(record | dict.fromkeys(decoder.caveats, True)), flush=True)
            elif time.monotonic() - drawn > 0.05:
                print(_view(record, decoder.caveats), end="", flush=True)
                drawn = time.monotonic()


def _replay(recording: Any, frontend: Any, speed: float) -> Iterator[Any]:
    if not math.isclose(recording.rate_hz, frontend.rate_hz, rel_tol=0.01):
        raise InputError(
            f"{recording.source} is at {recording.rate_hz:g} Hz, and the decoder at {frontend.rate_hz:g} Hz."
        )
    began, size = time.monotonic(), max(round(frontend.rate_hz / 200), 1) if speed > 0 else frontend.hop
    for start in range(0, len(recording), size):
        if speed > 0:
            time.sleep(max(began + (start + size) / recording.rate_hz / speed - time.monotonic(), 0))
        yield recording.samples[start : start + size]


def _view(record: dict[str, Any], caveats: tuple[str, ...]) -> str:
    decision = record["prediction"]
    if isinstance(decision, dict):
        decision = " ".join(name if value == 1 else f"{name}:{value}" for name, value in decision.items() if value)
    state = "rest" if not record["active"] else "unsure" if not record["accepted"] else decision or "rest"
    width = max(map(len, record["scores"]))
    strongest = sorted(record["scores"], key=record["scores"].get)[-20:]
    bars = [
        f"{name:>{width}} {'#' * round(40 * score):40} {score:.2f}"
        for name, score in record["scores"].items()
        if name in strongest
    ]
    head = f"{record['time_s']:8.2f} s  confidence {record['confidence']:.2f}  {state}  {' '.join(caveats)}"
    printable = ("".join(filter(str.isprintable, line)) for line in (head, "", *bars))
    return "\x1b[H" + "".join(f"{line}\x1b[K\n" for line in printable) + "\x1b[J"
