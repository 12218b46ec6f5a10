"""The cells of a sheet, and the changes that its merged ranges and tables call for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ptopk.arrow.text import as_mask
from ptopk.read.formats.workbook.declarations import Area, Declarations, column_letters
from ptopk.util.arrays import Floats, Ints, Mask


class SheetColumn(NamedTuple):
    """The cells of one column."""

    numbers: Floats  # NaN where a cell is no number
    texts: pa.Array  # null where a cell is a number, and "" where it is empty
    types: NDArray[np.uint8]  # the letter that `extract.TYPE_LETTERS` has for each cell's type

    def take(self, indices: Ints) -> "SheetColumn":
        return SheetColumn(self.numbers[indices], self.texts.take(indices), self.types[indices])

    def filled(self) -> Mask:
        return ~as_mask(pc.equal(self.texts, ""))


class SheetCells(NamedTuple):
    """The rows of one sheet that are not empty. Rows and columns are counted from 0."""

    name: str
    rows: Ints  # the sheet's row for each entry of a column, rising
    first_column: int  # the sheet's column for the first of `columns`
    columns: list[SheetColumn]
    merges: Sequence[Area]
    declared: Declarations

    def filled(self) -> Mask:
        """Return a mask, of columns × rows, of the cells that are not empty."""
        return np.array([column.filled() for column in self.columns])

    def cells_at(self, rows: Sequence[int] | Ints, column: int) -> tuple[Ints, SheetColumn]:
        """Return those of the sheet's `rows` that are held here, and their cells in a column."""
        held = np.flatnonzero(np.isin(self.rows, rows))
        if not 0 <= (number := column - self.first_column) < len(self.columns):
            held, number = held[:0], 0
        return self.rows[held], self.columns[number].take(held)

    def with_merges_filled(self, first_row: int) -> "SheetCells":
        """Return the sheet with the value of each merged range in all the rows that it covers.

        Only ranges from `first_row` on count, since a header may be merged over two rows. A row
        that has no cell of its own stays empty.
        """
        origins: dict[int, Ints] = {}  # for each changed column, the index that each cell copies
        for rows, columns in self.merges:
            number = columns.start - self.first_column
            start, stop = np.searchsorted(self.rows, [rows.start, rows.stop])
            is_held = stop - start > 1 and self.rows[start] == rows.start
            if is_held and rows.start >= first_row and 0 <= number < len(self.columns):
                if number not in origins:
                    origins[number] = np.arange(len(self.rows))
                origins[number][start:stop] = start
        if not origins:
            return self
        changed = [c.take(origins[n]) if n in origins else c for n, c in enumerate(self.columns)]
        return self._replace(columns=changed)

    def table_area(self, declared: Area) -> Area:
        """Return a table's area, widened by the columns that adjoin it and have a header too."""

        def has_header(column: int) -> bool:
            return bool(self.cells_at(declared.rows[:1], column)[1].filled().any())

        start, stop = declared.columns.start, declared.columns.stop
        while has_header(start - 1):
            start -= 1
        while has_header(stop):
            stop += 1
        return Area(declared.rows, range(start, stop))

    def within(self, area: Area) -> "SheetCells":
        """Return the cells that lie in an area, which must hold at least one."""
        held = np.arange(*np.searchsorted(self.rows, [area.rows.start, area.rows.stop]))
        start = max(area.columns.start - self.first_column, 0)
        columns = self.columns[start : area.columns.stop - self.first_column]
        return self._replace(
            rows=self.rows[held],
            first_column=self.first_column + start,
            columns=[column.take(held) for column in columns],
        )

    def inside(self, area: Area) -> Mask:
        """Return a mask, of columns × rows, of the cells that lie in an area."""
        columns = self.first_column + np.arange(len(self.columns))
        return np.outer(
            (columns >= area.columns.start) & (columns < area.columns.stop),
            (self.rows >= area.rows.start) & (self.rows < area.rows.stop),
        )

    def first_address(self, chosen: Mask) -> str:
        """Return the address, such as C4, of the first cell in a mask of columns × rows."""
        index = int(chosen.any(axis=0).argmax())
        column = self.first_column + int(chosen[:, index].argmax())
        return f"{column_letters(column)}{self.rows[index] + 1}"
