"""Finding the delimiter and the header of delimited text, below whatever precedes them.

A file may have titles, comments and export details above its table, so the header need not be the
first line. `sniff` takes the first of these guesses that gives an answer:

1. `Sample.named_header` finds the line that names the columns which the query needs. This is the
   usual case, and it ends the search unless that line is a comment.
2. `comment_header.find` finds a header that is written as a comment, such as `# score prob`.
3. `_gap_between_columns` finds that spaces align the columns. Those become tabs, and the search
   starts again.
4. `header_by_width` takes the first line that has about as many cells as most.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ptopk.errors import DataError, Place
from ptopk.notes import Notes
from ptopk.read.formats.csv import advice, aligned, comment_header, row_names, short_rows, stan
from ptopk.read.formats.csv.alignment import alignment_gap
from ptopk.read.formats.csv.header_by_width import header_by_width
from ptopk.read.formats.csv.lines import rewritten
from ptopk.read.formats.csv.sample import FIRST_SAMPLE, LINE, MOST_LINES, Header, Line, Sample
from ptopk.read.formats.csv.splitting import MOST_CELLS, filled_width
from ptopk.read.formats.limits import LONGEST_RECORD, check_width, too_long
from ptopk.read.names import HeaderTest
from ptopk.read.options import CommonOptions
from ptopk.read.sources.stream import Stream

_LONGEST_PREAMBLE = 1 << 20  # bytes; the header is not looked for further down than this
_RULE_LINE = re.compile(r"[-=+:| \t]*---[-=+:| \t]*(?:\r\n|\r|\n)")  # dashes under a printed header


class Dialect(NamedTuple):
    """How one source of delimited text is laid out, with the stream of its rows."""

    delimiter: str
    names: list[str]
    width: int  # the cells in a row; fewer than `names` if all rows lack the last columns
    header_line: int  # counted from 1; with --no-headers, the first line of data
    data_line: int  # the number of the line at which `stream` starts
    stream: Stream  # the text from the first line of data on
    is_aligned: bool  # whether the file aligns its columns by spaces, which `stream` has as tabs
    notes: Notes
    not_draws_reason: str | None = None  # what the rows are, if Stan says that they are not draws


def sniff(
    stream: Stream,
    name: str,
    options: CommonOptions,
    is_header: HeaderTest,
    undecodable: Callable[[str, bytes], str] = advice.for_undecodable,
    spaced: Sample | None = None,
) -> Dialect:
    """Find the delimiter and the header, and consume the stream up to its first line of data.

    The header is the line that names the columns the query needs. If there is none, it is the
    first line as wide as most, and the error that follows can list its names. `undecodable` words
    the fault of a cell that is not UTF-8, given the text around it. `spaced` is the top of the
    text as it was typed, if the spaces between its columns have since been turned into tabs.
    """
    data, sample, named = _read_sample(stream, name, options, is_header)
    is_aligned = spaced is not None
    may_be_comment = not options.no_headers and (not named or named[0].is_comment)
    in_comment = comment_header.find(sample, is_header, spaced) if may_be_comment else None
    may_be_aligned = not is_aligned and (not in_comment or options.delimiter == " ")
    if may_be_aligned and (gap := _gap_between_columns(sample, is_header, named, may_be_comment)):
        stream.put_back(data)
        tabbed, options = aligned.stream_with_tabs(stream, gap), replace(options, delimiter="\t")
        return sniff(tabbed, name, options, is_header, undecodable, sample)

    header = in_comment or sample.header_at(*(named or header_by_width(sample)))
    header = _checked(header, sample, name, lambda cell: undecodable(cell, data))
    line, delimiter, names, end = header
    stream.put_back(data[len(sample.text[:end].encode(errors="surrogateescape")) :])
    data_line, notes = line.number + len(LINE.findall(sample.text, line.start, end)), Notes()
    if in_comment and delimiter not in line.text and not is_header(names):
        notes.add(
            "comment-header",
            f"{name}: the words of the comment on line {line.number} are read as the header; if "
            f"the header is line {data_line}, add --skip-rows {data_line - 1}",
        )
    names, note = _column_names(header, sample, is_header, data_line)
    if note:
        notes.add("row-names", f"{name}: {note}")
    dialect = Dialect(
        delimiter, names, len(names), line.number, data_line, stream, is_aligned, notes
    )
    if stan.is_stan(preamble := sample.text[: line.start], names):
        return _for_stan(dialect, preamble, line.text, name)
    return _with_row_width(dialect, header, sample, is_header, name)


def _gap_between_columns(
    sample: Sample, is_header: HeaderTest, named: tuple[Line, str] | None, may_be_comment: bool
) -> int | None:
    """Return the fewest spaces between two columns, or None if spaces do not align them.

    `named` is the header that a delimiter gave, if any. It may be a comment if `may_be_comment`.
    """
    if may_be_comment and (gap := comment_header.alignment_gap(sample, is_header)):
        return gap
    if named and sample.options.delimiter != " ":
        return None
    return alignment_gap(sample, is_header)


def _checked(
    header: Header, sample: Sample, name: str, undecodable: Callable[[str], str]
) -> Header:
    """Refuse a header that is too wide or cannot be decoded, and move its end to the first row.

    That skips a line of dashes below it. With --no-headers, the header is itself the first row.
    """
    if len(header.names) > MOST_CELLS:
        check_width(name, len(header.names))
    if sample.options.no_headers:
        return header._replace(names=[""] * len(header.names), end=header.line.start)
    for cell in header.names:
        if re.search("[\udc80-\udcff]", cell):
            raise DataError.at(Place(name, header.line.number), undecodable(cell))
    rule = _RULE_LINE.match(sample.text, header.end)
    return header._replace(end=rule.end()) if rule else header


def _column_names(
    header: Header, sample: Sample, is_header: HeaderTest, data_line: int
) -> tuple[list[str], str | None]:
    """Return the names of the table's columns, and a note if R's row names are in doubt."""
    line, delimiter, names, end = header
    rows = sample.rows(end, delimiter)
    if sample.options.no_headers:
        width = len(_without_trailing_blanks(names, rows))
        return [str(number + 1) for number in range(width)], None
    is_quoted = line.text.startswith('"') and sample.text.startswith('"', end)
    names = names if is_quoted else comment_header.without_mark(names, is_header)
    names, note = row_names.header(names, rows, delimiter, is_quoted, data_line - 1)
    return _without_trailing_blanks(names, rows), note


def _for_stan(dialect: Dialect, preamble: str, header: str, name: str) -> Dialect:
    """Return the dialect of a Stan file, whose stream leaves out every line that is not a draw."""
    lines = stan.StanLines(preamble, header, name, dialect.notes)
    return dialect._replace(
        stream=rewritten(dialect.stream, lines, finish=lines.finish),
        not_draws_reason=stan.not_draws_reason(preamble, dialect.names),
    )


def _with_row_width(
    dialect: Dialect, header: Header, sample: Sample, is_header: HeaderTest, name: str
) -> Dialect:
    """Return the dialect with a smaller width, and add a note, if all rows lack the last cells."""
    if dialect.is_aligned or dialect.delimiter == " ":  # Spaces do not show which cell is empty.
        return dialect
    rows, is_cut = sample.rows(header.end, header.delimiter), not sample.text.endswith(("\r", "\n"))
    width = short_rows.row_width(dialect.names, rows, is_header, is_cut)
    if width < len(dialect.names):
        dialect.notes.add("short-rows", f"{name}: {short_rows.note(dialect.names, width)}")
    return dialect._replace(width=width)


def _read_sample(
    stream: Stream, name: str, options: CommonOptions, is_header: HeaderTest
) -> tuple[bytes, Sample, tuple[Line, str] | None]:
    """Read more and more of the stream, until it shows a header and data or a limit is reached.

    Return the bytes that were read, their sample, and the result of `Sample.named_header`.
    """
    data, size = b"", FIRST_SAMPLE
    while True:
        chunk = stream.read(size - len(data))
        data += chunk
        sample = Sample(data.decode(errors="surrogateescape"), options, complete=not chunk)
        named = None if options.no_headers else sample.named_header(is_header)
        if not named and "\0" in sample.text[:256]:
            raise DataError.at(
                name,
                "this is not CSV, JSON, Parquet, Arrow or a workbook; export it as one of those, "
                "or give --encoding if it is text",
            )
        has_data = sample.has_data_below(named[0] if named else None)
        is_at_limit = len(data) >= _LONGEST_PREAMBLE and len(sample.lines) > 1
        is_enough = has_data and (named or options.no_headers)
        if not chunk or is_at_limit or is_enough or (has_data and stream.idle()):
            break
        if len(data) > LONGEST_RECORD:
            if sample.lines:
                break
            raise too_long(name, sample.line_count + 1)
        size = min(4 * size, LONGEST_RECORD + 1) if len(data) == size else size
    if not sample.lines:
        cause = "is empty" if not data.strip() else "has nothing below the lines that are skipped"
        raise DataError.at(name, f"the input {cause}; it needs a header line at least")
    return data, sample, named


def _without_trailing_blanks(names: list[str], rows: Callable[[int], list[list[str]]]) -> list[str]:
    """Return `names` without the blank ones at the end under which no sampled row has data.

    Such columns come only from trailing separators.
    """
    width = filled_width(names)
    if width < len(names):
        width = max([width, *(filled_width(cells[: len(names)]) for cells in rows(MOST_LINES))])
    return names[:width] or names
