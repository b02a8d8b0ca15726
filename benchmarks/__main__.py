"""Prints each benchmark's ratio to its peer, as soon as it is measured."""

import argparse
import importlib

from benchmarks.timing import Row

NAMES = (
    *("training", "stock_layers", "feed", "filters", "prediction", "latency", "contribution"),
    *("default_run", "recipe", "proportional", "live", "features", "repeats", "reading"),
    "end_to_end",
)

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument(
    "names",
    nargs="*",
    metavar="NAME",
    help=f"some of: {', '.join(NAMES)} (default: all)",
)
args = parser.parse_args()
if unknown := set(args.names) - set(NAMES):
    parser.error(f"unknown benchmark: {', '.join(unknown)}")

print(Row.HEADER, flush=True)
for name in args.names or NAMES:
    for row in importlib.import_module(f"benchmarks.{name}").rows():
        print(row, flush=True)
