"""One block of JSON as a piece. Arrow parses it where it can, and Python where it cannot.

Arrow's types are guessed from the block's own first lines, so a piece is the same whichever thread
reads it, and when.
"""

from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa

from ptopk.arrow.types import JSON_TEXT
from ptopk.errors import DataError, Place
from ptopk.notes import Notes
from ptopk.read.doubles import out_of_range_note
from ptopk.read.formats.csv.advice import for_undecodable
from ptopk.read.formats.json import by_arrow, by_python, extremes
from ptopk.read.formats.json.blocks import Block
from ptopk.read.formats.json.by_python import BadLine, Object
from ptopk.read.formats.limits import check_width
from ptopk.read.formats.pieces import BadRecords, Piece, take_ascending
from ptopk.util.arrays import Ints

# Types are guessed from a block's first `_SAMPLE_LINES` lines, as far as they start within
# `_SAMPLE_BYTES`. The two only tune the speed.
_SAMPLE_LINES = 32
_SAMPLE_BYTES = 1 << 16
_MOST_CELLS_PER_BYTE = 2  # beyond this, Arrow is not given all keys, to bound time and memory
# All that a blank line may hold. Files that were joined leave byte-order marks between them.
_FILLER = "\ufeff \t\r\x1a"


class JsonFile:
    """What the pieces of one JSON source share. The reader fills it in before the scan."""

    def __init__(self, name: str, encoding: str) -> None:
        self.name, self.encoding = name, encoding
        self.types: dict[str, pa.DataType] = {}  # the type of each key in the first blocks
        self.keys: list[str] = []  # the keys of `types`, indexed by column number
        self.numeric_keys: list[str] = []  # the keys that the query reads as numbers
        self.wants_new_columns = False  # whether the query may also need keys that come later
        self._seen_keys: set[str] = set()  # the keys of all the pieces that have been parsed

    def count_keys(self, keys: Iterable[str]) -> None:
        """Add the keys of one piece to those of the file, which must stay within the limit."""
        self._seen_keys.update(keys)
        check_width(self.name, len(self._seen_keys))


class JsonPiece(Piece):
    """One block of JSON objects, which is parsed when a column or a type is first asked for."""

    def __init__(self, file: JsonFile, block: Block) -> None:
        super().__init__(block.first)
        self._file, self._block, self._is_parsed = file, block, False
        self._lines: Ints = np.empty(0, np.int64)  # each row's line in the block, counted from 0
        self._from_arrow: dict[str, pa.Array] = {}  # the columns that Arrow has parsed
        self._objects: list[Object] | None = None  # every row, if Python has parsed the block
        self._first_rows: dict[str, int] | None = None  # each key's first row, if all are known

    def types(self) -> dict[str, pa.DataType]:
        """Parse the block, and return the type of every key, in the order of their appearance."""
        self._parse(None)
        return {key: self._type_of(key) for key in self._first_rows or ()}

    def line_numbers(self, rows: Ints) -> Ints:
        return self._block.numbered(self._lines[rows])

    def invalid_text_rows(self, number: int) -> Ints:
        """Return no rows, since lines that are not UTF-8 were set aside as bad records."""
        return np.empty(0, np.int64)

    def add_notes(self, notes: Notes) -> None:
        """Add a note if a column that is read as numbers has one beyond the range of a double."""
        for key in self._file.numeric_keys:
            column = self._loaded.get(self._file.keys.index(key))
            if column is not None and len(rows := extremes.suspect_rows(column)):
                offsets = np.append(self._line_bounds[0], len(self._block.data))
                buffers = [None, pa.py_buffer(offsets), pa.py_buffer(self._block.data)]
                lines = pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)
                if cell := extremes.first_out_of_range(
                    take_ascending(lines, self._lines[rows]), key
                ):
                    message = f"{Place(self._file.name, columns=[key])}: {out_of_range_note(cell)}"
                    notes.add("number-out-of-range", message, topic=key)

    def new_columns(self) -> dict[str, int]:
        return self._new_columns if self._first_rows else {}

    @cached_property
    def _new_columns(self) -> dict[str, int]:
        known = self._file.types
        return {key: row for key, row in (self._first_rows or {}).items() if key not in known}

    def new_column(self, name: str, rows: Ints | None) -> pa.Array:
        return self._columns([name], rows)[0]

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        return self._columns([self._file.keys[number] for number in wanted], None)

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        return self._columns([self._file.keys[number] for number in wanted], rows)

    def _columns(self, keys: list[str], rows: Ints | None) -> list[pa.Array]:
        """Return the columns of these keys at `rows`, or whole if `rows` is None.

        Any that Arrow has not parsed, such as nested values, Python reads from these rows alone.
        """
        self._parse(None if self._file.wants_new_columns else keys)
        objects: list[Object] | None = None
        columns = []
        for key in keys:
            if (column := self._from_arrow.get(key)) is not None:
                columns.append(column if rows is None else take_ascending(column, rows))
            elif self._first_rows is not None and key not in self._first_rows:
                columns.append(pa.nulls(len(self._lines if rows is None else rows)))
            else:
                objects = self._objects_of(rows) if objects is None else objects
                cells = [row_object.get(key) for row_object in objects]
                dtype = by_python.type_of(cells) if self._first_rows is None else self._type_of(key)
                columns.append(by_python.column(cells, dtype, key in self._file.numeric_keys))
        return columns

    def _type_of(self, key: str) -> pa.DataType:
        if self._objects is not None:
            return self._python_types[key]
        return self._from_arrow[key].type if key in self._from_arrow else JSON_TEXT

    @cached_property
    def _python_types(self) -> dict[str, pa.DataType]:
        """The type of each key, once Python has parsed all the rows."""
        values = by_python.values_by_key(self._objects or [])
        return {key: by_python.type_of(values[key]) for key in values}

    def _parse(self, wanted: Collection[str] | None) -> None:
        """Parse the block once. If `wanted` is given, other keys may be left for later."""
        if not self._is_parsed and not self._parse_with_arrow(wanted):
            self._parse_with_python()
        self._is_parsed = True

    def _parse_with_arrow(self, wanted: Collection[str] | None) -> bool:
        """Try to parse the block with Arrow, and say whether that worked.

        All keys are tried first, and then only the `wanted` ones that are not nested.
        """
        data, (starts, ends) = self._block.data, self._line_bounds
        if (lines := by_arrow.filled_lines(data, starts, ends)) is None:
            return False
        first_lines = lines[:_SAMPLE_LINES][starts[lines[:_SAMPLE_LINES]] < _SAMPLE_BYTES]
        try:
            sample = list(map(self._object, first_lines.tolist()))
        except BadLine:
            return False
        if not sample:  # Arrow refuses a block without objects.
            return False
        types, shapes = by_arrow.guess_types(sample, self._file.types)
        self._file.count_keys(types)
        # Arrow fills in a null for each key that a line lacks, so sparse keys are not given to it.
        is_dense = len(lines) * len(types) <= _MOST_CELLS_PER_BYTE * len(data)
        columns = by_arrow.columns(data, len(lines), types, shapes, "error") if is_dense else None
        if columns is not None:
            self._first_rows = dict.fromkeys(types, 0) | by_python.first_rows(sample)
        elif wanted_types := {key: types[key] for key in wanted or () if types[key] != JSON_TEXT}:
            columns = by_arrow.columns(data, len(lines), wanted_types, {}, "ignore")
        self._lines, self._from_arrow = lines, columns or {}
        return columns is not None

    def _parse_with_python(self) -> None:
        """Parse every line with Python, and move the faulty ones to `bad_records`."""
        self._objects, good, bad, problems = [], [], [], []
        lines = self._block.data.split(b"\n")
        for number, line in enumerate(lines):
            try:
                if (text := self._text(line)) not in ("", "```"):
                    self._objects.append(by_python.parsed(text, number == len(lines) - 1))
                    good.append(number)
            except BadLine as problem:
                bad.append(number)
                problems.append(str(problem))
        self._lines = np.array(good, np.int64)
        self._first_rows = by_python.first_rows(self._objects)
        self._file.count_keys(self._first_rows)
        numbers = self._block.numbered(np.array(bad, np.int64))
        self.bad_records.append(BadRecords(numbers, lambda n: self._error(bad[n], problems[n])))

    def _error(self, line: int, problem: str) -> DataError:
        """Return the error for a line of the block, counted from 0."""
        [number] = self._block.numbered(np.array([line]))
        return DataError.at(Place(self._file.name, number, self._block.unit), problem)

    def _objects_of(self, rows: Ints | None) -> list[Object]:
        """Return these rows as Python objects, or all rows if `rows` is None."""
        if self._objects is not None:
            return self._objects if rows is None else [self._objects[row] for row in rows.tolist()]
        objects = []
        for line in (self._lines if rows is None else self._lines[rows]).tolist():
            try:
                objects.append(self._object(line))
            except BadLine as problem:  # Arrow accepts a few lines that Python refuses.
                raise self._error(line, str(problem)) from None
        return objects

    @cached_property
    def _line_bounds(self) -> tuple[Ints, Ints]:
        """The offsets at which the block's lines start, and those at which they end."""
        text = np.frombuffer(self._block.data, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        ends = ends if text[-1] == ord("\n") else np.append(ends, len(text))
        return np.append(0, ends[:-1] + 1), ends

    def _object(self, line: int) -> Object:
        """Parse one line of the block, counted from 0, or raise `BadLine`."""
        starts, ends = self._line_bounds
        return by_python.parsed(self._text(self._block.data[starts[line] : ends[line]]))

    def _text(self, line: bytes) -> str:
        """Return a line decoded and trimmed, or raise `BadLine` if it is not UTF-8."""
        try:
            return line.decode().strip(_FILLER)
        except UnicodeDecodeError:
            text = line.decode(errors="surrogateescape")
            advice = for_undecodable(text, self._block.data, self._file.encoding)
            raise BadLine(advice) from None
