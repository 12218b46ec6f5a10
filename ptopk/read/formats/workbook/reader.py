"""Reading a sheet with the CSV reader, and checking its columns against what it declares."""

import io
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.types import SHEET_CELL, flat, is_text
from ptopk.errors import DataError, Place, Sheet, counted, quoted
from ptopk.read.formats.csv.reader import DelimitedReader, TextPiece
from ptopk.read.formats.csv.records import Block, Records
from ptopk.read.formats.workbook import formulas
from ptopk.read.formats.workbook.cells import SheetCells
from ptopk.read.formats.workbook.declarations import Formula, column_letters
from ptopk.read.formats.workbook.export import STAND_INS, as_csv
from ptopk.read.formats.workbook.loading import damage_reported
from ptopk.read.names import HeaderTest, unique_names
from ptopk.read.options import CommonOptions
from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import Stream
from ptopk.util.arrays import Ints

_RESTORED = str.maketrans({stand_in: line_break for line_break, stand_in in STAND_INS.items()})
_RECALCULATING = (
    "open the workbook in a spreadsheet program and save it; in LibreOffice, press Ctrl+Shift+F9 "
    "first"
)


class SheetReader(DelimitedReader):
    """Reads one sheet as CSV text, so that a header, footer or totals row is found as in CSV.

    With `rows`, only that many first rows are read, which is enough to find the column names.
    """

    missing_value_advice = (
        "In a workbook, an error value such as #DIV/0! and a formula that was never calculated are "
        "empty too; correct those, or open the workbook and save it again"
    )

    def __init__(
        self,
        source: Source,
        cells: SheetCells,
        options: CommonOptions,
        is_header: HeaderTest,
        rows: int | None = None,
    ) -> None:
        text, first_column = as_csv(cells, options.decimal, rows)
        file, size = io.BytesIO(text), source.size or 0
        super().__init__(
            source,
            Stream(file.read, lambda: False),
            replace(options, delimiter=",", encoding="utf-8", quoting="standard"),
            lambda names: is_header([name.translate(_RESTORED) for name in names]),
            lambda: size * file.tell() // len(text),
        )
        fields = [field.with_name(field.name.translate(_RESTORED)) for field in self.schema]
        self.schema = self.stored_schema = pa.schema(fields)
        self.has_line_breaks = any(stand_in.encode() in text for stand_in in STAND_INS.values())

        self._cells, self._first_column = cells, first_column
        self._names, header_row = unique_names(self.schema.names), self.dialect.header_line
        letters = {name: column_letters(first_column + n) for n, name in enumerate(self._names)}
        self.sheet = Sheet(cells.name, letters)
        self.description = f"workbook, sheet {quoted(cells.name)}, header in row {header_row}"
        self.unknown_column_advice = f"The sheet that was read is {quoted(cells.name)}"
        self._data_rows = cells.rows[cells.rows >= self.dialect.data_line - 1]

    @property
    def unit(self) -> str:
        return "row"

    def piece_of(self, block: Block) -> TextPiece:
        return _SheetPiece(self, block)

    def total_rows(self, columns: Sequence[int]) -> Ints:
        rows = sorted({row + 1 for number in columns for row in self._totals_in(number)})
        if rows:
            self.notes.add(
                "total-rows",
                f"{self.place()}: left out {counted(len(rows), 'row')} whose formula adds up other "
                f"rows, starting with row {rows[0]}",
            )
        return np.array(rows, np.int64)

    def check_results(self, needed: Collection[int]) -> None:
        """Refuse a needed column of formulas that were never calculated, and note any other.

        A program that writes formulas stores 0 or nothing as their results, and asks for them to
        be calculated when the file is opened. A single such formula may truly be 0.
        """
        for number in self._formulas if self._cells.declared.asks_recalculation else ():
            rows = {formula.row for formula in self._formulas[number]} - {*self._totals_in(number)}
            held, cells = self._cells.cells_at(sorted(rows), self._first_column + number)
            if not len(held) or (cells.filled() & (cells.numbers != 0)).any():
                continue
            place = self._cell(int(held[0]), number)
            if number in needed and len(held) > 1:
                raise DataError.at(
                    place,
                    "the formulas of this column were never calculated, so their results are all 0 "
                    f"or empty; {_RECALCULATING}",
                )
            self.notes.add(
                "uncalculated-formulas",
                f"{place}: this formula may never have been calculated, as its result is 0 or "
                f"empty; if that is wrong, {_RECALCULATING}",
            )

    def shows_percentages(self, column: int) -> bool:
        return bool(self._percent_rows(column))

    def check_percent_scale(self, column: int) -> None:
        _, cells = self._cells.cells_at(self._data_rows, self._first_column + column)
        if (cells.numbers > 0).any() and not (cells.numbers > 1).any():
            raise DataError.at(
                self.place(columns=[self._names[column]]),
                "it holds nothing above 1, and a cell that is shown as 35% holds 0.35; drop "
                "--percent, or if these are percentages below 1, divide them by 100 in the sheet",
            )
        rows, cells = self._cells.cells_at(self._percent_rows(column), self._first_column + column)
        if (is_fraction := (cells.numbers > 0) & (cells.numbers <= 1)).any():
            index = int(np.nanargmax(cells.numbers))
            fix = "correct this cell, since it is above 100%, and drop --percent"
            if cells.numbers[index] <= 1:
                index = int(is_fraction.argmax())
                fix = "write the whole column in one way, and use --percent only for plain numbers"
            raise DataError.at(
                self._cell(int(rows[index]), column),
                f"it is shown as {100 * cells.numbers[index]:g}% and holds "
                f"{cells.numbers[index]:g}, so --percent would divide it by 100 again; {fix}",
            )

    def with_cell_types(self, column: int, numbers: Ints, texts: pa.Array) -> pa.Array:
        _, cells = self._cells.cells_at(numbers - 1, self._first_column + column)
        letters = pa.array(cells.types.view("S1"), pa.binary()).cast(pa.string())
        marked = pc.binary_join_element_wise(letters, texts.cast(pa.string()), "")
        return pa.ExtensionArray.from_storage(SHEET_CELL, marked)

    def other_content(self) -> str | None:
        with damage_reported(self.source.name):
            if content := self._cells.declared.other_content():
                return content
        has_title = self._cells.rows[0] + 1 < self.dialect.header_line
        has_more = has_title or any(note.code == "footer" for note in self.notes.all())
        return "the cells around its table" if has_more else None

    def stray_cell_error(self, number: int) -> DataError:
        """Return the error for the row of this number, which has a cell beyond the last column."""
        cells, end = self._cells, self._first_column + self.width
        beyond = cells.filled() & (cells.rows == number - 1)
        beyond[: end - cells.first_column] = False
        return DataError.at(
            self.place(number),
            f"cell {cells.first_address(beyond)} lies to the right of the table, which ends at "
            f"column {column_letters(end - 1)}; delete that cell, or give its column a header",
        )

    @cached_property
    def _formulas(self) -> dict[int, list[Formula]]:
        """The formulas below the header, by the number of their column in the schema."""
        by_column = defaultdict(list)
        rows = range(self.dialect.data_line - 1, self._cells.rows[-1] + 1)
        with damage_reported(self.source.name):
            for formula in self._cells.declared.formulas():
                if formula.row in rows and 0 <= formula.column - self._first_column < self.width:
                    by_column[formula.column - self._first_column].append(formula)
        return dict(by_column)

    def _totals_in(self, column: int) -> list[int]:
        return formulas.total_rows(self._formulas.get(column, ()), self.schema.names[column])

    def _percent_rows(self, column: int) -> list[int]:
        """Return the rows below the header in which a column is formatted as a percentage."""
        with damage_reported(self.source.name):
            rows = self._cells.declared.percent_rows(self._first_column + column)
        return [row for row in rows if row >= self.dialect.data_line - 1]

    def _cell(self, row: int, column: int) -> Place:
        """Return the place of the cell in a row, counted from 0, and a column of the schema."""
        return self.place(row + 1, [self._names[column]])


class _SheetPiece(TextPiece):
    """A piece that gives its cells back the line breaks that the export took out."""

    _reader: SheetReader

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        columns = super()._load(wanted)
        return _restored(columns) if self._reader.has_line_breaks else columns

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        columns = super()._load_rows(wanted, rows)
        return _restored(columns) if self._reader.has_line_breaks else columns

    def _width_error(self, block_records: Records, record: int) -> DataError:
        """Return the error for a row that is too wide. The export makes no row too short."""
        return self._reader.stray_cell_error(self.first + int(block_records.lines[record]))


def _restored(columns: Sequence[pa.Array | pa.ChunkedArray]) -> list[pa.Array]:
    """Return the columns with each of the `STAND_INS` replaced by its line break."""
    restored = []
    for column in map(flat, columns):
        for line_break, stand_in in STAND_INS.items() if is_text(column.type) else ():
            column = pc.replace_substring(column, stand_in, line_break)
        restored.append(column)
    return restored
