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

_NEIGHBOURS = 32  # how many of a faulty row's first cells are read to choose the advice


class Columns:
    """Reads the columns of one source's pieces, under the names that the `Layout` gives them.

    Besides the stored columns, it supplies those that come from `key=value` folders, a pandas index
    and `source_row`. A method's `rows` are rising piece rows, and None means all rows.
    """

    def __init__(self, reader: Reader, layout: Layout, null: Sequence[str]) -> None:
        self.reader, self.roles, self._null = reader, layout.roles, null
        # `used` names the columns read for every row. The text of the others is checked at the end.
        compared = [condition.column for condition in layout.conditions]
        self.used = list(dict.fromkeys([*self.roles.numeric, *compared, *self.roles.by]))
        fields, indices = fields_of(reader), layout.field_indices(reader)
        self.types = dict.fromkeys(layout.schema.names, pa.null())  # null where the source lacks it
        self.types |= {
            name: layout.type_of(name, fields[n].type, reader) for name, n in indices.items()
        }
        numbers = reader.stored_numbers
        # `stored` maps each column that the file holds to the number by which its pieces know it.
        self.stored = {name: numbers[n] for name, n in indices.items() if n < len(numbers)}
        # Arrow may give these columns in another type than the relation has.
        self._retyped = {
            name
            for name, dtype in self.types.items()
            if name in self.stored
            and reader.has_fixed_columns
            and (is_extension(dtype) or dtype != normalized_type(fields[indices[name]].type))
        }
        # After the schema's fields come the pandas index, the folders and `source_row`.
        first_folder = len(reader.schema) + bool(reader.row_index)
        after_folders = first_folder + len(folder_keys(reader))
        self.folders = {  # the key of the `key=value` folder behind each such column
            name: fields[n].name for name, n in indices.items() if first_folder <= n < after_folders
        }
        self._row_numbers = {name for name, n in indices.items() if n >= after_folders}
        self.source_columns = {*self.folders, *self._row_numbers}.intersection(SOURCE_COLUMNS)
        self._index = {
            name for name, n in indices.items() if len(reader.schema) <= n < first_folder
        }

    def declared(self) -> pa.Schema:
        """Return the source's own fields, under the relation's names, and its metadata.

        A field is left out if its column is read in another type. Text and JSON declare nothing.
        """
        reader = self.reader
        if not reader.has_fixed_types:
            return pa.schema([])
        fields = [reader.stored_schema[n].with_name(name) for name, n in self.stored.items()]
        fields = [
            field for field in fields if normalized_type(field.type) == self.types[field.name]
        ]
        return pa.schema(fields, reader.stored_schema.metadata)

    def load(self, piece: Piece, names: Sequence[str]) -> None:
        """Read these columns of a piece in one pass, and so learn how many rows it has."""
        piece.load([self.stored[name] for name in names if name in self.stored] or [0])

    def get(self, piece: Piece, names: Sequence[str], rows: Ints | None = None) -> list[pa.Array]:
        """Return these columns of a loaded piece, with null in the cells that `--null` names."""
        columns = self.as_stored(piece, names, rows)
        for text in self._null:
            columns = [_null_where_equal(column, text) for column in columns]
        return columns

    def for_output(
        self, piece: Piece, names: Sequence[str], rows: Ints | None
    ) -> dict[str, pa.Array]:
        """Return the columns that `get` does, by name, to be carried into the output.

        In the part, group and other id columns of a text file, `DATABASE_NULL` becomes null too.
        """
        columns = dict(zip(names, self.get(piece, names, rows), strict=True))
        for name in columns.keys() & {*self.roles.keys, *self.roles.ids}:
            columns[name] = self._without_database_nulls(columns[name])
        return columns

    def peek(self, piece: Piece, names: Sequence[str], rows: Ints) -> dict[str, pa.Array]:
        """Return rows near the start of a piece, for those named stored columns that are cheap.

        Cells that `--null` names, and `DATABASE_NULL` in a text file, become null. The query does
        not need these columns, so if they are damaged, none is returned.
        """
        try:
            cells = piece.peek([self.stored[name] for name in names], rows) if names else {}
        except (DataError, pa.ArrowException):
            return {}
        columns = {name: cells[self.stored[name]] for name in names if self.stored[name] in cells}
        for text in self._null:
            columns = {name: _null_where_equal(column, text) for name, column in columns.items()}
        return {name: self._without_database_nulls(column) for name, column in columns.items()}

    def _without_database_nulls(self, ids: pa.Array) -> pa.Array:
        null = self.reader.null_id
        if null and is_text(ids.type) and null.encode() in raw_bytes(ids):
            return _null_where_equal(ids, null)
        return ids

    def as_stored(self, piece: Piece, names: Sequence[str], rows: Ints | None) -> list[pa.Array]:
        """Return these columns of a loaded piece as the source has them, ignoring `--null`."""
        # Where the pieces differ in their types, each tells its own even if no row of it is kept.
        if rows is not None and not len(rows) and self.reader.has_fixed_columns:
            return [empty(self.types[name]) for name in names]

        def read(names: list[str]) -> dict[str, pa.Array]:
            numbers = [self.stored[name] for name in names]
            columns = piece.columns(numbers) if rows is None else piece.take(numbers, rows)
            return dict(zip(names, columns, strict=True))

        stored = [name for name in names if name in self.stored]
        try:
            arrays = read(stored)
        except pa.ArrowException:
            for name in stored:  # Reading each alone shows which column Arrow refuses.
                with tables.unsupported_type_errors(name, self.types[name]):
                    read([name])
            raise
        return [
            self._in_relation_type(name, arrays[name])
            if name in arrays
            else self._unstored(name, piece, rows)
            for name in names
        ]

    def blank_rows(self, piece: Piece, rows: Ints) -> Ints:
        """Return the `rows` that are lines with nothing but separators, and so are not data."""
        if not self.reader.is_text:
            return rows[:0]
        # One column rules out most rows cheaply, so all columns are read only for the rest.
        for names in (self.roles.numeric[-1:], list(self.stored)):
            if len(rows):
                blanks = [
                    as_mask(tables.comparable_ids(c).is_null())
                    for c in self.get(piece, names, rows)
                ]
                rows = rows[np.logical_and.reduce(blanks)]
        return rows

    def row_text(self, piece: Piece, place: int, column: str) -> dict[str, str]:
        """Return the text of one row's cells by column name, for an error message.

        It has the cell in `column`, and for a text file, where that is cheap, the first columns
        too.
        """
        neighbours = list(self.stored)[:_NEIGHBOURS] if self.reader.is_text else []
        names = list(dict.fromkeys([*neighbours, column]))
        cells = self.as_stored(piece, names, np.array([place]))
        return {name: cell_text(cell, 0) for name, cell in zip(names, cells, strict=True)}

    def _in_relation_type(self, name: str, column: pa.Array) -> pa.Array:
        """Return a stored column in its type in `types`, where Arrow reads it in another.

        Arrow gives periods as integers or in pandas' own type, and INT96 times without their zone.
        """
        if name not in self._retyped:
            return column
        dtype, values = self.types[name], column.storage if is_extension(column.type) else column
        if is_extension(dtype):
            return pa.ExtensionArray.from_storage(dtype, values)
        return values.cast(dtype)

    def _unstored(self, name: str, piece: Piece, rows: Ints | None) -> pa.Array:
        """Return a column that is not in `stored`.

        It is a folder's value, `source_row`, the pandas index, or a column that first appears after
        the source's first lines. A column that the source lacks is all null.
        """
        piece_rows = np.arange(piece.row_count) if rows is None else rows
        if name in self.folders:
            return self.reader.folder_column(self.folders[name], piece.line_numbers(piece_rows))
        if name in self._row_numbers:
            return as_arrow(locate(self.reader.positions(piece.line_numbers(piece_rows)))[1])
        if name in self._index and (index := self.reader.row_index):
            return as_arrow(index.start + index.step * (piece.line_numbers(piece_rows) - 1))
        if name in piece.new_columns():
            return piece.new_column(name, rows)
        return nulls(len(piece_rows), self.types[name])


def _null_where_equal(column: pa.Array, text: str) -> pa.Array:
    """Return the column with null in each cell that equals `text`."""
    if pa.types.is_nested(column.type) or is_extension(column.type):
        return column
    same = equals(column, text)
    return blanked(flat(column), same) if same.any() else column
