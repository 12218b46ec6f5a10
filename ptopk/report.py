"""Everything ptopk says besides its result: notes, explanations and progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from ptopk.errors import printable
from ptopk.notes import Note, NoteCode

Advance = Callable[[int], None]


def no_progress(amount: int) -> None:
    """An `Advance` for work that nobody watches."""


def say(line: str) -> None:
    """Write a line to stderr. This never fails, since the work needs nobody to read it."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            sys.stderr.write(printable(line) + "\n")
            sys.stderr.flush()


class RunRecord:
    """What has become known about a run. `--explain` and `--report` are two views of it."""

    def __init__(self) -> None:
        self.semantics: str | None = None
        self.k: int | None = None
        self.paths: list[str] = []  # of the sources, as messages show them
        self.outputs: dict[str, str] = {}  # the paths that will be written, by their options
        self.formats: dict[int, str] = {}  # by the number of a source
        self.facts: dict[str, int | str] = {}  # by topic, such as "rows read"
        self.seconds: dict[str, float] = {}  # by stage
        self.notes: list[Note] = []
        # Lists the `--by` groups for the JSON document. They may be many, so it waits to be called.
        self.groups: Callable[[], list[dict[str, Any]]] | None = None
        self.error: Exception | None = None


class Report:
    """Keeps the record of a run, and tells the user about it as it grows.

    The rest of ptopk calls `add_note`, `add_fact`, `timed` and `progress`. A subclass chooses where
    the words go by overriding `note`, `explain` and `progress`. Here, notes go to the `ptopk`
    logger, explanations to stderr, and progress nowhere.
    """

    def __init__(self, *, explain: bool = False, quiet: bool = False) -> None:
        self.explaining = explain
        self.quiet = quiet

    @cached_property
    def record(self) -> RunRecord:
        return RunRecord()

    def add_note(self, code: NoteCode, message: str) -> None:
        """Record something that the user should know although the query succeeds, and tell it."""
        self.record.notes.append(Note(code, message))
        self.note(message)

    def add_fact(self, topic: str, value: int | str) -> None:
        """Record a count or a description, and explain it."""
        self.record.facts[topic] = value
        self.explain(topic, value if isinstance(value, str) else f"{value:,}")

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Record how long a stage took, and explain it."""
        start = time.perf_counter()
        yield
        seconds = self.record.seconds[stage] = time.perf_counter() - start
        self.explain(f"time to {stage}", f"{seconds:.3f} s")

    def note(self, message: str) -> None:
        """Show a note to the user."""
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
