"""A header that is written as a comment, as by NumPy's `savetxt` and many samplers.

Its `#` only marks the line, unless the rows have a cell for it: then it names a column of ranks.
"""

import re
from collections import Counter
from itertools import takewhile

from ptopk.read.formats.csv import row_names
from ptopk.read.formats.csv.alignment import GAPS, with_tabs
from ptopk.read.formats.csv.header_by_width import header_by_width
from ptopk.read.formats.csv.sample import Header, Line, Sample
from ptopk.read.formats.csv.splitting import looks_like_a_number
from ptopk.read.names import HeaderTest, counts_up, is_numbering, looks_like_data

_REMARK = re.compile(r"\s*#[#=-]*\s")  # the start of a comment in prose, unlike a cell such as `#1`
_MARK = re.compile(r"\s*#+\s*")
_LABEL = re.compile(r"(?i)(columns?|fields):\s*")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf)")


def find(sample: Sample, is_header: HeaderTest, spaced: Sample | None) -> Header | None:
    """Return the comment just above the data that has a name for each cell of a row, or None.

    If the sample's gaps were turned into tabs, `spaced` is the sample with its original spaces.
    """
    above, comments, below = _split_at_first_comments(sample)
    if not below or not _has_a_number(below[0]):
        return None
    delimiter = header_by_width(sample)[1]
    rows = _of_usual_width([sample.line_cells(line.text, delimiter) for line in below])
    # A line above the comments that is as wide as the rows is the likelier header.
    if not rows or any(sample.width(line, delimiter) == len(rows[0]) for line in above):
        return None

    original = {line.number: line.text for line in spaced.lines} if spaced else {}
    headers = []
    for line in comments if sample.options.skip_rows is None else comments[:1]:
        with_spaces = original.get(line.number, ""), original.get(below[0].number, "")
        if names := _names_in(line.text, sample, delimiter, rows, with_spaces if spaced else None):
            headers.append(Header(line, delimiter, names, line.start + len(line.text)))
    if not (header := _choose(headers, sample, rows, is_header)):
        return None

    # The comments below the header are skipped as remarks, up to one that could be a row.
    for line in comments[comments.index(header.line) + 1 :]:
        if not _REMARK.match(line.text) or sample.is_row_of(line, below[0], delimiter):
            break
        header = header._replace(end=line.start + len(line.text))
    return header


def alignment_gap(sample: Sample, is_header: HeaderTest) -> int | None:
    """Return the fewest spaces between the columns of a table whose header is a comment.

    The result is 2 or 1, or None if the sample holds no such table.
    """
    if sample.options.delimiter in (None, " ") and any(line.is_comment for line in sample.lines):
        return next((gap for gap in GAPS if find(with_tabs(sample, gap), is_header, sample)), None)
    return None


def _split_at_first_comments(sample: Sample) -> tuple[list[Line], list[Line], list[Line]]:
    """Return the lines above the first run of comments, that run, and the first lines below it.

    All three are empty if no line that may be the header is a comment.
    """
    start = next((n for n, line in enumerate(sample.header_candidates) if line.is_comment), None)
    if start is None:
        return [], [], []
    comments = list(takewhile(lambda line: line.is_comment, sample.lines[start:]))
    below = sample.lines[start + len(comments) :][: row_names.SAMPLE]
    return sample.lines[:start], comments, below


def _has_a_number(line: Line) -> bool:
    """Say whether `line` holds a number, a date, `nan` or `inf`, whichever its delimiter is."""
    words = re.split(r'[\s,;|"]+', line.text)
    return any(looks_like_a_number(word) or _is_number(word) for word in words)


def _of_usual_width(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows that have the commonest number of cells above 1."""
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    return [cells for usual, _ in widths.most_common(1) for cells in rows if len(cells) == usual]


def _choose(
    headers: list[Header], sample: Sample, rows: list[list[str]], is_header: HeaderTest
) -> Header | None:
    """Return the last of the possible `headers` that names the query's columns, or None.

    If no line of the sample names them, the last one that looks like a header will do.
    """
    matches = [each for each in headers if is_header(without_mark(each.names, is_header))]
    if not matches and not sample.named_header(is_header):
        matches = [each for each in headers if _looks_like_a_header(each.names, rows)]
    return matches[-1] if matches else None


def _names_in(
    comment: str,
    sample: Sample,
    delimiter: str,
    rows: list[list[str]],
    spaced: tuple[str, str] | None,
) -> list[str] | None:
    """Return the column names in a comment, or None unless it has one for each cell of the rows.

    If the spaces between columns were turned into tabs, `spaced` holds the comment and the first
    row with their original spaces.
    """
    bare, width = _MARK.sub("", comment, count=1).strip(), len(rows[0])
    if label := _LABEL.match(bare):
        comment = bare = bare[label.end() :]
    is_quoted = bare.startswith('"') and comment.count("\t") < width
    names = sample.line_cells(bare if is_quoted else comment, delimiter)
    if spaced:
        names = [name.rstrip(",") for name in names]
    if not names[0].strip("#") and names[0]:
        may_be_ranks = not spaced or _stands_over_a_column(*spaced)
        if len(names) == width + 1:
            # If the rows count 1, 2, 3 they are ranked, and it is the last column that they lack.
            return None if may_be_ranks and counts_up([cells[0] for cells in rows]) else names[1:]
        # In columns of a fixed width, a long name leaves only one space before it.
        words = comment.split()[1:]
        if not may_be_ranks and len(words) == width and all(map(_is_number, rows[0])):
            return words
    if len(names) == width:
        return names
    # `savetxt` writes the header as it is given, whatever the delimiter of the rows.
    names = re.split(r"\s*[,;]\s*|\s+", bare)
    return names if len(sample.line_cells(bare, delimiter)) == 1 and len(names) == width else None


def _stands_over_a_column(comment: str, row: str) -> bool:
    """Say whether the comment's `#` has a column of its own in a table aligned by spaces.

    It has if a tab follows it, or if the row's first cell ends before the next name begins.
    """
    mark, cell = re.match(r" *#(  +|\t)", comment), re.match(r"\s*\S+", row)
    return bool(mark and cell and (cell.end() < mark.end() or mark[1] == "\t"))


def _looks_like_a_header(names: list[str], rows: list[list[str]]) -> bool:
    """Say whether a comment's `names` look like column names, and the first of `rows` like data.

    This decides where the query's own column names cannot.
    """
    bare = [_MARK.sub("", name) for name in names]
    if any(map(looks_like_data, bare)) and not is_numbering(bare):  # It is a row or a setting.
        return False
    if not all(re.search(r"\w|^#$", name) for name in names):
        return False
    if names[0].endswith(":") or names[-1].endswith("."):  # It is a remark in prose.
        return False
    first, second = ([cell for cell in cells if _is_number(cell)] for cells in [*rows, *rows][:2])
    return bool(first) and not (is_numbering(first) and not all(map(str.isdecimal, second)))


def _is_number(cell: str) -> bool:
    """Say whether a cell is `nan`, `inf` or a number other than a year."""
    return looks_like_data(cell.lower()) or bool(_NOT_FINITE.fullmatch(cell.lower()))


def without_mark(names: list[str], is_header: HeaderTest) -> list[str]:
    """Return `names` without the `#` before the first, unless it seems to be part of that name."""
    first = _MARK.sub("", names[0], count=1) if _MARK.match(names[0]) else ""
    bare = [first, *names[1:]]
    if not first or first in names or any(name.startswith("#") for name in names[1:]):
        return names
    if is_header(names) and not is_header(bare):
        return names
    # A name stays as typed if the query finds its columns with or without a mark.
    return names if is_header([f"#{name} " for name in bare]) else bare
