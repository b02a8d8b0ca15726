"""Train a run for every combination of some fields' values, and end in one table."""

import argparse
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emgjax.cli.shared import add_config
from emgjax.errors import InputError

_REPEATS = ("seed", "data.subjects")  # Varying these repeats an experiment, in one row.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--workdir", type=Path, required=True, help="where the runs and results go")
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="FIELD=A,B",
        help="a field and its values, separated by commas, or by semicolons if they hold commas; "
        "may be repeated",
    )
    add_sweep_arguments(parser)


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    def slurm(name: str) -> int:
        return int(os.environ.get(f"SLURM_ARRAY_TASK_{name}", 0))

    parser.add_argument("--seeds", help="seeds to repeat each run with, such as 0-4 or 1,2,7")
    parser.add_argument(
        "--task",
        type=int,
        default=slurm("ID") - slurm("MIN"),
        help="this task, from 0 (default: Slurm's)",
    )
    parser.add_argument(
        "--tasks",
        type=int,
        default=slurm("COUNT") or 1,
        help="tasks that share the sweep (default: Slurm's)",
    )


def run(args: argparse.Namespace) -> int:
    from emgjax.config import load_config

    values: dict[str, Sequence[Any]] = {}
    for item in args.vary:
        field, _, text = item.partition("=")
        if not text:
            raise InputError(f"--vary takes FIELD=A,B, and not {item!r}.")
        values[field] = list(dict.fromkeys(text.split(";" if ";" in text else ",")))
    if args.seeds:
        values["seed"] = seeds_of(args)

    rows = run_sweep(grid(load_config(args.config, args.overrides), values), args.workdir, args)
    return int(any(row["failed"] for row in rows))


def grid(config: Any, values: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    """Every combination of some fields' values, as the configs of each row of the table."""
    from emgjax.config import resolve

    variants: dict[str, list[Any]] = {}
    for combination in itertools.product(*values.values()):
        fields = dict(zip(values, combination))
        words = [f"{field}={value}" for field, value in fields.items() if field not in _REPEATS]
        variants.setdefault(" ".join(words) or "all", []).append(resolve(config, fields))
    return variants


def seeds_of(args: argparse.Namespace) -> list[int]:
    seeds: list[int] = []
    for item in args.seeds.split(",") if args.seeds else []:
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", item.strip())
        own = span and range(int(span[1]), int(span[2] or span[1]) + 1)
        if not own:
            raise InputError(f"--seeds takes numbers such as 0-4 or 1,2,7, and not {args.seeds!r}.")
        seeds += own
    return seeds


def run_sweep(
    variants: Mapping[str, Any],
    workdir: Path,
    args: argparse.Namespace,
) -> list[dict[str, Any]]:
    from emgjax.api import sweep
    from emgjax.report.sweep import markdown

    rows = sweep(variants, workdir, args.task, args.tasks)
    print(f"{markdown(rows)}\nWrote results.csv and results.png in {workdir}")
    if any(row["failed"] for row in rows):
        print("Some runs failed. Each has an error.txt in its folder.")
    return rows
