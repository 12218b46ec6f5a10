"""Guessing whether spaces align the columns of a text, in place of a delimiter.

A *gap* is the run of spaces between two cells. `aligned.py` turns the gaps into tabs.
"""

from dataclasses import replace

from ptopk.read.formats.csv import aligned, row_names
from ptopk.read.formats.csv.header_by_width import header_by_width
from ptopk.read.formats.csv.sample import FIRST_SAMPLE, Line, Sample
from ptopk.read.names import HeaderTest

GAPS = (2, 1)  # the gaps to try, in spaces; 2 is first, since it lets a cell hold single spaces


def alignment_gap(sample: Sample, is_header: HeaderTest) -> int | None:
    """Return the fewest spaces between two columns, 2 or 1, or None if spaces do not align any.

    Each gap is tried by turning it into tabs, and seeing whether that makes a table.
    """
    if sample.options.delimiter not in (None, " "):
        return None
    if sample.options.delimiter and _is_table(sample, sample.header_candidates[0], " "):
        return None  # The space that the user gave works as an ordinary delimiter.
    for gap in GAPS:
        tabbed = with_tabs(sample, gap)
        named = None if sample.options.no_headers else tabbed.named_header(is_header)
        delimited = header_by_width(sample)
        is_delimited = _is_table(sample, *delimited)
        if not named and (not tabbed.lines or is_delimited):
            continue  # Without the query's names as evidence, an ordinary delimiter wins.
        header, _ = named or header_by_width(tabbed)
        # In the header of a delimited table, the query's names are only words of longer names.
        is_other_header = is_delimited and delimited[0].number == header.number
        is_last_resort = gap == 1 and not sample.options.delimiter and not is_other_header
        fall_back_to_single_spaces = named and is_last_resort
        if _is_table(tabbed, header, "\t") or fall_back_to_single_spaces:
            return gap if tabbed.width(header, "\t") > 1 else None
    return None


def with_tabs(sample: Sample, gap: int) -> Sample:
    """Return the top of this sample with a tab for each run of at least `gap` spaces."""
    # Lines of thousands of columns are long, and it takes a few lines to judge by.
    ends = [line.start + len(line.text) + 1 for line in sample.lines if not line.is_comment]
    size = max([FIRST_SAMPLE, *ends[:3]])
    text = sample.text[:size].encode(errors="surrogateescape")
    converted = aligned.with_tabs(text, gap).decode(errors="surrogateescape")
    options = replace(sample.options, delimiter="\t")
    return Sample(converted, options, complete=len(sample.text) <= size)


def _is_table(sample: Sample, header: Line, delimiter: str) -> bool:
    """Say whether `header` has several cells, and the rows below it have as many.

    The rows may instead all have one cell more, which is then a row name.
    """
    rows = _lines_of_table(sample, header, delimiter)
    width = sample.width(header, delimiter)
    # A line that starts with a backtick closes a Markdown fence.
    widths = {sample.width(line, delimiter) for line in rows if not line.text.startswith("`")}
    return width > 1 and widths in (set(), {width}, {width + 1})


def _lines_of_table(sample: Sample, header: Line, delimiter: str) -> list[Line]:
    """Return the first lines below `header`, down to a blank one.

    Narrower lines at the end are left out, since they may be a footer or a row that is cut off.
    """
    below = [line for line in sample.lines if line.number > header.number][: row_names.SAMPLE]
    # Blank lines are not in `lines`, so the first jump in the numbers shows one.
    rows = [line for n, line in enumerate(below, 1) if line.number == header.number + n]
    width = sample.width(header, delimiter)
    while len(rows) > 1 and sample.width(rows[-1], delimiter) < width:
        if len(rows[-1].text.split()) in (width, len(header.text.split())):
            break  # It has a word for each column, so it is a whole row with narrower gaps.
        rows.pop()
    return rows
