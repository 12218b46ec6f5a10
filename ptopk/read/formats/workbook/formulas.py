"""Recognising the formulas that add up other rows of their own column."""

import re
from collections.abc import Sequence
from functools import cache

from ptopk.read.formats.workbook.declarations import Formula, column_letters

_SUM_START = r"(?:SUM\(|SUBTOTAL\(\d+,)"


def total_rows(formulas: Sequence[Formula], name: str) -> list[int]:
    """Return the rows that hold a total, given all the formulas in the column called `name`.

    A total is a `SUM` or `SUBTOTAL` of cells of its own column and nothing else, perhaps rounded.
    So is a formula that adds other totals with `+`.

    >>> texts = {3: "SUM(B2:B3)", 4: "SUM(A5:B5)", 5: "B2+B3", 6: "SUM(B5:B6)", 7: "B4+B7"}
    >>> total_rows([Formula(row, 1, text, (row, 1)) for row, text in texts.items()], "amount")
    [3, 6, 7]
    """
    totals, additions = set(), {}
    for row, _, text, (origin_row, origin_column) in formulas:
        text = _plain(text)
        if not _sum_pattern(origin_column, name).fullmatch(text):
            continue
        if re.search(_SUM_START, text):
            totals.add(row)
        elif "+" in text:
            numbers = re.findall(r"[A-Z](\d+)", text)
            additions[row] = {int(number) - 1 + row - origin_row for number in numbers}
    for row, terms in additions.items():
        if terms and terms <= totals:
            totals.add(row)
    return sorted(totals)


def _plain(text: str) -> str:
    """Return a formula in capitals, without spaces, `$` signs or a leading `+`."""
    return text.upper().replace(" ", "").replace("$", "").lstrip("+")


@cache
def _sum_pattern(column: int, name: str) -> re.Pattern[str]:
    """Return a pattern for the formulas that only add up cells of one column, which has this name.

    In a table, a formula may refer to the column by that name, as in `Deals[amount]`.
    """
    cell = rf"{column_letters(column)}\d*"
    reference = rf"(?:{cell}(?::{cell})?|\w*\[{re.escape(_plain(name))}\])"
    term = rf"(?:{_SUM_START}{reference}(?:[,+]{reference})*\)|{reference})"
    terms = rf"{term}(?:\+{term})*"
    return re.compile(rf"{terms}|ROUND\({terms},-?\d+\)")
