"""What every Python function does around its work: it checks its keywords, and reports the run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ptopk.api.python_terms import in_python_terms
from ptopk.api.report_file import report_delivered
from ptopk.errors import PtopkError, UsageError, quoted
from ptopk.notes import NoteCode
from ptopk.option_fields import boolean
from ptopk.options import flags_of
from ptopk.report import Report

# These functions were released with all the keywords of `topk`, and so they still take them.
_WITH_KEYWORDS_OF_QUERY = ("check", "compare", "shortlist", "worlds")


class _PythonReport(Report):
    """A report whose notes name keywords in place of flags."""

    def add_note(self, code: NoteCode, message: str) -> None:
        super().add_note(code, in_python_terms(message))


@contextmanager
def python_call(command: str, source: Any, options: Mapping[str, Any]) -> Iterator[Report]:
    """Yield the `Report` of a call with these keyword `options`, and deliver it to `report=`.

    An unknown keyword is refused. Any `PtopkError` is reworded, so that it names keywords.
    """
    verbosity = {name: boolean(name, options.get(name)) for name in ("explain", "quiet")}
    target = options.get("report")
    report, target = (target, None) if isinstance(target, Report) else (None, target)
    report = report or _PythonReport(**verbosity)
    # The report must get the work's error in its new words, and may raise errors of its own.
    with _errors_reworded(), report_delivered(report, target, command, source), _errors_reworded():
        known = flags_of("query" if command in _WITH_KEYWORDS_OF_QUERY else command)
        if unknown := [name for name in options if name not in known]:
            keywords = ", ".join(sorted(known))
            raise UsageError(
                f"there is no keyword {quoted(unknown[0])}; the keywords are {keywords}"
            )
        yield report


@contextmanager
def _errors_reworded() -> Iterator[None]:
    """Make an error in the block name keywords. The place at its start stays as it is."""
    try:
        yield
    except PtopkError as error:
        problem = str(error).removeprefix(str(error.place))
        error.args = (str(error).removesuffix(problem) + in_python_terms(problem),)
        raise
