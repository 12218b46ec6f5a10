"""Everything ptopk says besides its result: notes, explanations and progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ptopk.errors import printable

Advance = Callable[[int], None]


def no_progress(amount: int) -> None:
    """An `Advance` for work that nobody watches."""


def say(line: str) -> None:
    """Write a line to stderr. This never fails, since the work needs nobody to read it."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            sys.stderr.write(printable(line) + "\n")
            sys.stderr.flush()


class Report:
    """For the library: notes go to the `ptopk` logger and progress goes nowhere."""

    def __init__(self, *, explain: bool = False, quiet: bool = False) -> None:
        self.explaining = explain
        self.quiet = quiet

    def note(self, message: str) -> None:
        """Say something the user should know although the query succeeds."""
        if not self.quiet:
            import logging  # slow to import, and most runs have no note

            logging.getLogger("ptopk").warning(printable(message))

    def explain(self, topic: str, detail: str) -> None:
        """Write one line of `--explain`."""
        if self.explaining:
            say(f"{topic}: {detail}")

    @contextmanager
    def progress(self, label: str, total: int | None) -> Iterator[Advance]:
        """Follow a task of `total` units, or of unknown size."""
        yield no_progress

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Explain how long a stage took."""
        start = time.perf_counter()
        yield
        self.explain(f"time to {stage}", f"{time.perf_counter() - start:.3f} s")
