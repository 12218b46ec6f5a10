"""The lines at the top of delimited text, and which of them could be the header."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

from ptopk.read.formats.csv import aligned, comment_header, row_names
from ptopk.read.formats.csv.splitting import filled_width, looks_like_a_number, split
from ptopk.read.names import HeaderTest
from ptopk.read.options import CommonOptions

DELIMITERS = "\t;|,"  # the comma last: it is the likeliest to turn up for other reasons
FIRST_SAMPLE = 1 << 16
MOST_LINES = 2000  # that are not comments

LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]++")
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_REMARK = re.compile(r"\s*#[#=-]*\s")


class Line(NamedTuple):
    number: int
    start: int
    text: str

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip(' "').startswith("#")


class Header(NamedTuple):
    line: Line
    delimiter: str
    names: list[str]
    end: int  # where the text below it starts


class Sample:
    def __init__(self, text: str, options: CommonOptions, complete: bool) -> None:
        if not complete:  # the last line may go on, and a CR may be half of a CRLF
            text = text[: max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1]
        self.text = text
        self._options = options
        self._delimiters = options.delimiter or DELIMITERS
        self.lines: list[Line] = []
        self.line_count = plain = 0
        for self.line_count, match in enumerate(LINE.finditer(text), 1):
            line = Line(self.line_count, match.start(), match[0])
            if not self.lines and (declared := _SEP_LINE.fullmatch(line.text)):
                if declared[1].isascii() and declared[1] not in '"\r\0':
                    self._delimiters = options.delimiter or declared[1]
            elif line.number > (options.skip_rows or 0) and line.text.strip(DELIMITERS + ' "\r\n'):
                self.lines.append(line)
                if (plain := plain + (not line.is_comment)) == MOST_LINES:
                    break

    @property
    def _candidates(self) -> list[Line]:
        return self.lines if self._options.skip_rows is None else self.lines[:1]

    def named_header(self, is_header: HeaderTest) -> tuple[Line, str] | None:
        """A comment may name the columns too. It is the header only if the data follows it."""
        found = None
        for line in self._candidates:
            delimiter = next((d for d, cells in self._splits(line) if is_header(cells)), None)
            if delimiter:
                found = line, delimiter
                if not line.is_comment:
                    break
            elif found and not line.is_comment and self._is_row_of(line, *found):
                break
        return found

    def widest_header(self) -> tuple[Line, str]:
        lines = [line for line in self.lines if not line.is_comment][-200:] or self.lines

        def usual_width(delimiter: str) -> tuple[int, int]:
            widths = Counter(self._width(line, delimiter) for line in lines)
            counted = [(count, width) for width, count in widths.items() if width > 1]
            return max(counted, default=(0, 1))

        delimiter = max(self._delimiters, key=lambda delimiter: usual_width(delimiter)[0])
        count, width = usual_width(delimiter)
        if not count:  # a single column
            first = lines[0] if self._options.skip_rows is None else self.lines[0]
            return first, self._delimiters[-1]
        for line in self._candidates:
            fits = self._width(line, delimiter) == width
            if self._options.no_headers:  # nothing that could be data may be passed over
                if fits or (not line.is_comment and self._width(line, delimiter) > 1):
                    return line, delimiter
            elif not line.is_comment and (fits or self._is_wide_enough(line, delimiter, width)):
                return line, delimiter
        return self.lines[0], delimiter

    def header_at(self, line: Line, delimiter: str) -> Header:
        names, end = split(self.text, line.start, delimiter, self._options.quoting)
        return Header(line, delimiter, names, end)

    def comment_header(self, is_header: HeaderTest, spaced: "Sample | None") -> Header | None:
        """The comment, among those just above the data, that has a name for each cell of a row."""
        start = next((n for n, line in enumerate(self._candidates) if line.is_comment), None)
        if start is None:
            return None
        comments = list(takewhile(lambda line: line.is_comment, self.lines[start:]))
        below = self.lines[start + len(comments) :][: row_names.SAMPLE]
        if not below or not any(map(_is_figure, re.split(r'[\s,;|"]+', below[0].text))):
            return None
        delimiter = self.widest_header()[1]

        def cells_of(text: str) -> list[str]:
            return split(text, 0, delimiter, self._options.quoting)[0]

        rows = [cells_of(line.text) for line in below]
        [(width, _)] = Counter(len(cells) for cells in rows if cells[1:]).most_common(1) or [(1, 0)]
        if width == 1 or any(self._width(line, delimiter) == width for line in self.lines[:start]):
            return None
        rows = [cells for cells in rows if len(cells) == width]
        typed = {line.number: line.text for line in spaced.lines} if spaced else {}
        fitting = []
        for line in comments if self._options.skip_rows is None else comments[:1]:
            pair = (typed.get(line.number, ""), typed.get(below[0].number, "")) if spaced else None
            if names := comment_header.names_in(line.text, cells_of, rows, pair):
                fitting.append((line, names))
        found = [it for it in fitting if is_header(comment_header.unmarked(it[1], is_header))]
        if not found and not self.named_header(is_header):
            found = [it for it in fitting if comment_header.is_likely(it[1], rows)]
        if not found:
            return None
        line, names = found[-1]
        last = line
        for later in comments[comments.index(line) + 1 :]:  # remarks, unless they could be rows
            if not _REMARK.match(later.text) or self._is_row_of(later, below[0], delimiter):
                break
            last = later
        return Header(line, delimiter, names, last.start + len(last.text))

    def gap_below_comment(self, is_header: HeaderTest) -> int | None:
        """`least_gap`, for rows whose header is a comment."""
        if self._options.delimiter in (None, " ") and any(it.is_comment for it in self.lines):
            for gap in (2, 1):
                if self._with_tabs(gap).comment_header(is_header, self):
                    return gap
        return None

    def has_data_below(self, header: Line | None) -> bool:
        """Whether the sample reaches far enough to judge by."""
        below = [line for line in self.lines if header is None or line.number > header.number]
        data = (line for line in below if any(self._is_data(line, d) for d in self._delimiters))
        return next(data, None) is not None or (header is not None and len(below) > 20)

    def rows(self, start: int, delimiter: str) -> Callable[[int], list[list[str]]]:
        """A function for the cells of at most so many records from `start` on."""
        return lambda count: list(islice(self._records(start, delimiter), count))

    def least_gap(self, is_header: HeaderTest) -> int | None:
        """If spaces set the columns apart, how many it takes: 2 lets a cell hold single ones."""
        if self._options.delimiter not in (None, " "):
            return None
        if self._options.delimiter and self._is_table(self._candidates[0], " "):
            return None
        for gap in (2, 1):
            sample = self._with_tabs(gap)
            found = None if self._options.no_headers else sample.named_header(is_header)
            if not found and (not sample.lines or self._is_table(*self.widest_header())):
                continue
            header, _ = found or sample.widest_header()
            fall_back_to_single_spaces = found and gap == 1 and not self._options.delimiter
            if sample._is_table(header, "\t") or fall_back_to_single_spaces:
                return gap if sample._width(header, "\t") > 1 else None
        return None

    def _is_wide_enough(self, header: Line, delimiter: str, usual_width: int) -> bool:
        """For a header that is narrower than most lines, as when those end in separators."""
        width = self._width(header, delimiter)
        below = (line for line in reversed(self.lines) if line.number > header.number)
        filled = (filled_width(self._cells(line, delimiter)) for line in below)
        return width > 1 + usual_width // 2 or (width > 1 and all(n <= width for n in filled))

    def _with_tabs(self, gap: int) -> "Sample":
        # Lines of thousands of columns are long, and it takes a few to judge by.
        few = [line.start + len(line.text) + 1 for line in self.lines if not line.is_comment][:3]
        size = max([FIRST_SAMPLE, *few])
        text = self.text[:size].encode(errors="surrogateescape")
        converted = aligned.with_tabs(text, gap).decode(errors="surrogateescape")
        options = replace(self._options, delimiter="\t")
        return Sample(converted, options, complete=len(self.text) <= size)

    def _is_table(self, header: Line, delimiter: str) -> bool:
        """Whether the lines down to a blank one are as wide as this one, or have row names too."""
        below = [line for line in self.lines if line.number > header.number][: row_names.SAMPLE]
        rows = [line for n, line in enumerate(below, 1) if line.number == header.number + n]
        width = self._width(header, delimiter)
        while rows[1:] and self._width(rows[-1], delimiter) < width:  # a footer, or a cut-off row
            if len(rows[-1].text.split()) in (width, len(header.text.split())):
                break  # a whole row, with narrower gaps
            rows.pop()
        widths = {self._width(line, delimiter) for line in rows if not line.text.startswith("`")}
        return width > 1 and widths in (set(), {width}, {width + 1})

    def _records(self, start: int, delimiter: str) -> Iterator[list[str]]:
        while start < len(self.text):
            cells, start = split(self.text, start, delimiter, self._options.quoting)
            yield cells

    def _cells(self, line: Line, delimiter: str) -> list[str]:
        return split(self.text, line.start, delimiter, self._options.quoting)[0]

    def _splits(self, line: Line) -> list[tuple[str, list[str]]]:
        """The ways to split a line, most cells first."""
        present = [d for d in self._delimiters if d in line.text or line.text.count('"') % 2]
        ways = [(d, self._cells(line, d)) for d in present or self._delimiters[-1]]
        return sorted(ways, key=lambda way: -len(way[1]))

    def _width(self, line: Line, delimiter: str) -> int:
        return len(split(line.text, 0, delimiter, self._options.quoting)[0])

    def _is_row_of(self, line: Line, header: Line, delimiter: str) -> bool:
        as_wide = self._width(line, delimiter) == self._width(header, delimiter)
        return as_wide and self._is_data(line, delimiter)

    def _is_data(self, line: Line, delimiter: str) -> bool:
        cells = split(line.text, 0, delimiter, self._options.quoting)[0]
        return len(cells) > 1 and any(map(looks_like_a_number, cells))


def _is_figure(cell: str) -> bool:
    return looks_like_a_number(cell) or comment_header.is_number(cell)
