"""Advice on how to fix a faulty cell, judged by the cell and by the rest of its row."""

import re

from ptopk.errors import RECIPES, jq_path
from ptopk.read.cells.notation import MISSING
from ptopk.read.names import loose_name
from ptopk.shell import shell_word

# Few queries need these patterns, so they are not compiled here.
_TOTAL = r"(?i)\s*(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale?)\s*:?\s*"
_UNIT = r"\s*(\(.*\)|\[.*\]|%|[a-z]+/[a-z]+|units?)\s*"
_BOUND = r"(?i)([<>]=?|[≤≥]|(less|more) than|under|over)\s*[-+$€£]?[\d.,]+.{0,6}|[\d.,]+%?\+"
_LIST = r"(?s)\[\s*([-+.\d\[].*)?\]"
_LONGEST_VALUE = 200  # the most characters of a cell that a suggested flag may repeat
_MOST_MARKERS = 12  # more distinct words than this are not taken for missing-value codes

Row = dict[str, str]  # the text of a row's cells, by column name


def totals_advice(row: Row) -> str | None:
    """Return advice to drop the row if one of its cells is a word such as "Total", or else None."""
    for name, cell in row.items():
        if re.fullmatch(_TOTAL, cell):
            return f"this looks like a totals row, so {_drop_row_advice(row, name)}"
    return None


def not_data_advice(row: Row, column: str, is_first: bool) -> str | None:
    """Return advice to drop the row if it is a repeated header, units or totals, or else None.

    `column` has the faulty cell. Only a row that `is_first` below the header can be a row of units.
    """
    cell = row[column]
    if loose_name(cell) == loose_name(column):
        return f"this line repeats the header, so {_drop_row_advice(row, column)}"
    filled = [other for other in row.values() if other.strip().lower() not in MISSING]
    wordy = cell in filled or any(re.fullmatch(_UNIT, other) for other in filled)
    numeric = any(re.match(r"[^\w(\[]*\d", other) for other in row.values())
    if is_first and wordy and not numeric:
        return f"this looks like a units row, so {_drop_row_advice(row, column)}"
    return totals_advice(row)


def list_advice(column: str) -> str:
    """Return advice for a column in which each cell is a list of numbers."""
    path = jq_path([column])
    return (
        f"it is a list, and each observation needs a row of its own (see {RECIPES}); from JSON "
        f"Lines, jq -c {shell_word(f'{path} = {path}[]')} makes those rows"
    )


def unreadable_advice(
    row: Row, column: str, words: dict[str, list[str]], is_wordy: bool, is_prob: bool
) -> str:
    """Return advice for a row whose cell in `column` is not a number.

    `words` has, for each column, the distinct cells that are not numbers. `is_wordy` says that
    this column has no number at all, and `is_prob` that it holds the probabilities.
    """
    cell = row[column].strip()
    if cell.startswith(('{"', "{}")):
        return f"this is a nested value; give its number a column of its own, as {RECIPES} shows"
    if re.fullmatch(_LIST, cell):
        return list_advice(column)
    if re.fullmatch(_BOUND, cell):
        return "this is a bound, and ptopk needs one number; replace each bound with an estimate"
    if re.search(r"\d", cell):
        return "write the column as plain numbers, such as 1234.5, without units or other marks"
    markers = [word for texts in words.values() for word in texts if not re.search(r"\d", word)]
    if is_wordy or len(set(markers)) > _MOST_MARKERS:
        return (
            f"the {'probabilities' if is_prob else 'scores'} are words, and must be made numbers "
            f"first; replace such words with numbers as {RECIPES} shows, or name a column of "
            "numbers"
        )
    if len(markers) == 1 and (where := where_not(row, column)):
        return f"correct it, or drop such rows with {where}"
    if not (flags := null_flags(markers)):
        return "correct it"
    # Words such as `likely` are a probability of a kind, and their rows should not be dropped.
    first = "replace such words with numbers, or " if is_prob else ""
    return f"{first}if such words stand for a missing value, add {flags} --skip-missing"


def null_flags(words: list[str]) -> str:
    """Return the `--null` flags that make these words blank, or "" if they are too many or long."""
    distinct = dict.fromkeys(words)
    if len(distinct) > _MOST_MARKERS or any(len(w) > _LONGEST_VALUE or "\0" in w for w in distinct):
        return ""
    return " ".join(f"--null {shell_word(word)}" for word in distinct)


def _drop_row_advice(row: Row, column: str) -> str:
    """Return advice to delete the row, or to filter it out by its cell in `column`."""
    where = where_not(row, column)
    return f"delete it or add {where}" if where else "delete it"


def where_not(row: Row, column: str) -> str | None:
    """Return a `--where` flag, quoted for a shell, that drops this row by its cell in `column`.

    Return None if the cell or the column cannot be written in such a flag.
    """
    cell = row[column].strip()
    if len(cell) > _LONGEST_VALUE or cell.startswith("=") or "\0" in cell + column:
        return None
    if "=" in column:  # An = would end the name, so the column is given by its number.
        column = str(list(row).index(column) + 1)
        if len(row) == 1 or column in row:
            return None
    return f"--where {shell_word(f'{column}!={cell}')}"
