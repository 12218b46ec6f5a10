"""Guessing the header, if no line names the query's columns: the first as wide as the rows."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from ptopk.read.formats.csv.sample import Line, Sample
from ptopk.read.formats.csv.splitting import filled_width
from ptopk.read.names import looks_like_data

_WIDTH_LINES = 200  # the usual width is judged by this many lines at the end of the sample


def header_by_width(sample: Sample) -> tuple[Line, str]:
    """Return the likeliest header and delimiter, judging only by the widths of the lines.

    With --no-headers, the line that is returned is the first row of data.
    """
    # The end of the sample is the likeliest part to lie below any titles.
    lines = [line for line in sample.lines if not line.is_comment][-_WIDTH_LINES:] or sample.lines
    delimiter = max(sample.delimiters, key=lambda d: _usual_width(sample, lines, d)[0])
    count, width = _usual_width(sample, lines, delimiter)
    if not count:  # No delimiter splits any line, so the table has a single column.
        first = lines[0] if sample.options.skip_rows is None else sample.lines[0]
        return first, sample.delimiters[-1]
    starts = (c for c in sample.header_candidates if _starts_table(sample, c, delimiter, width))
    first = next(starts, sample.lines[0])
    if sample.options.no_headers:
        return first, delimiter
    from statistics import median  # Most queries never get here, and so start sooner.

    usual_filled = median(len(_filled_cells(sample, line, delimiter)) for line in lines)
    return _below_titles(sample, first, starts, delimiter, usual_filled), delimiter


def _below_titles(
    sample: Sample, header: Line, later: Iterator[Line], delimiter: str, usual_filled: float
) -> Line:
    """Return `header`, or the one of the `later` lines that shows it to be only a title.

    A spreadsheet pads a title to the width of its table. The true header comes before the first
    full row of data. It has twice the title's filled cells, or just more after a blank line.
    """
    previous = header
    for line in chain([header], later):
        cells, best = (
            _filled_cells(sample, line, delimiter),
            _filled_cells(sample, header, delimiter),
        )
        if any(map(looks_like_data, cells)):
            if len(cells) >= usual_filled:
                break
        elif len(cells) >= (len(best) + 1 if line.number > previous.number + 1 else 2 * len(best)):
            header = line
        if len(best) >= usual_filled:
            break
        previous = line
    return header


def _filled_cells(sample: Sample, line: Line, delimiter: str) -> list[str]:
    return [text for cell in sample.line_cells(line.text, delimiter) if (text := cell.strip())]


def _usual_width(sample: Sample, lines: list[Line], delimiter: str) -> tuple[int, int]:
    """Return how many lines have the commonest width above 1, and that width; or (0, 1)."""
    widths = Counter(sample.width(line, delimiter) for line in lines)
    return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 1))


def _starts_table(sample: Sample, line: Line, delimiter: str, usual_width: int) -> bool:
    """Say whether `line` can be the first line of a table whose rows have `usual_width`."""
    width = sample.width(line, delimiter)
    if sample.options.no_headers:  # Nothing that could be data may be passed over.
        return width == usual_width or (not line.is_comment and width > 1)
    if line.is_comment:
        return False
    return width == usual_width or _is_wide_enough(sample, line, delimiter, usual_width)


def _is_wide_enough(sample: Sample, header: Line, delimiter: str, usual_width: int) -> bool:
    """Say whether a line can be the header although its width is not the usual one.

    It must have well over half the usual cells, or else reach every filled cell below it, as
    it does when the rows end in extra separators.
    """
    width = sample.width(header, delimiter)
    below = (line for line in reversed(sample.lines) if line.number > header.number)
    filled = (filled_width(sample.record_cells(line, delimiter)) for line in below)
    return width > 1 + usual_width // 2 or (width > 1 and all(n <= width for n in filled))
