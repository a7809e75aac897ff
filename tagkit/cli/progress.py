"""Shows a job as it goes: a bar on a terminal, and plain lines elsewhere. Also handles Ctrl-C."""

import logging
import signal
import sys
import threading
import time
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tagkit.cli.console import log
from tagkit.errors import count

if TYPE_CHECKING:
    from tagkit.training.trainer import Progress


def _bar_in(stack: ExitStack) -> Any:
    """Start a progress bar that closes with `stack`, or return None if stderr is no terminal or the run is quiet."""
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        return None
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = "{task.fields[name]}", BarColumn(24), "{task.description}", TimeElapsedColumn()
    bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), redirect_stdout=False))
    bar.add_task("", total=None, name="")
    return bar


class Bar(ExitStack):
    """Shows the progress of a job that counts its steps. It appears at the first of them, and only on a terminal."""

    def __init__(self, name: str, unit: str) -> None:
        super().__init__()
        self._name, self._unit = name, unit

    @cached_property
    def _bar(self) -> Any:
        return _bar_in(self)

    def show(self, done: int, total: int | None = None) -> None:
        status = f"{done:,} of {count(total, self._unit)}" if total else count(done, self._unit)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=status, name=self._name)


class TrainingDisplay(ExitStack):
    """Shows training's progress. Once there is a model worth saving, one Ctrl-C stops training, and a second quits."""

    def __init__(self) -> None:
        super().__init__()
        self._interrupted = self._started = False
        self._bar: Any = None
        self._began = time.monotonic()

    def interrupted(self) -> bool:
        return self._interrupted

    def report(self, progress: "Progress") -> None:
        if not self._started:
            self._started = True
            self._start()
        status = f"objective {progress.objective:,.2f}" + (
            "  dev {} {:.2f}".format(*progress.dev) if progress.dev else ""
        )
        name = f"iteration {progress.iteration}" + (f" ({progress.share:.0%})" if progress.share < 1 else "")
        if self._bar:
            total = None if progress.open_ended else progress.limit
            done = progress.iteration - 1 + progress.share
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=status, name=name)
        else:
            log.info("%s  %s  %.1f s", name, status, time.monotonic() - self._began)

    def _start(self) -> None:
        if threading.current_thread() is threading.main_thread():
            self.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, self._interrupt))
        self._bar = _bar_in(self)

    def _interrupt(self, *_: object) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True
        log.warning("stopping, to save the best model so far; Ctrl-C again quits without saving")
