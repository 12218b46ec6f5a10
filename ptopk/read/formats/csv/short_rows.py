"""Exports whose header ends in columns that no row has, not even as empty cells."""

from collections.abc import Callable, Iterator
from itertools import takewhile

from ptopk.errors import counted, quoted
from ptopk.read.names import HeaderTest

_SAMPLE = 2000
_MOST_NAMED = 3


def row_width(
    names: list[str], rows: Callable[[int], list[list[str]]], is_header: HeaderTest, is_cut: bool
) -> int:
    """How many cells a row has. `is_cut` says that the sample lacks its last line end."""
    first = next(filter(any, _whole(rows(2))), names)
    if not 1 < len(first) < len(names):
        return len(names)
    widths = [len(cells) for cells in _whole(rows(_SAMPLE)) if any(cells)]
    # A lone row is likelier broken, if it was cut off or lacks what the query needs.
    is_broken = widths.count(len(first)) == 1 and (is_cut or not is_header(names[: len(first)]))
    return len(names) if is_broken or max(widths) > len(first) else len(first)


def _whole(rows: list[list[str]]) -> Iterator[list[str]]:
    """Those before a quote that the sample does not close, whose lines are no rows."""
    return takewhile(lambda cells: not any(cell.startswith('"') for cell in cells), rows)


def note(names: list[str], width: int) -> str:
    lacking = ", ".join(map(quoted, names[width:][:_MOST_NAMED]))
    lacking += " and the rest" if len(names) - width > _MOST_NAMED else ""
    return (
        f"the header has {len(names)} names but each row {counted(width, 'cell')}, so nothing is "
        f"read for {lacking}; if it is another column that the rows lack, correct the header"
    )
