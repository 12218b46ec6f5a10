"""The first lines of delimited text, from which `dialect.sniff` guesses how it is laid out.

The *width* of a line is its number of cells. `is_header` is the query's test of whether a list of
cells names the columns that it needs.
"""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from ptopk.read.formats.csv.splitting import looks_like_a_number, split
from ptopk.read.names import HeaderTest
from ptopk.read.options import CommonOptions

# A tie goes to the earlier delimiter. The comma is last, as it often occurs for other reasons.
DELIMITERS = "\t;|,"
FIRST_SAMPLE = 1 << 16  # the bytes that are read before the first search for the header
MOST_LINES = 2000  # the most lines in a sample, not counting comments and blank lines
_LINES_WITHOUT_DATA = 20  # more lines than this below a header are enough, even without a number

LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]++")  # one line, with its line end if it has one
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)  # Excel's `sep=;`


class Line(NamedTuple):
    """One line of a sample."""

    number: int  # in the file, counted from 1
    start: int  # the offset of its first character in `Sample.text`
    text: str  # with its line end

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip(' "').startswith("#")


class Header(NamedTuple):
    """A line that was chosen as the header, split into column names."""

    line: Line
    delimiter: str
    names: list[str]
    end: int  # the offset in `Sample.text` at which the text below the header starts


class Sample:
    """The top of delimited text, as lines that can be split by any delimiter.

    `complete` says that `text` is the whole input. Otherwise its unfinished last line is dropped.
    """

    def __init__(self, text: str, options: CommonOptions, complete: bool) -> None:
        if not complete:  # The last line may go on, and a CR may be half of a CRLF.
            text = text[: max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1]
        self.text = text
        self.options = options
        self.delimiters = options.delimiter or DELIMITERS  # each character is one to try
        self.lines: list[Line] = []  # without blank lines, a `sep=` line and those of --skip-rows
        self.line_count = 0  # the lines that were looked at, including those left out of `lines`
        self._collect_lines()

    def _collect_lines(self) -> None:
        """Fill `lines` and `line_count`, and take the delimiter from a `sep=` line at the top."""
        skipped, non_comments = self.options.skip_rows or 0, 0
        for number, match in enumerate(LINE.finditer(self.text), 1):
            self.line_count = number
            line = Line(number, match.start(), match[0])
            if not self.lines and (declared := _SEP_LINE.fullmatch(line.text)):
                if declared[1].isascii() and declared[1] not in '"\r\0':
                    self.delimiters = self.options.delimiter or declared[1]
            elif line.number > skipped and line.text.strip(DELIMITERS + ' "\r\n'):
                self.lines.append(line)
                non_comments += not line.is_comment
                if non_comments == MOST_LINES:
                    break

    @property
    def header_candidates(self) -> list[Line]:
        """The lines that may be the header. With --skip-rows, only the first line left may be."""
        return self.lines if self.options.skip_rows is None else self.lines[:1]

    def has_data_below(self, header: Line | None) -> bool:
        """Say whether the sample reaches far enough into the rows to judge the table by.

        If no header has been found, a line of data anywhere in the sample is enough.
        """
        below = [line for line in self.lines if header is None or line.number > header.number]
        if any(self._is_data(line, delimiter) for line in below for delimiter in self.delimiters):
            return True
        return header is not None and len(below) > _LINES_WITHOUT_DATA

    def header_at(self, line: Line, delimiter: str) -> Header:
        """Split the record that starts at `line` into column names, and return it as a header."""
        names, end = split(self.text, line.start, delimiter, self.options.quoting)
        return Header(line, delimiter, names, end)

    def rows(self, start: int, delimiter: str) -> Callable[[int], list[list[str]]]:
        """Return a function that gives the cells of the first n records from offset `start` on."""
        return lambda count: list(islice(self._records(start, delimiter), count))

    def named_header(self, is_header: HeaderTest) -> tuple[Line, str] | None:
        """Return the line that names the query's columns and its delimiter, or None.

        A comment may name the columns too. It gives way to a later line that names them, unless a
        row of data that fits the comment comes first.
        """
        header = None
        for line in self.header_candidates:
            delimiter = next((d for d, cells in self._splits(line) if is_header(cells)), None)
            if delimiter:
                header = line, delimiter
                if not line.is_comment:
                    break
            elif header and not line.is_comment and self.is_row_of(line, *header):
                break
        return header

    def _records(self, start: int, delimiter: str) -> Iterator[list[str]]:
        """Yield the cells of each record from offset `start` to the end of the sample."""
        while start < len(self.text):
            cells, start = split(self.text, start, delimiter, self.options.quoting)
            yield cells

    def record_cells(self, line: Line, delimiter: str) -> list[str]:
        """Return the cells of the record that starts at `line`, and may go on in later lines."""
        return split(self.text, line.start, delimiter, self.options.quoting)[0]

    def line_cells(self, text: str, delimiter: str) -> list[str]:
        """Return the cells of one line by itself, even if it leaves a quote open."""
        return split(text, 0, delimiter, self.options.quoting)[0]

    def _splits(self, line: Line) -> list[tuple[str, list[str]]]:
        """Return each delimiter that may split `line`, with the cells it gives, most first."""
        # After an open quote, the record's delimiters may all be on later lines.
        present = [d for d in self.delimiters if d in line.text or line.text.count('"') % 2]
        splits = [(d, self.record_cells(line, d)) for d in present or self.delimiters[-1]]
        return sorted(splits, key=lambda pair: -len(pair[1]))

    def width(self, line: Line, delimiter: str) -> int:
        """Return the number of cells of one line by itself."""
        return len(self.line_cells(line.text, delimiter))

    def is_row_of(self, line: Line, header: Line, delimiter: str) -> bool:
        """Say whether `line` looks like data and has as many cells as `header`."""
        as_wide = self.width(line, delimiter) == self.width(header, delimiter)
        return as_wide and self._is_data(line, delimiter)

    def _is_data(self, line: Line, delimiter: str) -> bool:
        """Say whether `line` has several cells, of which one looks like a number or a date."""
        cells = self.line_cells(line.text, delimiter)
        return len(cells) > 1 and any(map(looks_like_a_number, cells))
