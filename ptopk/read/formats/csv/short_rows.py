"""Exports whose header ends in columns that no row has, not even as empty cells."""

from collections.abc import Callable, Iterator
from itertools import takewhile

from ptopk.errors import counted, quoted
from ptopk.read.names import HeaderTest

_SAMPLE = 2000  # the rows that are searched for a longer one than the first
_MOST_NAMED = 3  # the most missing columns that the note lists


def row_width(
    names: list[str], rows: Callable[[int], list[list[str]]], is_header: HeaderTest, is_cut: bool
) -> int:
    """Return how many cells a row has: `len(names)`, unless all the first rows have fewer.

    `rows(n)` gives the cells of the first n records. `is_cut` says that the sample lacks its last
    line end.
    """
    first = next(filter(any, _before_open_quote(rows(2))), names)
    if not 1 < len(first) < len(names):
        return len(names)
    widths = [len(cells) for cells in _before_open_quote(rows(_SAMPLE)) if any(cells)]
    # A lone row is likelier broken, if it was cut off or lacks what the query needs.
    is_broken = widths.count(len(first)) == 1 and (is_cut or not is_header(names[: len(first)]))
    return len(names) if is_broken or max(widths) > len(first) else len(first)


def _before_open_quote(rows: list[list[str]]) -> Iterator[list[str]]:
    """Yield the rows above any quote that the sample leaves open; later lines are not rows."""
    return takewhile(lambda cells: not any(cell.startswith('"') for cell in cells), rows)


def note(names: list[str], width: int) -> str:
    """Return the note which says that the rows have only `width` cells for these names."""
    lacking = ", ".join(map(quoted, names[width:][:_MOST_NAMED]))
    lacking += " and the rest" if len(names) - width > _MOST_NAMED else ""
    return (
        f"the header has {len(names)} names but each row has {counted(width, 'cell')}, so nothing "
        f"is read for {lacking}; if the rows lack a different column, correct the header"
    )
