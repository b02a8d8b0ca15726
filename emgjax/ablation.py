"""The command line that ablation scripts share. The scripts in launch/ show its use."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emgjax.cli.parser import Parser
from emgjax.cli.shared import allow_overrides
from emgjax.cli.sweep import add_sweep_arguments, run_sweep, seeds_of
from emgjax.errors import InputError, TrainingError


class Ablation:
    """Reads `--preset`, `--workdir`, `--seeds` and `--config.FIELD` from the command line."""

    def __init__(self, description: str, preset: str = "simulated", **options: str):
        """Each of `options` is one more flag and its help. Its text is then in `self.options`."""
        parser = Parser(description=description)
        parser.add_argument("--preset", default=preset, help="the dataset (default: %(default)s)")
        parser.add_argument(
            "--workdir",
            type=Path,
            help="where the runs and results go (default: under runs/)",
        )
        for name, text in options.items():
            parser.add_argument(f"--{name}", help=text)
        add_sweep_arguments(parser)
        allow_overrides(parser)

        sys.excepthook = _explain
        self._args = parser.start(sys.argv[1:])

        usual = Path("runs") / f"{Path(sys.argv[0]).stem}-{self._args.preset}"
        self.workdir: Path = self._args.workdir or usual
        self.options = {name: getattr(self._args, name) for name in options}

    def configs(self, name: str, fields: Mapping[str, Any] | None = None) -> list[Any]:
        """A config a seed: `name` on the preset, the command line's fields, then `fields`."""
        from emgjax.config import load_config, resolve

        config = load_config(
            f"{name}:{self._args.preset}",
            {**self._args.overrides, **(fields or {})},
        )
        return [resolve(config, {"seed": seed}) for seed in seeds_of(self._args) or [config.seed]]

    def folder(self, name: str, configs: Sequence[Any]) -> Path:
        """The folder of a variant's first run."""
        from emgjax.config.fields import as_settings
        from emgjax.runs.sweep import run_folder

        first = as_settings(configs[0])
        return run_folder(self.workdir, name, first.data.subjects, first.seed)

    def prerequisite(self, name: str, configs: Sequence[Any]) -> Path:
        """Trains a variant's first run now, since others depend on it, and returns its folder."""
        from emgjax.config.fields import as_settings
        from emgjax.runs.loader import Loader
        from emgjax.studies import study_of

        settings = as_settings(configs[0])
        study = study_of(settings.task)
        folder = self.folder(name, configs)

        if (folder / "report.html").exists():
            study.plan(settings, folder, Loader()).claim()  # With no lock: other tasks need it too.
        else:
            study.train(settings, folder, Loader())
        return folder

    def run(self, variants: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
        """Trains the variants, and writes and returns their table. Exits if a run failed."""
        rows = run_sweep(variants, self.workdir, self._args)
        if any(row["failed"] for row in rows):
            sys.exit(1)
        return rows


def _explain(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
    if isinstance(error, InputError | TrainingError):
        print(f"error: {error}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, traceback)
