"""One source's columns under the relation's names, whether stored in it or taken from its path."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow, as_mask, cell_text, raw_bytes
from ptopk.arrow.types import empty, flat, is_extension, is_text, normalized_type, nulls
from ptopk.errors import DataError
from ptopk.read.cells.equality import equals
from ptopk.read.cells.notation import blanked
from ptopk.read.formats.pieces import Piece, Reader
from ptopk.read.rows.layout import Layout, fields_of, folder_keys
from ptopk.read.sources.source import SOURCE_COLUMNS, locate
from ptopk.util.arrays import Ints

DATABASE_NULL = "\\N"  # as MySQL, PostgreSQL and Hive write it in text
_NEIGHBOURS = 32


class Columns:
    def __init__(self, reader: Reader, layout: Layout, null: Sequence[str]) -> None:
        self.reader, self.roles, self._null = reader, layout.roles, null
        # The columns that are read for every row. The text of the others is checked at the end.
        compared = [condition.column for condition in layout.conditions]
        self.used = list(dict.fromkeys([*self.roles.numeric, *compared, *self.roles.by]))
        fields, places = fields_of(reader), layout.places_in(reader)
        self.types = dict.fromkeys(layout.schema.names, pa.null())  # null where the source lacks it
        self.types |= {
            name: layout.type_of(name, fields[n].type, reader) for name, n in places.items()
        }
        numbers = reader.stored_numbers
        self.stored = {name: numbers[n] for name, n in places.items() if n < len(numbers)}
        self._retyped = {  # those that Arrow may give in another type than the relation has
            name
            for name, kind in self.types.items()
            if name in self.stored
            and reader.has_fixed_columns
            and (is_extension(kind) or kind != normalized_type(fields[places[name]].type))
        }
        first_folder = len(reader.schema) + bool(reader.row_index)
        after_folders = first_folder + len(folder_keys(reader))
        self.folders = {
            name: fields[n].name for name, n in places.items() if first_folder <= n < after_folders
        }
        self._row_numbers = {name for name, n in places.items() if n >= after_folders}
        self.source_columns = {*self.folders, *self._row_numbers}.intersection(SOURCE_COLUMNS)
        self._index = {name for name, n in places.items() if len(reader.schema) <= n < first_folder}

    def load(self, piece: Piece, names: Sequence[str]) -> None:
        """Read these columns of a piece in one pass, and so learn how many rows it has."""
        piece.load([self.stored[name] for name in names if name in self.stored] or [0])

    def get(self, piece: Piece, names: Sequence[str], rows: Ints | None = None) -> list[pa.Array]:
        """Some rows of a loaded piece, or all, with null for what `--null` names."""
        found = self.as_stored(piece, names, rows)
        for text in self._null:
            found = [_blanked(column, text) for column in found]
        return found

    def carried(self, piece: Piece, names: Sequence[str], rows: Ints | None) -> dict[str, pa.Array]:
        """`get` by name, with null for a database's null where a column tells rows apart."""
        found = dict(zip(names, self.get(piece, names, rows), strict=True))
        for name in found.keys() & {*self.roles.keys, *self.roles.ids}:
            found[name] = self._without_database_nulls(found[name])
        return found

    def peek(self, piece: Piece, names: Sequence[str], rows: Ints) -> dict[str, pa.Array]:
        """Rows near the start of a piece, of those of these stored columns that are cheap to read.

        The query does not need these columns, so if they are damaged, none is returned.
        """
        try:
            cells = piece.peek([self.stored[name] for name in names], rows) if names else {}
        except (DataError, pa.ArrowException):
            return {}
        columns = {name: cells[self.stored[name]] for name in names if self.stored[name] in cells}
        for text in self._null:
            columns = {name: _blanked(column, text) for name, column in columns.items()}
        return {name: self._without_database_nulls(column) for name, column in columns.items()}

    def _without_database_nulls(self, ids: pa.Array) -> pa.Array:
        has_some = self.reader.is_text and is_text(ids.type) and b"\\N" in raw_bytes(ids)
        return _blanked(ids, DATABASE_NULL) if has_some else ids

    def as_stored(self, piece: Piece, names: Sequence[str], rows: Ints | None) -> list[pa.Array]:
        # Where the pieces differ in their types, each tells its own even if no row of it is kept.
        if rows is not None and not len(rows) and self.reader.has_fixed_columns:
            return [empty(self.types[name]) for name in names]

        def read(names: list[str]) -> dict[str, pa.Array]:
            numbers = [self.stored[name] for name in names]
            columns = piece.columns(numbers) if rows is None else piece.take(numbers, rows)
            return dict(zip(names, columns, strict=True))

        stored = [name for name in names if name in self.stored]
        try:
            found = read(stored)
        except pa.ArrowException:
            for name in stored:  # to find the column that Arrow refuses
                with tables.supported(name, self.types[name]):
                    read([name])
            raise
        return [
            self._typed(name, found[name]) if name in found else self._unstored(name, piece, rows)
            for name in names
        ]

    def blank_rows(self, piece: Piece, rows: Ints) -> Ints:
        """Those of these rows of a piece that are lines of bare separators, and so are no rows."""
        if not self.reader.is_text:
            return rows[:0]
        for names in (self.roles.numeric[-1:], list(self.stored)):  # a quick look comes first
            if len(rows):
                blanks = [as_mask(tables.labels(c).is_null()) for c in self.get(piece, names, rows)]
                rows = rows[np.logical_and.reduce(blanks)]
        return rows

    def as_typed(self, piece: Piece, place: int, column: str) -> dict[str, str]:
        """A cell's text by its column's name, and where that is cheap its neighbours' too."""
        neighbours = list(self.stored)[:_NEIGHBOURS] if self.reader.is_text else []
        names = list(dict.fromkeys([*neighbours, column]))
        cells = self.as_stored(piece, names, np.array([place]))
        return {name: cell_text(cell, 0) for name, cell in zip(names, cells, strict=True)}

    def _typed(self, name: str, column: pa.Array) -> pa.Array:
        """Periods come as integers or in pandas' own type, and INT96 times without their zone."""
        if name not in self._retyped:
            return column
        kind, values = self.types[name], column.storage if is_extension(column.type) else column
        if is_extension(kind):
            return pa.ExtensionArray.from_storage(kind, values)
        return values.cast(kind)

    def _unstored(self, name: str, piece: Piece, rows: Ints | None) -> pa.Array:
        places = np.arange(piece.row_count) if rows is None else rows
        if name in self.folders:
            return self.reader.folder_column(self.folders[name], piece.numbers(places))
        if name in self._row_numbers:
            return as_arrow(locate(self.reader.positions(piece.numbers(places)))[1])
        if name in self._index and (index := self.reader.row_index):
            return as_arrow(index.start + index.step * (piece.numbers(places) - 1))
        if name in piece.new_columns():
            return piece.new_column(name, rows)
        return nulls(len(places), self.types[name])


def _blanked(column: pa.Array, text: str) -> pa.Array:
    if pa.types.is_nested(column.type) or is_extension(column.type):
        return column
    same = equals(column, text)
    return blanked(flat(column), same) if same.any() else column
