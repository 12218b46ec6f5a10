"""Choosing the sheet of a workbook, and on it the table, that a query reads."""

from contextlib import suppress

from ptopk.errors import DataError, Place, Sheet, counted, quoted
from ptopk.read.formats.csv.sample import MOST_LINES
from ptopk.read.formats.pieces import Reader
from ptopk.read.formats.workbook.cells import SheetCells
from ptopk.read.formats.workbook.declarations import Area, Table
from ptopk.read.formats.workbook.loading import load_sheets
from ptopk.read.formats.workbook.reader import SheetReader
from ptopk.read.names import HeaderTest, indices_named, listed_names
from ptopk.read.options import CommonOptions
from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import Stream


def open_workbook(
    source: Source, stream: Stream, options: CommonOptions, is_header: HeaderTest
) -> Reader:
    """Read the sheet of `--sheet`, or else the only visible one that has the query's columns."""
    wanted = None if options.sheet is None else str(options.sheet)
    sheets = [sheet for sheet in load_sheets(stream, source.name, wanted) if len(sheet.rows)]
    if not sheets:
        which = "every visible sheet" if wanted is None else f"sheet {quoted(wanted)}"
        raise DataError.at(source.name, f"{which} is empty; choose another with --sheet")
    choice = _Choice(source, options, is_header)
    return choice.reader(sheets[0] if len(sheets) == 1 else choice.sheet_among(sheets))


class _Choice:
    """Tries the sheets and tables of one workbook against the columns that a query needs."""

    def __init__(self, source: Source, options: CommonOptions, is_header: HeaderTest) -> None:
        self._source, self._options, self._is_header = source, options, is_header

    def sheet_among(self, sheets: list[SheetCells]) -> SheetCells:
        """Return the one sheet that has the query's columns, or raise an error that lists them."""
        fitting = [sheets[number] for number in self._best_fitting(sheets)]
        if len(fitting) != 1:
            problem = "several sheets have" if fitting else "no visible sheet has"
            names = ", ".join(quoted(sheet.name) for sheet in fitting or sheets)
            raise DataError.at(
                self._source.name,
                f"{problem} the columns that the query needs; choose one of {names} with --sheet"
                + ("" if fitting else ", to see its columns"),
            )
        return fitting[0]

    def reader(self, sheet: SheetCells) -> SheetReader:
        """Return the reader of a sheet, or of the table on it, with its merged ranges filled."""
        table = self._table_on(sheet)
        cells = sheet.within(table.area) if table else sheet
        if cells.merges and (top := self._top_of(cells)):
            cells = cells.with_merges_filled(first_row=top.dialect.data_line - 1)
        reader = SheetReader(self._source, cells, self._options, self._is_header)
        if table:
            reader.description += f", table {quoted(table.name)}"
            self._note_cells_outside(table, sheet, reader)
        return reader

    def _table_on(self, sheet: SheetCells) -> Table | None:
        """Return the one table on a sheet that the query means, or None to read the whole sheet.

        That is the only table that has the query's columns. If nothing on the sheet has them, as
        when they are given by number, it is the sheet's only table, unless other cells are beside.
        """
        tables = [
            table._replace(area=sheet.table_area(table.area))
            for table in sheet.declared.tables
            if table.area.rows.start >= (self._options.skip_rows or 0)
            and (sheet.filled() & sheet.inside(table.area)).any()
        ]
        if fitting := self._best_fitting([sheet.within(table.area) for table in tables]):
            return tables[fitting[0]] if len(fitting) == 1 else None
        if len(tables) != 1 or self._best_fitting([sheet]):
            return None
        inside = sheet.inside(tables[0].area)
        return None if (sheet.filled() & ~inside & inside.any(axis=0)).any() else tables[0]

    def _best_fitting(self, candidates: list[SheetCells]) -> list[int]:
        """Return the indices of the candidates that have the columns which the query needs.

        Of those, only the ones that lack the fewest other columns named by flags are returned.
        """
        lacking = {}
        for number, cells in enumerate(candidates):
            if (top := self._top_of(cells)) and self._is_header(names := top.schema.names):
                given = self._options.named_columns
                named = [name for text in given for name in listed_names(text, names)]
                lacking[number] = sum(not indices_named(names, [name]) for name in named)
        return [number for number, count in lacking.items() if count == min(lacking.values())]

    def _top_of(self, cells: SheetCells) -> SheetReader | None:
        """Return a reader of enough rows to find the header, or None if they hold no table."""
        with suppress(DataError):
            return SheetReader(self._source, cells, self._options, self._is_header, 2 * MOST_LINES)
        return None

    def _note_cells_outside(self, table: Table, sheet: SheetCells, reader: SheetReader) -> None:
        """Add a note if there are cells beside or below the table, apart from its row of totals."""
        rows, columns = table.area
        with_totals = Area(range(rows.start, rows.stop + table.has_totals), columns)
        outside = sheet.filled() & ~sheet.inside(with_totals) & (sheet.rows >= rows.start)
        if count := int(outside.sum()):
            reader.notes.add(
                "outside-table",
                f"{Place(self._source.name, sheet=Sheet(sheet.name, {}))}: passed over "
                f"{counted(count, 'cell')} outside the table {quoted(table.name)}, starting at "
                f"{sheet.first_address(outside)}; if they are data, extend the table over them",
            )
