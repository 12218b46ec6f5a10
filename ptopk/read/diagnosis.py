"""Words for a faulty cell: its cause and the fix, judged by the rest of its row."""

import re

from ptopk.errors import quoted
from ptopk.read.names import folded

_TOTAL = re.compile(r"(?i)\s*(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale?)\s*:?\s*")

Row = dict[str, str]  # cells by column name


def totals_advice(row: Row) -> str | None:
    """What to do about a row that calls itself a total, if it does."""
    for name, cell in row.items():
        if _TOTAL.fullmatch(cell):
            return f"this looks like a totals row, so {_dropping(name, cell)}"
    return None


def unreadable_advice(row: Row, column: str, is_first: bool) -> str:
    """The fix for a cell that is no number."""
    cell = row[column]
    if folded(cell) == folded(column):
        return f"this line repeats the header, so {_dropping(column, cell)}"
    if is_first and not any(re.match(r"\W*\d", other) for other in row.values()):
        return f"this looks like a units row, so {_dropping(column, cell)}"
    return f"correct it, or drop such rows with --where {quoted(f'{column}!={cell.strip()}')}"


def missing_advice(is_prob: bool) -> str:
    filling = ", or give them a probability with --fill-prob P" if is_prob else ""
    return f"drop such rows with --skip-missing{filling}"


def range_advice(value: float, highest: float, percent: bool) -> str:
    """The fix for a probability outside 0-1, given the highest in its neighbourhood."""
    if value > 1 and highest <= 100 and not percent:
        return "if the column is on a scale of 0 to 100, add --percent"
    return "correct it, or name the right column with -p/--prob"


def _dropping(column: str, cell: str) -> str:
    return f"delete it or add --where {quoted(f'{column}!={cell.strip()}')}"
