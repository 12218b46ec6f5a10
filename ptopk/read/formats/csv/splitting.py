"""Splitting single records into cells in Python, for the cases that Arrow's parser cannot serve."""

import re
from functools import cache

from ptopk.read.formats.limits import MOST_COLUMNS

# Splitting stops beyond this many cells. Spreadsheets can add thousands of empty ones to a row.
MOST_CELLS = 10 * MOST_COLUMNS
_NUMBER = re.compile(r"\W{0,3}\d[\d\s.,:/%eETZ+-]*\W{0,2}")


def looks_like_a_number(cell: str) -> bool:
    """Say whether a cell roughly resembles a number, an amount, a date or a time."""
    return bool(_NUMBER.fullmatch(cell.strip()))


def split(
    text: str, start: int, delimiter: str, quoting: str | None = None
) -> tuple[list[str], int]:
    """Return the trimmed cells of the record at offset `start`, and the offset of the next record.

    If `quoting` is None, both doubled quotes and backslash escapes are accepted.
    """
    cells: list[str] = []
    for match in _cell_pattern(delimiter, quoting).finditer(text, start):
        standard, escaped, plain, edge = match.groups()
        if escaped is not None:
            plain = re.sub(r'\\(["\\])', r"\1", escaped)
        cells.append((plain if standard is None else standard.replace('""', '"')).strip())
        start = match.end()
        if edge != delimiter or len(cells) > MOST_CELLS:
            break
    return cells, start


@cache
def _cell_pattern(delimiter: str, quoting: str | None) -> re.Pattern[str]:
    """Return the pattern of one cell and the delimiter or line end after it.

    Its groups are the text of a cell in standard quotes, of one with backslash escapes, of one
    without quotes, and then the ending.
    """
    blank = "[" + " \t".replace(delimiter, "") + "]*+"
    edge = re.escape(delimiter)
    bodies = {"standard": '[^"]*+(?:""[^"]*+)*+', "backslash": r'(?:[^"\\]++|\\.)*+'}
    quoted_cells = "|".join(
        f'{blank}"({body})"{blank}' if quoting in (None, rule) else "(?!)()"
        for rule, body in bodies.items()
    )
    return re.compile(rf"(?:{quoted_cells}|([^{edge}\r\n]*+))({edge}|\r\n|\r|\n|\Z)")


def filled_width(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return max((number + 1 for number, cell in enumerate(cells) if cell), default=0)
