"""Writing a result where and how the command line asks."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from importlib.util import find_spec
from pkgutil import resolve_name

import pyarrow as pa

from ptopk.errors import DataError, UsageError, quoted, summary
from ptopk.read.sources.address import check_address
from ptopk.report import Advance, Report, no_progress
from ptopk.system import is_terminal
from ptopk.write import destination
from ptopk.write.cells import Style, Writer, peeked
from ptopk.write.display import Display, Result
from ptopk.write.formats import FORMATS, from_extension

_SLICE_ROWS = 1 << 20  # the most rows that a writer gets at once, which make one Parquet row group
# The errors that mean that a format cannot hold some column's type or values.
_CONVERSION_ERRORS = (pa.ArrowNotImplementedError, pa.ArrowInvalid, pa.ArrowTypeError, UnicodeError)


class Output:
    """The destination and the format of a result, as -o and -f give them.

    A `path` of None or "-" is standard output. Without `format_name`, the path's extension chooses
    the format; failing that, it is a table on a terminal and CSV elsewhere. `header` says whether
    to write the column names. Creating an `Output` checks all of this, so that a mistake is
    reported before any input is read. With `staging`, a file is put in place only when that ends.
    """

    def __init__(
        self,
        path: str | None,
        format_name: str | None,
        header: bool = True,
        staging: destination.Staging | None = None,
    ) -> None:
        self._path = None if path == "-" else path
        self._header, self.staging = header, staging
        check_address(path or "", is_output=True)
        format_by_extension, self._compression = from_extension(self._path or "")
        on_terminal = self._path is None and is_terminal(sys.stdout)
        self.format = format_name or format_by_extension or ("table" if on_terminal else "csv")
        if on_terminal and FORMATS[self.format].binary:
            raise UsageError(f"{self.format} is not for a terminal; give -o FILE, or use a pipe")
        if (module := FORMATS[self.format].required_module) and find_spec(module) is None:
            raise UsageError(
                f"{self.format} needs the excel extra: in a clone of ptopk, run pip install "
                '".[excel]"; or use -f excel-csv with a .csv name'
            )
        if self._path is not None:
            destination.check_writable(self._path)

    def write(self, result: Result, report: Report) -> None:
        """Write a result, and then add its closing note, if it has one, to the report."""
        self.write_tables([result.table], len(result.table), result.display, report)
        if result.display.closing_note:
            report.add_note(*result.display.closing_note)

    def write_tables(
        self, tables: Iterable[pa.Table], rows: int, display: Display, report: Report
    ) -> None:
        """Write one result that comes as one or more tables of the same columns.

        `rows` is the total number of rows, for the progress bar.
        """
        writer: Writer = resolve_name(f"ptopk.write.{FORMATS[self.format].writer}")
        # A program that reads standard output may be drawing on the terminal, where a progress bar
        # would garble it.
        progress = report.progress("writing", rows) if self._path else nullcontext(no_progress)
        with (
            report.timed("write"),
            progress as advance,
            destination.opened(self._path, self._compression, self.staging) as sink,
        ):
            first, slices = peeked(_slices(tables, advance))
            try:
                writer(slices, sink, Style(display, self._header, sink.isatty()))
            except _CONVERSION_ERRORS as error:
                culprit = _unwritable_column(first, writer, Style(Display(), True, False))
                raise DataError(
                    f"{culprit} cannot be written as {self.format} ({summary(error)}); "
                    "leave it out with -c, or use -f arrow"
                ) from None


def _unwritable_column(table: pa.Table, writer: Writer, style: Style) -> str:
    """Name, for an error message, the first column whose leading rows `writer` fails on."""
    for name in table.column_names:
        try:
            writer(iter([table.select([name])[:100]]), destination.Sink(io.BytesIO(), None), style)
        except _CONVERSION_ERRORS:
            return f"column {quoted(name)}"
    return "a column"


def _slices(tables: Iterable[pa.Table], advance: Advance) -> Iterator[pa.Table]:
    """Yield the tables in slices of at most `_SLICE_ROWS` rows, and report each to `advance`.

    An empty table gives one empty slice, so that the writer still learns the columns.
    """
    for table in tables:
        for start in range(0, max(1, len(table)), _SLICE_ROWS):
            yield table.slice(start, _SLICE_ROWS)
            advance(min(_SLICE_ROWS, len(table) - start))
