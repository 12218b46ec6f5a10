"""The cells of a few records, split in Python where Arrow's parser cannot be asked."""

import re
from functools import cache

from ptopk.read.formats.limits import MOST_COLUMNS

MOST_CELLS = 10 * MOST_COLUMNS  # spreadsheets can add thousands of empty ones
_NUMBER = re.compile(r"\W{0,3}\d[\d\s.,:/%eETZ+-]*\W{0,2}")


def looks_like_a_number(cell: str) -> bool:
    """Or like a date."""
    return bool(_NUMBER.fullmatch(cell.strip()))


def split(
    text: str, start: int, delimiter: str, quoting: str | None = None
) -> tuple[list[str], int]:
    """The cells of one record, trimmed, and where the next record starts."""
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
    blank = "[" + " \t".replace(delimiter, "") + "]*+"
    edge = re.escape(delimiter)
    bodies = {"standard": '[^"]*+(?:""[^"]*+)*+', "backslash": r'(?:[^"\\]++|\\.)*+'}
    quoted_cells = "|".join(
        f'{blank}"({body})"{blank}' if quoting in (None, rule) else "(?!)()"
        for rule, body in bodies.items()
    )
    return re.compile(rf"(?:{quoted_cells}|([^{edge}\r\n]*+))({edge}|\r\n|\r|\n|\Z)")


def filled_width(cells: list[str]) -> int:
    return max((number + 1 for number, cell in enumerate(cells) if cell), default=0)
