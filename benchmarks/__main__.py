"""Prints each benchmark's ratio to its peer, from one run."""

import argparse
import importlib

NAMES = ("training", "contribution", "filters", "features", "latency", "repeats", "reading", "end_to_end")

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(NAMES)} (default: all)")
args = parser.parse_args()
if unknown := set(args.names) - set(NAMES):
    parser.error(f"unknown benchmark: {', '.join(unknown)}")

print("| Work | Peer | Times faster | Compile s, ours / peer | Peak MB, ours / peer | Note |\n" + "|---" * 6 + "|")
for name in args.names or NAMES:
    for work, ours, peer_name, peer, note in importlib.import_module(f"benchmarks.{name}").rows():
        costs = f"{ours.compile_s:.1f} / {peer.compile_s:.1f} | {ours.peak_mb:.0f} / {peer.peak_mb:.0f}"
        print(f"| {work} | {peer_name} | {peer.seconds / ours.seconds:.2f} | {costs} | {note} |", flush=True)
