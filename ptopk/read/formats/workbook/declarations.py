"""What a workbook says about a sheet besides its values. Rows and columns are counted from 0."""

from collections.abc import Sequence
from typing import NamedTuple


class Area(NamedTuple):
    """A rectangle of cells."""

    rows: range
    columns: range


class Table(NamedTuple):
    """A range that was made a table, as with Excel's Insert > Table."""

    name: str
    area: Area  # the header and the data, without the row of totals
    has_totals: bool  # whether the row below `area` is the table's row of totals


class Formula(NamedTuple):
    """A cell's formula, in Excel's notation and without its equals sign.

    Cells that were filled from one cell share its text, whose references are then relative to that
    cell. `origin` is the row and the column for which the text was written.
    """

    row: int
    column: int
    text: str
    origin: tuple[int, int]


class Declarations:
    """The declarations of one sheet. This base class has none, which is all that xls gives."""

    asks_recalculation = False  # whether the formulas are to be calculated when the file is opened
    tables: Sequence[Table] = ()
    merges: Sequence[Area] = ()  # those merged ranges that python-calamine does not report

    def formulas(self) -> Sequence[Formula]:
        """Return all the sheet's formulas, row by row."""
        return ()

    def percent_rows(self, column: int) -> Sequence[int]:
        """Return the rows in which this column is formatted as a percentage."""
        return ()

    def other_content(self) -> str | None:
        """Name something that the file holds besides this sheet's values, or return None."""
        return "whatever else it holds"


def column_letters(column: int) -> str:
    """Return a spreadsheet's name for a column.

    >>> [column_letters(column) for column in (0, 25, 26, 16383)]
    ['A', 'Z', 'AA', 'XFD']
    """
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_number(letters: str) -> int:
    """Return the column that a spreadsheet names by these letters.

    >>> [column_number(letters) for letters in ("A", "Z", "AA", "XFD")]
    [0, 25, 26, 16383]
    """
    before = column_number(letters[:-1]) + 1 if len(letters) > 1 else 0
    return 26 * before + ord(letters[-1]) - ord("A")
