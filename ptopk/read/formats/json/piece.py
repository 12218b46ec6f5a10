"""One block of JSON as a piece. Arrow parses it where it can, and Python where it cannot.

Arrow is always given the types. Left to guess, it takes some text for times, rounds long whole
numbers, and makes invalid arrays of some lists. The types come from the block's own first lines,
so a piece is the same whichever thread reads it, and when.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ptopk.arrow.types import JSON_TEXT, flat, nulls
from ptopk.errors import DataError
from ptopk.read.formats.csv.advice import for_undecodable
from ptopk.read.formats.json import values
from ptopk.read.formats.json.blocks import Block
from ptopk.read.formats.json.values import BadLine, Object
from ptopk.read.formats.limits import check_width
from ptopk.read.formats.pieces import BadRecords, Piece, taken
from ptopk.util.arrays import Ints
from ptopk.util.double_double import EXACT_WHOLE

if TYPE_CHECKING:
    from ptopk.read.formats.json.reader import JsonReader

_SAMPLE_LINES = 32
_SAMPLE_BYTES = 1 << 16  # or fewer lines, once they are this long
_LONGEST_SHAPE = 4096  # bounds memory: Arrow makes a column for each key of a nested type
_FILLER = "\ufeff \t\r\x1a"  # all that a blank line may hold; files that were joined leave marks

Types = Mapping[str, pa.DataType]


class JsonPiece(Piece):
    def __init__(self, reader: "JsonReader", block: Block) -> None:
        super().__init__(block.first)
        self._reader, self._block = reader, block
        self._rows: Ints | None = None  # the lines that are rows, once the block is parsed
        self._by_arrow: dict[str, pa.Array] = {}
        self._objects: list[Object] | None = None  # of all rows, if Python has parsed them
        self._first_rows: dict[str, int] | None = None  # of every key, if all are known

    def numbers(self, rows: Ints) -> Ints:
        assert self._rows is not None
        return self._numbers_of(self._rows[rows])

    def types(self) -> dict[str, pa.DataType]:
        """Of all the keys, in the order of their appearance."""
        self._parse(None)
        return {key: self._type_of(key) for key in self._first_rows or ()}

    def new_columns(self) -> dict[str, int]:
        known = self._reader.types
        return {key: row for key, row in (self._first_rows or {}).items() if key not in known}

    def new_column(self, name: str, rows: Ints | None) -> pa.Array:
        return self._columns([name], rows)[0]

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        return self._columns([self._reader.keys[number] for number in wanted], None)

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        return self._columns([self._reader.keys[number] for number in wanted], rows)

    def _columns(self, keys: list[str], rows: Ints | None) -> list[pa.Array]:
        self._parse(None if self._reader.hints.wants_new_columns else keys)
        assert self._rows is not None
        objects: list[Object] | None = None
        found = []
        for key in keys:
            if key in self._by_arrow:
                found.append(
                    self._by_arrow[key] if rows is None else taken(self._by_arrow[key], rows)
                )
            elif self._first_rows is not None and key not in self._first_rows:
                found.append(nulls(len(self._rows if rows is None else rows), pa.null()))
            else:
                objects = self._objects_of(rows) if objects is None else objects
                cells = [own.get(key) for own in objects]
                kind = values.type_of(cells) if self._first_rows is None else self._type_of(key)
                found.append(values.column(cells, kind, key in self._reader.numeric_keys))
        return found

    def _type_of(self, key: str) -> pa.DataType:
        if self._objects is not None:
            return values.type_of([own.get(key) for own in self._objects])
        return self._by_arrow[key].type if key in self._by_arrow else JSON_TEXT

    def _parse(self, wanted: Collection[str] | None) -> None:
        """Find the rows. With `wanted`, the other keys may be left for later."""
        if self._rows is not None:
            return
        if (filled := self._filled_lines()) is not None and (sample := self._sample(filled)):
            types, shapes = self._guess(sample)
            self._rows = filled
            if self._with_arrow(types, shapes, "error"):
                first_rows = _first_rows(sample)
                # Keys that only the input's first lines showed may have values here too.
                self._first_rows = first_rows | {k: 0 for k in types if k not in first_rows}
                return
            own = {key: types.get(key, pa.null()) for key in wanted or ()}
            if own and JSON_TEXT not in own.values() and self._with_arrow(own, {}, "ignore"):
                return
        self._with_python()

    @cached_property
    def _bounds(self) -> tuple[Ints, Ints]:
        """Where each line starts and ends."""
        text = np.frombuffer(self._block.data, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        ends = ends if text[-1] == ord("\n") else np.append(ends, len(text))
        return np.append(0, ends[:-1] + 1), ends

    def _filled_lines(self) -> Ints | None:
        """None unless each has the look of one whole object. Arrow crashes on a line of `null`."""
        text, (starts, ends) = np.frombuffer(self._block.data, np.uint8), self._bounds
        filled = np.flatnonzero(ends > starts)
        is_whole = (text[starts[filled]] == ord("{")) & (text[ends[filled] - 1] == ord("}"))
        try:
            if text.max() > 127:
                self._block.data.decode()
        except UnicodeDecodeError:
            return None
        return filled if is_whole.all() else None

    def _sample(self, filled: Ints) -> list[Object] | None:
        lines = filled[:_SAMPLE_LINES]
        try:
            return [self._object(n) for n in lines[self._bounds[0][lines] < _SAMPLE_BYTES].tolist()]
        except BadLine:
            return None

    def _guess(self, sample: list[Object]) -> tuple[Types, Types]:
        """Each key's type, and for nested ones their shape. The input's first lines fill in."""
        types, shapes = dict(self._reader.types), {}
        for key in (first_rows := _first_rows(sample)):
            check_width(self._reader.source.name, len(first_rows))
            cells = [own.get(key) for own in sample]
            kind, usual = values.type_of(cells), types.get(key, pa.null())
            is_narrower = kind == pa.null() or (kind, usual) == (pa.int64(), pa.float64())
            types[key] = usual if is_narrower else kind
            with suppress(pa.ArrowException, ValueError, OverflowError):
                if kind == JSON_TEXT and len(str(shape := pa.infer_type(cells))) < _LONGEST_SHAPE:
                    shapes[key] = shape
        return types, shapes

    def _with_arrow(self, types: Types, shapes: Types, other_keys: str) -> bool:
        """Nested values are only checked here. Their text comes from Python, for the rows kept."""
        data = self._block.data
        try:
            given = {k: shapes.get(k, pa.null()) if t == JSON_TEXT else t for k, t in types.items()}
            table = pyarrow.json.read_json(
                pa.BufferReader(data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                pyarrow.json.ParseOptions(pa.schema(given), unexpected_field_behavior=other_keys),
            )
        except (pa.ArrowException, UnicodeError):
            return False
        found = {key: flat(table[key]) for key, kind in types.items() if kind != JSON_TEXT}
        doubles = (column for column in found.values() if column.type == pa.float64())
        may_be_rounded = any((pc.max(pc.abs(c)).as_py() or 0) >= EXACT_WHOLE for c in doubles)
        assert self._rows is not None
        if may_be_rounded or len(table) != len(self._rows):
            return False
        self._by_arrow = found
        return True

    def _with_python(self) -> None:
        self._objects, rows, bad, problems = [], [], [], []
        lines = self._block.data.split(b"\n")
        for number, line in enumerate(lines):
            try:
                if (text := self._text(line)) not in ("", "```"):
                    self._objects.append(values.parsed(text, number == len(lines) - 1))
                    rows.append(number)
            except BadLine as problem:
                bad.append(number)
                problems.append(str(problem))
        self._rows, self._first_rows = np.array(rows, np.int64), _first_rows(self._objects)
        check_width(self._reader.source.name, len(self._first_rows))
        self.bad_records.append(
            BadRecords(self._numbers_of(np.array(bad, np.int64)), problems.__getitem__)
        )

    def _objects_of(self, rows: Ints | None) -> list[Object]:
        if self._objects is not None:
            return self._objects if rows is None else [self._objects[row] for row in rows.tolist()]
        assert self._rows is not None
        found = []
        for line in (self._rows if rows is None else self._rows[rows]).tolist():
            try:
                found.append(self._object(line))
            except BadLine as problem:  # of the few that Arrow lets pass
                place = f"{self._block.unit} {self._numbers_of(np.array([line]))[0]}"
                raise DataError(f"{self._reader.source.name}, {place}{problem}") from None
        return found

    def _object(self, line: int) -> Object:
        starts, ends = self._bounds
        return values.parsed(self._text(self._block.data[starts[line] : ends[line]]))

    def _text(self, line: bytes) -> str:
        try:
            return line.decode().strip(_FILLER)
        except UnicodeDecodeError:
            text = line.decode(errors="surrogateescape")
            raise BadLine(
                f": {for_undecodable(text, self._block.data, self._reader.encoding)}"
            ) from None

    def _numbers_of(self, lines: Ints) -> Ints:
        return self.first + lines if self._block.numbers is None else self._block.numbers[lines]


def _first_rows(objects: Sequence[Object]) -> dict[str, int]:
    found: dict[str, int] = {}
    for row, own in enumerate(objects):
        if not own.keys() <= found.keys():
            found |= {key: row for key in own if key not in found}
    return found
