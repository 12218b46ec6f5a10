"""Guessing the header and the delimiter of delimited text from its first lines.

A file may have titles, comments and export details above its table, so the header need not be the
first line. A `Sample` holds the top of the text and makes the guesses. Start reading at
`dialect.sniff`, which takes the first of these that gives an answer:

1. `named_header` finds the line that names the columns which the query needs. This is the usual
   case, and it ends the search unless that line is a comment.
2. `comment_header.find` finds a header that is written as a comment, such as `# score prob`.
3. `comment_header.alignment_gap` and `alignment_gap` detect columns that are aligned by spaces.
   `sniff` then turns each *gap*, the run of spaces between two cells, into a tab, and starts again.
4. `header_by_width` is the last resort: the first line that has about as many cells as most.

Throughout, the *width* of a line is its number of cells, and `is_header` is the query's test of
whether a list of cells names the columns that it needs.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from statistics import median
from typing import NamedTuple

from ptopk.read.formats.csv import aligned, row_names
from ptopk.read.formats.csv.splitting import filled_width, looks_like_a_number, split
from ptopk.read.names import HeaderTest, looks_like_data
from ptopk.read.options import CommonOptions

# A tie goes to the earlier delimiter. The comma is last, as it often occurs for other reasons.
DELIMITERS = "\t;|,"
FIRST_SAMPLE = 1 << 16  # the bytes that are read before the first search for the header
MOST_LINES = 2000  # the most lines in a sample, not counting comments and blank lines
_WIDTH_LINES = 200  # the usual width is judged by this many lines at the end of the sample
_LINES_WITHOUT_DATA = 20  # more lines than this below a header are enough, even without a number
GAPS = (2, 1)  # the gaps to try, in spaces; 2 is first, since it lets a cell hold single spaces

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
    """The top of delimited text, with the guesses that the module's docstring lists.

    `complete` says that `text` is the whole input. Otherwise its unfinished last line is dropped.
    """

    def __init__(self, text: str, options: CommonOptions, complete: bool) -> None:
        if not complete:  # The last line may go on, and a CR may be half of a CRLF.
            text = text[: max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1]
        self.text = text
        self.options = options
        self._delimiters = options.delimiter or DELIMITERS  # each character is one to try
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
                    self._delimiters = self.options.delimiter or declared[1]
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
        if any(self._is_data(line, delimiter) for line in below for delimiter in self._delimiters):
            return True
        return header is not None and len(below) > _LINES_WITHOUT_DATA

    def header_at(self, line: Line, delimiter: str) -> Header:
        """Split the record that starts at `line` into column names, and return it as a header."""
        names, end = split(self.text, line.start, delimiter, self.options.quoting)
        return Header(line, delimiter, names, end)

    def rows(self, start: int, delimiter: str) -> Callable[[int], list[list[str]]]:
        """Return a function that gives the cells of the first n records from offset `start` on."""
        return lambda count: list(islice(self._records(start, delimiter), count))

    # Guess 1: the header names the columns of the query.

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

    # Guess 3: the columns are aligned by spaces.

    def alignment_gap(self, is_header: HeaderTest) -> int | None:
        """Return the fewest spaces between two columns, 2 or 1, or None if spaces do not align any.

        Each gap is tried by turning it into tabs, and seeing whether that makes a table.
        """
        if self.options.delimiter not in (None, " "):
            return None
        if self.options.delimiter and self._is_table(self.header_candidates[0], " "):
            return None  # The space that the user gave works as an ordinary delimiter.
        for gap in GAPS:
            tabbed = self.with_tabs(gap)
            named = None if self.options.no_headers else tabbed.named_header(is_header)
            delimited = self.header_by_width()
            is_delimited = self._is_table(*delimited)
            if not named and (not tabbed.lines or is_delimited):
                continue  # Without the query's names as evidence, an ordinary delimiter wins.
            header, _ = named or tabbed.header_by_width()
            # In the header of a delimited table, the query's names are only words of longer names.
            is_other_header = is_delimited and delimited[0].number == header.number
            is_last_resort = gap == 1 and not self.options.delimiter and not is_other_header
            fall_back_to_single_spaces = named and is_last_resort
            if tabbed._is_table(header, "\t") or fall_back_to_single_spaces:
                return gap if tabbed.width(header, "\t") > 1 else None
        return None

    def with_tabs(self, gap: int) -> "Sample":
        """Return the top of this sample with a tab for each run of at least `gap` spaces."""
        # Lines of thousands of columns are long, and it takes a few lines to judge by.
        ends = [line.start + len(line.text) + 1 for line in self.lines if not line.is_comment]
        size = max([FIRST_SAMPLE, *ends[:3]])
        text = self.text[:size].encode(errors="surrogateescape")
        converted = aligned.with_tabs(text, gap).decode(errors="surrogateescape")
        options = replace(self.options, delimiter="\t")
        return Sample(converted, options, complete=len(self.text) <= size)

    def _is_table(self, header: Line, delimiter: str) -> bool:
        """Say whether `header` has several cells, and the rows below it have as many.

        The rows may instead all have one cell more, which is then a row name.
        """
        rows = self._lines_of_table(header, delimiter)
        width = self.width(header, delimiter)
        # A line that starts with a backtick closes a Markdown fence.
        widths = {self.width(line, delimiter) for line in rows if not line.text.startswith("`")}
        return width > 1 and widths in (set(), {width}, {width + 1})

    def _lines_of_table(self, header: Line, delimiter: str) -> list[Line]:
        """Return the first lines below `header`, down to a blank one.

        Narrower lines at the end are left out, since they may be a footer or a row that is cut off.
        """
        below = [line for line in self.lines if line.number > header.number][: row_names.SAMPLE]
        # Blank lines are not in `lines`, so the first jump in the numbers shows one.
        rows = [line for n, line in enumerate(below, 1) if line.number == header.number + n]
        width = self.width(header, delimiter)
        while len(rows) > 1 and self.width(rows[-1], delimiter) < width:
            if len(rows[-1].text.split()) in (width, len(header.text.split())):
                break  # It has a word for each column, so it is a whole row with narrower gaps.
            rows.pop()
        return rows

    # Guess 4: the header is the first line that is as wide as the rows.

    def header_by_width(self) -> tuple[Line, str]:
        """Return the likeliest header and delimiter, judging only by the widths of the lines.

        With --no-headers, the line that is returned is the first row of data.
        """
        # The end of the sample is the likeliest part to lie below any titles.
        lines = [line for line in self.lines if not line.is_comment][-_WIDTH_LINES:] or self.lines
        delimiter = max(self._delimiters, key=lambda d: self._usual_width(lines, d)[0])
        count, width = self._usual_width(lines, delimiter)
        if not count:  # No delimiter splits any line, so the table has a single column.
            first = lines[0] if self.options.skip_rows is None else self.lines[0]
            return first, self._delimiters[-1]
        starts = (c for c in self.header_candidates if self._starts_table(c, delimiter, width))
        first = next(starts, self.lines[0])
        if self.options.no_headers:
            return first, delimiter
        usual_filled = median(len(self._filled_cells(line, delimiter)) for line in lines)
        return self._below_titles(first, starts, delimiter, usual_filled), delimiter

    def _below_titles(
        self, header: Line, later: Iterator[Line], delimiter: str, usual_filled: float
    ) -> Line:
        """Return `header`, or the one of the `later` lines that shows it to be only a title.

        A spreadsheet pads a title to the width of its table. The true header comes before the first
        full row of data. It has twice the title's filled cells, or just more after a blank line.
        """
        previous = header
        for line in chain([header], later):
            cells, best = self._filled_cells(line, delimiter), self._filled_cells(header, delimiter)
            if any(map(looks_like_data, cells)):
                if len(cells) >= usual_filled:
                    break
            elif len(cells) >= (
                len(best) + 1 if line.number > previous.number + 1 else 2 * len(best)
            ):
                header = line
            if len(best) >= usual_filled:
                break
            previous = line
        return header

    def _filled_cells(self, line: Line, delimiter: str) -> list[str]:
        return [text for cell in self.line_cells(line.text, delimiter) if (text := cell.strip())]

    def _usual_width(self, lines: list[Line], delimiter: str) -> tuple[int, int]:
        """Return how many lines have the commonest width above 1, and that width; or (0, 1)."""
        widths = Counter(self.width(line, delimiter) for line in lines)
        return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 1))

    def _starts_table(self, line: Line, delimiter: str, usual_width: int) -> bool:
        """Say whether `line` can be the first line of a table whose rows have `usual_width`."""
        width = self.width(line, delimiter)
        if self.options.no_headers:  # Nothing that could be data may be passed over.
            return width == usual_width or (not line.is_comment and width > 1)
        if line.is_comment:
            return False
        return width == usual_width or self._is_wide_enough(line, delimiter, usual_width)

    def _is_wide_enough(self, header: Line, delimiter: str, usual_width: int) -> bool:
        """Say whether a line can be the header although its width is not the usual one.

        It must have well over half the usual cells, or else reach every filled cell below it, as
        it does when the rows end in extra separators.
        """
        width = self.width(header, delimiter)
        below = (line for line in reversed(self.lines) if line.number > header.number)
        filled = (filled_width(self._record_cells(line, delimiter)) for line in below)
        return width > 1 + usual_width // 2 or (width > 1 and all(n <= width for n in filled))

    # Splitting lines into cells, which all the guesses need.

    def _records(self, start: int, delimiter: str) -> Iterator[list[str]]:
        """Yield the cells of each record from offset `start` to the end of the sample."""
        while start < len(self.text):
            cells, start = split(self.text, start, delimiter, self.options.quoting)
            yield cells

    def _record_cells(self, line: Line, delimiter: str) -> list[str]:
        """Return the cells of the record that starts at `line`, and may go on in later lines."""
        return split(self.text, line.start, delimiter, self.options.quoting)[0]

    def line_cells(self, text: str, delimiter: str) -> list[str]:
        """Return the cells of one line by itself, even if it leaves a quote open."""
        return split(text, 0, delimiter, self.options.quoting)[0]

    def _splits(self, line: Line) -> list[tuple[str, list[str]]]:
        """Return each delimiter that may split `line`, with the cells it gives, most first."""
        # After an open quote, the record's delimiters may all be on later lines.
        present = [d for d in self._delimiters if d in line.text or line.text.count('"') % 2]
        splits = [(d, self._record_cells(line, d)) for d in present or self._delimiters[-1]]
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
