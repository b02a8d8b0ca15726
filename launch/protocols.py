"""The recommended recipe on every protocol, beside three quick LDAs: the table of docs/results.md.

Tracking goes through each sitting afresh, in the order of its repetitions, and then with its trials
shuffled. A protocol whose folder is missing is left out.
"""

import argparse
from pathlib import Path

import numpy as np

import emgjax
from emgjax.files import write_csv
from emgjax.report.sweep import markdown
from emgjax.runs.evaluation import evaluate_run


def days(train, validation, test):
    return {"split.train.day": train, "split.validation.day": validation, "split.test.day": test}


# Each has its preset, its folder, and the fields that differ from the preset's.
PROTOCOLS = {
    "3dc, one repetition": ("3dc", "3dc", {"split.train.repetition": 0}),
    "3dc, four": ("3dc", "3dc", {}),
    "ciil, one second a class": ("ciil", "ciil/MinimalTrainingData", {}),
    "ciil, shifted band": ("ciil", "ciil/ElectrodeShift", {}),
    "myo_armband, one cycle": ("myo_armband", "myo_armband", {}),
    "kanoga": ("kanoga", "kanoga", {}),
    "kanoga, other positions": ("kanoga", "kanoga", days("1,4,9,10", "1,4,9,10", "2,3,5-8")),
    "flexemg": ("flexemg", "flexemg", {}),
    "flexemg, Session3Test": ("flexemg", "flexemg", {"split.test.day": "Session3Test"}),
    "unibo, unseen posture": ("unibo", "unibo", {}),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder that has a folder for each dataset")
parser.add_argument("--workdir", type=Path, default=Path("runs/protocols"))
parser.add_argument("--only", default="", help="just the protocols whose names hold this")
args = parser.parse_args()

rows = []
for name, (preset, folder, fields) in PROTOCOLS.items():
    if args.only not in name or not (args.data / folder).is_dir():
        continue
    run = args.workdir / name.replace(",", "").replace(" ", "-")
    metrics = emgjax.fit(
        f"best:{preset}", run, overrides={"data.path": args.data / folder, **fields}
    )

    tracked = emgjax.evaluate(run, track=True)["test"]
    shuffled = evaluate_run(run, track=True, shuffle=np.random.default_rng(0))["test"]
    metric = metrics["headline"]
    row = {
        "protocol": name,
        "metric": metric,
        **dict(sorted(metrics["lda"].items())),
        "best": metrics["test"][metric],
        "tracking": tracked[metric],
        "shuffled": shuffled[metric],
        "balanced": metrics["test"].get("balanced_accuracy", float("nan")),
        "false activations": metrics["test"]["false_activations_per_min"],
        "when tracking": tracked["false_activations_per_min"],
    }
    rows.append(row)
    write_csv(args.workdir / "results.csv", [list(row), *(list(each.values()) for each in rows)])

if not rows:
    raise SystemExit(f"error: {args.data} holds none of the datasets.")
print(markdown(rows))
