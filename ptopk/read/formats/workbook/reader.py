"""Choosing the sheet of a workbook, and reading it with the CSV reader."""

import io
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.types import flat, is_text
from ptopk.errors import DataError, Sheet, quoted
from ptopk.read.formats.csv.reader import DelimitedReader, TextPiece
from ptopk.read.formats.csv.records import Block
from ptopk.read.formats.csv.sample import MOST_LINES
from ptopk.read.formats.pieces import Reader
from ptopk.read.formats.workbook.export import STAND_INS, as_csv
from ptopk.read.formats.workbook.loading import SheetCells, load_sheets
from ptopk.read.names import HeaderTest, indices_named, listed_names, unique_names
from ptopk.read.options import CommonOptions
from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import Stream
from ptopk.util.arrays import Ints

_RESTORED = str.maketrans({stand_in: line_break for line_break, stand_in in STAND_INS.items()})


def open_workbook(
    source: Source, stream: Stream, options: CommonOptions, is_header: HeaderTest
) -> Reader:
    """Read the sheet of `--sheet`, or else the only visible one that has the query's columns."""
    wanted = None if options.sheet is None else str(options.sheet)
    sheets = [sheet for sheet in load_sheets(stream, source.name, wanted) if sheet.texts]
    if not sheets:
        which = "every visible sheet" if wanted is None else f"sheet {quoted(wanted)}"
        raise DataError.at(source.name, f"{which} is empty; choose another with --sheet")
    if len(sheets) > 1:
        fitting = _with_the_columns(sheets, source, options, is_header)
        if len(fitting) != 1:
            problem = "several sheets have" if fitting else "no visible sheet has"
            names = ", ".join(quoted(sheet.name) for sheet in fitting or sheets)
            raise DataError.at(
                source.name,
                f"{problem} the columns that the query needs; choose one of {names} with --sheet"
                + ("" if fitting else ", to see its columns"),
            )
        sheets = fitting
    return SheetReader(source, sheets[0], options, is_header)


def _with_the_columns(
    sheets: list[SheetCells], source: Source, options: CommonOptions, is_header: HeaderTest
) -> list[SheetCells]:
    """Return the sheets that have the columns which the query needs.

    Of those, only the ones that lack the fewest other columns named by flags are returned.
    """
    lacking = []
    for sheet in sheets:
        try:
            names = SheetReader(source, sheet, options, is_header, 2 * MOST_LINES).schema.names
        except DataError:  # This sheet holds no table.
            continue
        if is_header(names):
            named = [name for text in options.named_columns for name in listed_names(text, names)]
            lacking.append((sum(not indices_named(names, [name]) for name in named), sheet))
    fewest = min((count for count, _ in lacking), default=0)
    return [sheet for count, sheet in lacking if count == fewest]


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
        self._has_line_breaks = any(stand_in.encode() in text for stand_in in STAND_INS.values())

        names, header_row = unique_names(self.schema.names), self.dialect.header_line
        letters = {name: _letters(first_column + number) for number, name in enumerate(names)}
        self.sheet = Sheet(cells.name, letters)
        self.description = f"workbook, sheet {quoted(cells.name)}, header in row {header_row}"
        self.unknown_column_advice = f"The sheet that was read is {quoted(cells.name)}"
        numbers = [column[header_row:] for column in cells.numbers]
        self.fraction_columns = {
            name
            for name, column in zip(
                names, numbers[first_column - cells.first_column :], strict=False
            )
            if (column > 0).any() and not (column > 1).any()
        }

    @property
    def unit(self) -> str:
        return "row"

    def piece_of(self, block: Block) -> TextPiece:
        return (_WithLineBreaks if self._has_line_breaks else TextPiece)(self, block)


class _WithLineBreaks(TextPiece):
    """A piece that gives its cells back the line breaks that the export took out."""

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        return _restored(super()._load(wanted))

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        return _restored(super()._load_rows(wanted, rows))


def _restored(columns: Sequence[pa.Array | pa.ChunkedArray]) -> list[pa.Array]:
    """Return the columns with each of the `STAND_INS` replaced by its line break."""
    restored = []
    for column in map(flat, columns):
        for line_break, stand_in in STAND_INS.items() if is_text(column.type) else ():
            column = pc.replace_substring(column, stand_in, line_break)
        restored.append(column)
    return restored


def _letters(column: int) -> str:
    """Return a spreadsheet's name for the column of this number, counted from 0.

    >>> [_letters(column) for column in (0, 25, 26, 16383)]
    ['A', 'Z', 'AA', 'XFD']
    """
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
