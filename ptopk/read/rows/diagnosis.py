"""Words for a faulty cell: its cause and the fix, judged by the rest of its row."""

import re

from ptopk.errors import quoted
from ptopk.read.cells.notation import MISSING
from ptopk.read.names import loose_name

_TOTAL = re.compile(r"(?i)\s*(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale?)\s*:?\s*")
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|%|[a-z]+/[a-z]+|units?)\s*")

Row = dict[str, str]  # cells by column name


def totals_advice(row: Row) -> str | None:
    """What to do about a row that calls itself a total, if it does."""
    for name, cell in row.items():
        if _TOTAL.fullmatch(cell):
            return f"this looks like a totals row, so {_dropping(name, cell)}"
    return None


def not_data_advice(row: Row, column: str, is_first: bool) -> str | None:
    """What to do about a row with a faulty cell, if the row seems to be no data at all."""
    cell = row[column]
    if loose_name(cell) == loose_name(column):
        return f"this line repeats the header, so {_dropping(column, cell)}"
    wordy = cell.strip().lower() not in MISSING or any(map(_UNIT.fullmatch, row.values()))
    numeric = any(re.match(r"[^\w(\[]*\d", other) for other in row.values())
    if is_first and wordy and not numeric:
        return f"this looks like a units row, so {_dropping(column, cell)}"
    return totals_advice(row)


def unreadable_advice(column: str, cell: str) -> str:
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
