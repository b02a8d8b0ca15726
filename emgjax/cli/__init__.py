"""The command line. Each command is a module with `add_arguments` and `run`, and imports JAX only in `run`."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import metadata

from emgjax.cli.interrupts import STOPPED, reliable_interrupts
from emgjax.errors import InputError, TrainingError

COMMANDS = (
    "train",
    "evaluate",
    "predict",
    "explain",
    "compare",
    "placement",
    "sweep",
    "adapt",
    "stream",
    "export",
    "inspect",
    "download",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command, and returns its exit status."""
    try:
        with reliable_interrupts():
            args = _parse(sys.argv[1:] if arguments is None else arguments)
            log_to_terminal()
            reuse_compilations()
            return args.run(args) or 0
    except BrokenPipeError:  # The reader has what it wanted, as with `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, TrainingError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        print(str(stop) or "Stopped.", file=sys.stderr)
        return STOPPED


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("emgjax", description="Train EMG decoders for prosthetic hands.")
    parser.add_argument("--version", action="version", version=metadata.version("emgjax"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"emgjax.cli.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.splitlines()[0], description=text, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run, parser=command)
    overrides, rest = take_overrides(arguments)
    args = parser.parse_args(rest)
    if overrides and not hasattr(args, "overrides"):
        args.parser.error("this command takes no --config.FIELD")
    args.overrides = overrides
    return args


def take_overrides(arguments: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Separates `--config.FIELD=VALUE` and `--config.FIELD VALUE` from the rest. Alone, a field is true."""
    overrides, rest, queue = {}, [], list(arguments)
    while queue:
        argument = queue.pop(0)
        if not argument.startswith("--config."):
            rest.append(argument)
            continue
        name, equals, value = argument.removeprefix("--config.").partition("=")
        if not equals:
            value = queue.pop(0) if queue and not queue[0].startswith("--") else "true"
        overrides[name] = value
    return overrides, rest


def reuse_compilations() -> None:
    """Keeps compiled programs on disk for later runs, unless the user has set JAX's own variables."""
    from emgjax.files import cache_folder

    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache_folder() / "compiled"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def log_to_terminal() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name from a file must not stop a run in an ASCII terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    # On the root logger, where absl would otherwise add a handler that repeats every line.
    if not any(isinstance(handler, _Terminal) for handler in logging.root.handlers):
        logging.root.addHandler(_Terminal())
    logging.getLogger("emgjax").setLevel(logging.INFO)


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)
