"""`--report`: the record of a run as a JSON document. docs/report.md defines the format."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ptopk.api.replaced_inputs import refuse_report_among, unchanged_input_check
from ptopk.errors import Place, PtopkError, UsageError, printable, quoted, summary
from ptopk.read.sources.address import check_address, is_address
from ptopk.read.sources.listing import expand
from ptopk.report import Report, RunRecord
from ptopk.version import __version__
from ptopk.write import destination
from ptopk.write.formats import FORMATS, NOT_WRITTEN, extensions

VERSION = 1  # of the document's format
# A report is not written under these extensions, since such a file is likely to hold data.
_DATA_EXTENSIONS = set(NOT_WRITTEN).union(*(entry.extensions for entry in FORMATS.values()))
_DATA_EXTENSIONS.remove(".json")

Target = str | os.PathLike[str] | dict[str, Any]  # a path to write, or a dict to fill


@contextmanager
def report_delivered(
    report: Report, target: Target | None, command: str, source: Any, **outputs: str | None
) -> Iterator[destination.Staging]:
    """Deliver the JSON document to `target`, if any, when the block ends, even in an error.

    `outputs` maps the name of each option that writes a file to its path. A target that would
    replace one of those files, or an input, is refused. The block writes its files through the
    `Staging` that is yielded, so that they and the report are replaced together.
    """
    record = report.record
    record.outputs = {option: path for option, path in outputs.items() if path}
    named = source if isinstance(source, list | tuple) else [source]
    if target is not None and not isinstance(target, dict):
        record.outputs["report"] = _checked_path(target, [*named, *record.outputs.values()])
    try:
        with destination.Staging() as staging:
            staging.checks.append(unchanged_input_check(record))
            yield staging
            if target is not None:
                _deliver(document(record, command), target, staging)
    except Exception as error:
        record.error = error
        with suppress(PtopkError):  # A failure to deliver must not hide the run's error.
            if path := record.outputs.get("report"):
                refuse_report_among(path, record.paths or _possible_inputs(path, named))
            if target is not None:
                _deliver(document(record, command), target)
        raise


def document(record: RunRecord, command: str) -> dict[str, Any]:
    """Convert the record of a run to the content of the JSON document, in version 1."""
    facts, seconds = record.facts, record.seconds
    rows = None
    if "rows read" in facts:
        rows = {
            "read": int(facts["rows read"]) + int(facts.get("rows passed over", 0)),
            "skipped": facts.get("rows skipped", 0),
            "kept": facts.get("rows kept"),
        }

    def time_of(*stages: str) -> float | None:
        """Return the total seconds of those stages that finished, or None if none did."""
        finished = [seconds[stage] for stage in stages if stage in seconds]
        return round(sum(finished), 6) if finished else None

    return {
        "version": VERSION,
        "ptopk": __version__,
        "command": command,
        "semantics": record.semantics,
        "k": record.k,
        "inputs": [
            {"path": path, "format": record.formats.get(number)}
            for number, path in enumerate(record.paths)
        ],
        "rows": rows,
        "algorithm": facts.get("algorithm"),
        "why": facts.get("why"),
        "groups": record.groups and record.groups(),
        "notes": [{"code": code, "message": printable(words)} for code, words in record.notes],
        "error": record.error and _error_entry(record.error),
        "seconds": {
            "read": time_of("read"),
            "compute": time_of("check and sort", "compute"),
            "write": time_of("write"),
        },
    }


def _error_entry(error: Exception) -> dict[str, Any]:
    """Return the `error` of the document: the message, and the place in the input if known."""
    message, place = summary(error), Place()
    if isinstance(error, PtopkError):
        message, place = printable(str(error)), error.place
    return {
        "message": message,
        "path": place.path,
        "line": None if place.number is None else int(place.number),
        "column": place.columns[0] if place.columns else None,
    }


def _possible_inputs(path: str, arguments: Sequence[Any]) -> list[str]:
    """List the files that the `arguments` name, for a run that failed before it had done that.

    Only arguments that could include `path` are listed: local ones, or addresses if it is one. An
    argument that cannot be listed is passed over.
    """
    files = []
    for argument in arguments:
        is_path = isinstance(argument, str | os.PathLike)
        if is_path and is_address(os.fsdecode(argument)) == is_address(path):
            with suppress(PtopkError):
                files += [source.name for source in expand(argument, Report(quiet=True))]
    return files


def _checked_path(target: object, named_files: Sequence[Any]) -> str:
    """Return the path to write the report to, having checked it before any work is done.

    It must be writable, must not be one of the `named_files`, and must not have the extension of a
    data format.
    """
    if not isinstance(target, str | os.PathLike):
        raise UsageError(f"report= takes a path, or a dict to fill, not {quoted(target)}")
    if (path := os.fsdecode(target)) == "-":
        return path
    check_address(path, is_output=True)
    refuse_report_among(path, named_files)
    if extensions(path)[0] in _DATA_EXTENSIONS:
        raise UsageError(
            f"--report writes JSON, and {quoted(path)} has the extension of another format; give "
            "the report a name such as report.json"
        )
    destination.check_writable(path)
    return path


def _deliver(
    content: dict[str, Any], target: Target, staging: destination.Staging | None = None
) -> None:
    """Put the document in the `target` dict, or write it to the `target` path ("-" is stdout).

    With `staging`, it reaches that path only when the run's other files do.
    """
    if isinstance(target, dict):
        target.clear()
        target.update(content)
        return
    import json  # Imported late, so that a query without a report starts sooner.

    path = None if os.fsdecode(target) == "-" else os.fsdecode(target)
    if staging and destination.is_stream(path):
        staging.sends.append(lambda: _deliver(content, target))
        return
    with destination.opened(path, extensions(path or "")[1], staging) as sink:
        sink.write(json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")
