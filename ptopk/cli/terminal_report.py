"""Notes and progress on stderr."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from ptopk.report import Advance, Report, no_progress, say
from ptopk.system import is_terminal

if TYPE_CHECKING:
    from rich.progress import Progress

_QUICK_SECONDS = 0.5  # Work that ends sooner shows no progress bar, and so never imports rich.


class TerminalReport(Report):
    """The command line's `Report`: it prints notes on stderr, and a progress bar on a terminal."""

    _has_bar = False  # Work within work that has a bar gets none of its own.

    def note(self, message: str) -> None:
        if not self.quiet:
            say(f"ptopk: {message}")

    @contextmanager
    def progress(self, label: str, total: int | None) -> Iterator[Advance]:
        can_redraw = is_terminal(sys.stderr) and os.environ.get("TERM") != "dumb"
        if self.quiet or not can_redraw or self._has_bar:
            yield no_progress
            return
        finished, done = threading.Event(), 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount

        def draw_bar() -> None:
            if not finished.wait(_QUICK_SECONDS):
                with suppress(OSError, SystemExit), _bar() as bar:
                    task = bar.add_task(label, total=total, completed=done)
                    while not finished.wait(0.1):
                        bar.update(task, completed=done, refresh=True)

        bar_thread = threading.Thread(target=draw_bar, daemon=True)
        bar_thread.start()
        self._has_bar = True
        try:
            yield advance
        finally:
            self._has_bar = False
            finished.set()
            bar_thread.join()


def _bar() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    return Progress(
        console=Console(stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto"),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
