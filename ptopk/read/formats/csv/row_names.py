"""Detecting row names: R's `write.table` starts each row with one, and gives it no header cell."""

from collections.abc import Callable
from itertools import takewhile

from ptopk.errors import quoted
from ptopk.read.names import counts_up

SAMPLE = 50  # the rows whose numbers of cells are compared with the header's
_LONG_SAMPLE = 2000  # the rows whose first cells must all differ, if they are to be row names


def header(
    names: list[str],
    rows: Callable[[int], list[list[str]]],
    delimiter: str,
    is_quoted: bool,
    line: int,
) -> tuple[list[str], str | None]:
    """Return the column names, with a blank one first if the rows have names, and a note or None.

    The note is given where the reading is in doubt. `rows(n)` gives the cells of the first n
    records, and `line` is the number of the last line above them. `is_quoted` says that both the
    header and the first row start with a quote, as R writes them by default.
    """
    if not names[-1] or [len(cells) for cells in rows(1)] != [len(names) + 1]:
        return names, None
    sample = list(takewhile(any, rows(_LONG_SAMPLE)))
    sample = [cells for cells in sample if len(cells) > len(names)]
    first_cells = [cells[0] for cells in sample]
    widths = {len(cells) for cells in takewhile(lambda c: len(c) > 1, rows(SAMPLE))}
    if (
        widths != {len(names) + 1}
        or len(set(first_cells)) < len(first_cells)
        or not all(first_cells)
    ):
        return names, None
    is_counted = counts_up(first_cells)
    if not any(cells[-1] for cells in sample):
        doubt = (
            "each row ends in a separator and starts with its own number, which is read as column "
            f"{quoted(names[0])}; if those numbers are R's row names, add --skip-rows {line} "
            "--no-headers and give the columns by number, counting the row names as 1"
        )
        return names, doubt if is_counted and len(first_cells) > 1 else None
    if is_quoted and (is_counted or delimiter != ","):
        return ["", *names], None
    if delimiter == "," and not (is_counted and len(first_cells) > 1):
        return names, None  # A comma inside a cell is far likelier, and is reported as a fault.
    return ["", *names], (
        "the header is one cell short, so the first cell of each row is read as its name, as R "
        "writes it; if another column lacks its name, add that to the header"
    )
