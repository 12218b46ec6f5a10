"""R's `write.table`, which starts each row with its name and has no header cell for that."""

from collections.abc import Callable
from itertools import takewhile

from ptopk.errors import quoted
from ptopk.read.names import counts_up

SAMPLE = 50
_LONG_SAMPLE = 2000


def header(
    names: list[str],
    rows: Callable[[int], list[list[str]]],
    delimiter: str,
    is_quoted: bool,
    line: int,
) -> tuple[list[str], str | None]:
    """The names, with a blank one first if the rows have names, and a note where that is in doubt.

    `rows` gives the cells of the first records, and `line` is the last line above them.
    """
    if not names[-1] or [len(cells) for cells in rows(1)] != [len(names) + 1]:
        return names, None
    sample = list(takewhile(any, rows(_LONG_SAMPLE)))
    sample = [cells for cells in sample if len(cells) > len(names)]
    firsts = [cells[0] for cells in sample]
    widths = {len(cells) for cells in takewhile(lambda c: len(c) > 1, rows(SAMPLE))}
    if widths != {len(names) + 1} or len(set(firsts)) < len(firsts) or not all(firsts):
        return names, None
    is_counted = counts_up(firsts)
    if not any(cells[-1] for cells in sample):
        doubt = (
            "each row ends in a separator and starts with its own number, which is read as column "
            f"{quoted(names[0])}; if those numbers are R's row names, add --skip-rows {line} "
            "--no-headers and give the columns by number, counting the row names as 1"
        )
        return names, doubt if is_counted and len(firsts) > 1 else None
    if is_quoted and (is_counted or delimiter != ","):
        return ["", *names], None
    if delimiter == "," and not (is_counted and len(firsts) > 1):
        return names, None  # far likelier a comma in a cell, which is then reported
    return ["", *names], (
        "the header is one cell short, so the first cell of each row is read as its name, as R "
        "writes it; if another column lacks its name, add that to the header"
    )
