"""Making sure that nothing is lost unnoticed when a run writes over one of its own inputs."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from ptopk.errors import DataError, UsageError, printable, quoted
from ptopk.read.sources.source import STANDARD_INPUT_NAME
from ptopk.read.sources.version import Version
from ptopk.report import Report, RunRecord
from ptopk.scan.result import FinishedScan


def check_outputs_among_inputs(report: Report) -> None:
    """Check whether a folder or a glob has made one of the run's outputs an input too.

    Call this once the inputs are listed. It is an error for `--report`, and a note for `--output`.
    """
    outputs, inputs = report.record.outputs, report.record.paths
    refuse_report_among(outputs.get("report"), inputs)
    if len(inputs) > 1 and _is_among(outputs.get("output"), inputs):
        report.add_note(
            "output-is-input",
            f"{outputs['output']} is one of the inputs, and is replaced by the result; if it holds "
            "an earlier result, its rows count twice, so delete it and write to another folder",
        )


def check_other_content(scan: FinishedScan, writes_rows_back: bool) -> None:
    """Check whether `--output` replaces an input that holds more than the table that was read.

    That is refused for a workbook. For a text file it gets a note if the command
    `writes_rows_back`, since the user then expects to keep the file's contents.
    """
    path = scan.report.record.outputs.get("output")
    for number, facts in scan.total.sources.items():
        name, content = scan.sources[number].name, facts.other_content
        if not content or not _is_among(path, [name]):
            continue
        if facts.sheet:
            raise DataError.at(
                name,
                f"-o would replace this workbook with one plain sheet, and so lose {content}; give "
                "-o another name",
            )
        if writes_rows_back:
            scan.report.add_note(
                "only-table-kept",
                f"{name} is replaced by its table alone, without {content}; to keep the whole "
                "file, give -o another name",
            )


def unchanged_input_check(record: RunRecord) -> Callable[[], None]:
    """Return a function that raises an error if `--output` is an input that has changed since now.

    Replacing such a file would delete whatever another program has written to it meanwhile.
    """
    path = record.outputs.get("output", "")
    version_at_start = _version(path)

    def check() -> None:
        if _version(path) != version_at_start and _is_among(path, record.paths):
            raise DataError.at(
                printable(path),
                "another program wrote to this file while it was being read, and -o would delete "
                "what it wrote, so the file stays as it is; give -o another name",
            )

    return check


def refuse_report_among(path: str | None, others: Sequence[Any]) -> None:
    """Raise a `UsageError` if the report's `path` is one of the `others`."""
    if _is_among(path, others):
        raise UsageError(
            f"--report would replace {quoted(path)}, which this run reads or writes; give the "
            "report a name of its own, outside any folder that is read"
        )


def _version(path: str) -> Version | None:
    """Return the version of the local file at `path`, or None if there is none."""
    with suppress(OSError, ValueError):
        return Version.of(path)
    return None


def _is_among(path: str | None, others: Sequence[Any]) -> bool:
    """Say whether `path` is the same file as one of the `others`, under any name.

    Standard output and devices such as /dev/null never count, since writing to them replaces
    nothing.
    """
    if path is None or path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        return False
    names = [os.fsdecode(other) for other in others if isinstance(other, str | os.PathLike)]
    return _file_identity(path) in map(_file_identity, names)


def _file_identity(path: str) -> object:
    """Return a value that is equal for all the names of one file, including standard input's.

    That is its device and inode, or its absolute path if it does not exist yet.
    """
    try:
        status = os.stat(0 if path in ("-", STANDARD_INPUT_NAME) else path)
    except (OSError, ValueError):
        return os.path.abspath(path)
    return status.st_dev, status.st_ino
