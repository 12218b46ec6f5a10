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
from ptopk.read.formats.pieces import BadRecords, Piece, taken
from ptopk.util.arrays import Ints

_SAMPLE_LINES = 32  # tunes speed: the guess rests on so many lines,
_SAMPLE_BYTES = 1 << 16  # or on those that start within so many bytes
_MOST_CELLS_PER_BYTE = 2  # bounds time and memory
_FILLER = "\ufeff \t\r\x1a"  # all that a blank line may hold; files that were joined leave marks


class JsonFile:
    """What the pieces of one JSON source share. The reader fills it in before the scan."""

    def __init__(self, name: str, encoding: str) -> None:
        self.name, self.encoding = name, encoding
        self.types: dict[str, pa.DataType] = {}  # of the keys in the first blocks
        self.keys: list[str] = []  # the same keys, which are the columns, by their numbers
        self.numeric_keys: list[str] = []  # those that the query reads as numbers
        self.wants_new_columns = False  # the query may also need keys that come later
        self._seen_keys: set[str] = set()  # those of all the pieces that have been parsed

    def count_keys(self, keys: Iterable[str]) -> None:
        """Add the keys of one piece to those of the file, which must stay within the limit."""
        self._seen_keys.update(keys)
        check_width(self.name, len(self._seen_keys))


class JsonPiece(Piece):
    def __init__(self, file: JsonFile, block: Block) -> None:
        super().__init__(block.first)
        self._file, self._block, self._is_parsed = file, block, False
        self._lines: Ints = np.empty(0, np.int64)  # those of the block that are rows
        self._from_arrow: dict[str, pa.Array] = {}
        self._objects: list[Object] | None = None  # of all rows, if Python has parsed them
        self._first_rows: dict[str, int] | None = None  # of every key, if all keys are known

    def types(self) -> dict[str, pa.DataType]:
        """Of all the keys, in the order of their appearance."""
        self._parse(None)
        return {key: self._type_of(key) for key in self._first_rows or ()}

    def numbers(self, rows: Ints) -> Ints:
        return self._block.numbered(self._lines[rows])

    def invalid_text_rows(self, number: int) -> Ints:
        """Lines that are not UTF-8 were set aside whole."""
        return np.empty(0, np.int64)

    def add_notes(self, notes: Notes) -> None:
        """A note if a column that is read as numbers has one beyond the range of a double."""
        for key in self._file.numeric_keys:
            column = self._loaded.get(self._file.keys.index(key))
            if column is not None and len(rows := extremes.suspect_rows(column)):
                offsets = np.append(self._bounds[0], len(self._block.data))
                buffers = [None, pa.py_buffer(offsets), pa.py_buffer(self._block.data)]
                lines = pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)
                if cell := extremes.first_out_of_range(taken(lines, self._lines[rows]), key):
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
        """What Arrow has left, as it does nested values, Python reads from these rows alone."""
        self._parse(None if self._file.wants_new_columns else keys)
        objects: list[Object] | None = None
        found = []
        for key in keys:
            if (column := self._from_arrow.get(key)) is not None:
                found.append(column if rows is None else taken(column, rows))
            elif self._first_rows is not None and key not in self._first_rows:
                found.append(pa.nulls(len(self._lines if rows is None else rows)))
            else:
                objects = self._objects_of(rows) if objects is None else objects
                cells = [own.get(key) for own in objects]
                kind = by_python.type_of(cells) if self._first_rows is None else self._type_of(key)
                found.append(by_python.column(cells, kind, key in self._file.numeric_keys))
        return found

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
        """Find the rows. With `wanted`, the other keys may be left for later."""
        if not self._is_parsed and not self._parse_with_arrow(wanted):
            self._parse_with_python()
        self._is_parsed = True

    def _parse_with_arrow(self, wanted: Collection[str] | None) -> bool:
        data, (starts, ends) = self._block.data, self._bounds
        if (lines := by_arrow.filled_lines(data, starts, ends)) is None:
            return False
        first_lines = lines[:_SAMPLE_LINES][starts[lines[:_SAMPLE_LINES]] < _SAMPLE_BYTES]
        try:
            sample = list(map(self._object, first_lines.tolist()))
        except BadLine:
            return False
        if not sample:  # and Arrow refuses a block without objects
            return False
        types, shapes = by_arrow.guessed(sample, self._file.types)
        self._file.count_keys(types)
        # Arrow fills in a null for each key that a line lacks, so sparse keys are not given to it.
        is_dense = len(lines) * len(types) <= _MOST_CELLS_PER_BYTE * len(data)
        found = by_arrow.columns(data, len(lines), types, shapes, "error") if is_dense else None
        if found is not None:
            self._first_rows = dict.fromkeys(types, 0) | by_python.first_rows(sample)
        elif own := {key: types[key] for key in wanted or () if types[key] != JSON_TEXT}:
            found = by_arrow.columns(data, len(lines), own, {}, "ignore")
        self._lines, self._from_arrow = lines, found or {}
        return found is not None

    def _parse_with_python(self) -> None:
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
        self._lines, self._first_rows = (
            np.array(good, np.int64),
            by_python.first_rows(self._objects),
        )
        self._file.count_keys(self._first_rows)
        numbers = self._block.numbered(np.array(bad, np.int64))
        self.bad_records.append(BadRecords(numbers, lambda n: self._error(bad[n], problems[n])))

    def _error(self, line: int, problem: str) -> DataError:
        """The error for a line of the block, counted from 0."""
        [number] = self._block.numbered(np.array([line]))
        return DataError.at(Place(self._file.name, number, self._block.unit), problem)

    def _objects_of(self, rows: Ints | None) -> list[Object]:
        if self._objects is not None:
            return self._objects if rows is None else [self._objects[row] for row in rows.tolist()]
        found = []
        for line in (self._lines if rows is None else self._lines[rows]).tolist():
            try:
                found.append(self._object(line))
            except BadLine as problem:  # one of the few that Arrow lets pass
                raise self._error(line, str(problem)) from None
        return found

    @cached_property
    def _bounds(self) -> tuple[Ints, Ints]:
        """Where each line starts and ends."""
        text = np.frombuffer(self._block.data, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        ends = ends if text[-1] == ord("\n") else np.append(ends, len(text))
        return np.append(0, ends[:-1] + 1), ends

    def _object(self, line: int) -> Object:
        starts, ends = self._bounds
        return by_python.parsed(self._text(self._block.data[starts[line] : ends[line]]))

    def _text(self, line: bytes) -> str:
        try:
            return line.decode().strip(_FILLER)
        except UnicodeDecodeError:
            text = line.decode(errors="surrogateescape")
            advice = for_undecodable(text, self._block.data, self._file.encoding)
            raise BadLine(advice) from None
