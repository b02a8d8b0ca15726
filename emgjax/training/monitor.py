"""What the loop shows and listens for: a progress bar, TensorBoard events and stop signals."""

import contextlib
import logging
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from emgjax.training import devices


class Monitor(contextlib.ExitStack):
    """While it is open, Ctrl-C and SIGTERM set `interrupted` instead of ending the process."""

    def __init__(self, title: str, start: int, steps: int, folders: Sequence[Path | None]):
        """`folders` has one run folder, or None, for each network."""
        super().__init__()
        self.interrupted = False
        quiet = not devices.is_writer() or not logging.getLogger("emgjax").isEnabledFor(logging.INFO)
        seconds = 0.5 if sys.stderr.isatty() or "ipykernel" in sys.modules else 15
        self._bar = self.enter_context(
            tqdm(desc=title, initial=start, total=steps, unit="step", mininterval=seconds, disable=quiet)
        )
        self._writers = [self._open(folder, start) if folder and devices.is_writer() else None for folder in folders]
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self.callback(signal.signal, number, signal.signal(number, self._interrupt) or signal.SIG_DFL)

    def advance(self, steps: int, loss: float) -> None:
        self._bar.set_postfix(loss=f"{loss:.4f}", refresh=False)
        self._bar.update(steps)

    def record(self, network: int, step: int, values: dict[str, float]) -> None:
        if writer := self._writers[network]:
            for name, value in values.items():
                if value == value:  # NaN stands for no validation data.
                    writer.add_scalar(name, value, step)

    def _open(self, folder: Path, start: int) -> Any:
        with _hidden("torch"):  # tensorboardX imports it for one type hint, at a cost of 2 s and 300 MB.
            from tensorboardX import SummaryWriter

        return self.enter_context(SummaryWriter(str(folder / "events"), purge_step=start + 1, flush_secs=10))

    def _interrupt(self, number: int, _: object) -> None:
        if self.interrupted and number == signal.SIGINT:  # A second Ctrl-C does not wait.
            raise KeyboardInterrupt
        self.interrupted = True


@contextlib.contextmanager
def _hidden(package: str) -> Iterator[None]:
    """Makes importing a package fail for a moment, unless it is in use already."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault(package, None)
    try:
        yield
    finally:
        if modules[package] is None:
            del modules[package]
