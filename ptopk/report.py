"""Everything ptopk says besides its result: notes, explanations and progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from ptopk.errors import printable
from ptopk.notes import Note, NoteCode

Advance = Callable[[int], None]  # a progress callback, which takes the units of work just finished


def no_progress(amount: int) -> None:
    """Ignore progress. This is the `Advance` for work that nobody watches."""


def say(line: str) -> None:
    """Write a line to stderr. A closed or broken stderr is ignored, so that the work goes on."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            sys.stderr.write(printable(line) + "\n")
            sys.stderr.flush()


class RunRecord:
    """What has become known about a run. `--explain` and `--report` are two views of it."""

    def __init__(self) -> None:
        self.semantics: str | None = None
        self.k: int | None = None
        self.paths: list[str] = []  # the sources' paths, as messages show them
        self.outputs: dict[str, str] = {}  # the path that each output option will write
        self.formats: dict[int, str] = {}  # each source's format, by the source's number
        self.facts: dict[str, int | str] = {}  # the value of each topic, such as "rows read"
        self.seconds: dict[str, float] = {}  # the time that each stage took
        self.notes: list[Note] = []
        # This lists the `--by` groups for `--report`. It is a function because they may be many,
        # and most runs do not need the list.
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
        """Record a count or a description under a topic, and pass it to `explain`."""
        self.record.facts[topic] = value
        self.explain(topic, value if isinstance(value, str) else f"{value:,}")

    @contextmanager
    def timed(self, stage: str, detail: str = "") -> Iterator[None]:
        """Add the time of the `with` block to a stage's, and pass it to `explain`."""
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start
        self.record.seconds[stage] = self.record.seconds.get(stage, 0) + seconds
        self.explain(f"time to {stage} {detail}".rstrip(), f"{seconds:.3f} s")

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
        """Give an `Advance` for a task of `total` units, or of unknown size if that is None."""
        yield no_progress
