"""The command line that ablation scripts share. The scripts in launch/ show its use."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emgjax.cli import log_to_terminal, take_overrides
from emgjax.cli.shared import allow_overrides
from emgjax.cli.sweep import add_sweep_arguments, run_sweep, seeds_of
from emgjax.errors import InputError, TrainingError


class Ablation:
    """Reads `--preset`, `--workdir`, `--seeds` and `--config.FIELD` from the command line."""

    def __init__(self, description: str, preset: str = "simulated", **options: str):
        """Each of `options` is one more flag and its help. Its text is then in `self.options`."""
        parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
        parser.add_argument("--preset", default=preset, help="the dataset (default: %(default)s)")
        parser.add_argument("--workdir", type=Path, help="where the runs and results go (default: under runs/)")
        for name, text in options.items():
            parser.add_argument(f"--{name}", help=text)
        add_sweep_arguments(parser)
        allow_overrides(parser)
        self._overrides, rest = take_overrides(sys.argv[1:])
        self._args = parser.parse_args(rest)
        self.workdir: Path = self._args.workdir or Path("runs") / f"{Path(sys.argv[0]).stem}-{self._args.preset}"
        self.options = {name: getattr(self._args, name) for name in options}
        log_to_terminal()
        sys.excepthook = _explain

    def configs(self, name: str, fields: Mapping[str, Any] | None = None) -> list[Any]:
        """One config for each seed: `name` on the preset, then the command line's fields, then `fields`."""
        from emgjax.config import load_config, resolve

        config = load_config(f"{name}:{self._args.preset}", {**self._overrides, **(fields or {})})
        return [resolve(config, {"seed": seed}) for seed in seeds_of(self._args) or [config.seed]]

    def folder(self, name: str, configs: Sequence[Any]) -> Path:
        """The folder of a variant's first run."""
        from emgjax.analysis.sweep import run_folders

        return next(iter(run_folders({name: configs}, self.workdir)[name]))

    def prerequisite(self, name: str, configs: Sequence[Any]) -> Path:
        """Trains a variant's first run now, since other variants depend on it, and returns its folder."""
        from emgjax.api import fit
        from emgjax.training.run import Run

        folder = self.folder(name, configs)
        if (folder / "report.html").exists():  # Checked without the lock, since other tasks need it too.
            list(Run.plan(configs[0], folder).jobs())
        else:
            fit(configs[0], folder)
        return folder

    def run(self, variants: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
        """Trains the variants, writes and prints their table, and returns its rows. Exits if a run failed."""
        rows = run_sweep(variants, self.workdir, self._args)
        if any(row["failed"] for row in rows):
            sys.exit(1)
        return rows


def _explain(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
    if isinstance(error, InputError | TrainingError):
        print(f"error: {error}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, traceback)
