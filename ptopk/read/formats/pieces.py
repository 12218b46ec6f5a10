"""What every input format provides: a reader, which cuts its input into pieces for threads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.arrow.pandas_types import RowIndex, with_periods
from ptopk.arrow.text import as_arrow, invalid_text_rows
from ptopk.arrow.types import Column, normalized
from ptopk.errors import DataError, Place, Sheet
from ptopk.notes import Notes
from ptopk.read.formats.limits import check_width
from ptopk.read.sources.source import Source
from ptopk.util.arrays import Ints

PIECE_ROWS = 1 << 17
PIECE_BYTES = 1 << 26  # where rows are long, this ends a piece first

WIDE_PIECE_CELLS = 1 << 21
PEEKED_BYTES = 1 << 19  # the most that is looked at of a column which the query does not need


class ReadHints(NamedTuple):
    """What a reader may use to order its pieces and to tell which can be passed over."""

    score: int | None = None  # column numbers; None rules passing over out
    prob: int | None = None
    ascending: bool = False
    highest_prob: float = 1
    head: int = 0  # so many rows must come first
    threads: int = 0
    together: Sequence[int] = ()  # many columns, of which each row is needed whole
    numeric: Sequence[int] = ()  # the columns that will be read as numbers
    all_columns: bool = False  # every column of every row will be read
    wants_new_columns: bool = False  # of a reader without `has_fixed_columns`

    @property
    def most_rows(self) -> int:
        return max(1, WIDE_PIECE_CELLS // max(1, len(self.together)))


class BadRecords(NamedTuple):
    """Records that could not be split into cells."""

    numbers: Ints
    error_of: Callable[[int], DataError]  # given an index into `numbers`


class Piece(ABC):
    """Consecutive rows of one source. No real work is done until columns are asked for."""

    best_sort_key = math.inf  # an upper bound, known only if statistics show no faulty row
    known_rows = 0  # how many rows, where that is known without reading them
    offset = 0  # bytes of text before it
    weight = 0  # its share of the file's bytes, for progress

    def __init__(self, first: int) -> None:
        self.first = first  # line or row number, from 1
        self.bad_records: list[BadRecords] = []
        self._loaded: dict[int, Column] = {}

    @abstractmethod
    def _load(self, wanted: list[int]) -> Sequence[pa.Array | pa.ChunkedArray]:
        """Read the columns of these numbers."""

    def load(self, wanted: Sequence[int]) -> None:
        """Read these columns in one pass. A dictionary stays encoded until its rows are wanted."""
        if absent := [number for number in dict.fromkeys(wanted) if number not in self._loaded]:
            self._loaded.update(zip(absent, self._load(absent), strict=True))

    def columns(self, wanted: Sequence[int]) -> list[pa.Array]:
        self.load(wanted)
        self._loaded.update({number: normalized(self._loaded[number]) for number in wanted})
        return [self._loaded[number] for number in wanted]

    @property
    def row_count(self) -> int:
        """Known once a column has been asked for."""
        return len(next(iter(self._loaded.values())))

    def take(self, wanted: Sequence[int], rows: Ints) -> list[pa.Array]:
        """Some rising rows of some columns."""
        absent = [number for number in wanted if number not in self._loaded]
        found = dict(zip(absent, self._load_rows(absent, rows) if absent else [], strict=True))
        return [found[n] if n in found else taken(self._loaded[n], rows) for n in wanted]

    def peek(self, wanted: Sequence[int], rows: Ints) -> dict[int, pa.Array]:
        """Some rising rows near the start, by column. A column of long text is left out."""
        columns = zip(wanted, self.take(wanted, rows), strict=True)
        return {number: cells for number, cells in columns if cells.nbytes <= PEEKED_BYTES}

    def read_once(self, wanted: list[int]) -> list[pa.Array]:
        """Columns that the piece does not keep."""
        return list(map(normalized, self._load(wanted)))

    def invalid_text_rows(self, number: int) -> Ints:
        is_loaded = number in self._loaded
        return invalid_text_rows(self._loaded[number] if is_loaded else self._load([number])[0])

    def numbers(self, rows: Ints) -> Ints:
        """The line or row number of each of these rows."""
        return rows + self.first

    def add_notes(self, notes: Notes) -> None:
        """Add what the user should know about this piece, once a column has been asked for."""
        return

    def new_columns(self) -> dict[str, int]:
        """Those that the reader's schema lacks, each with the first row that has it.

        Known once a column has been asked for, if the hints want them.
        """
        return {}

    def new_column(self, name: str, rows: Ints | None) -> pa.Array:
        raise KeyError(name)

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        """A column at a time, so that a wide file is never held whole."""
        return [taken(self._load([number])[0], rows) for number in wanted]


def taken(column: Column, rows: Ints) -> pa.Array:
    """Chunk by chunk, so that only the rows taken are joined and decoded."""
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    found, start = [], 0
    for chunk in chunks:
        low, high = np.searchsorted(rows, [start, start + len(chunk)])
        values = chunk if pa.types.is_dictionary(chunk.type) else normalized(chunk)
        found.append(values.take(as_arrow(rows[low:high] - start)))
        start += len(chunk)
    return normalized(found[0] if len(found) == 1 else pa.chunked_array(found))


class TablePiece(Piece):
    """Rows that are in memory already."""

    def __init__(self, table: pa.Table | pa.RecordBatch, first: int) -> None:
        super().__init__(first)
        self._table = table

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        return [self._table.column(number) for number in wanted]


class Reader(ABC):
    """An opened source."""

    is_text = False  # every cell is the text that was typed, and no column has a type
    has_fixed_columns = True  # or else a piece may have other types than `schema`, and new columns
    absence_advice = ""  # a sentence for the error about a column that is not found
    missing_advice = ""  # a sentence for the error about a missing value
    sheet: Sheet | None = None  # if the source is a workbook
    stored_as_shares: Collection[str] = ()  # columns that may show 35% where they hold 0.35
    not_a_sample: str | None = None  # what the rows are, if the file says that they are no sample
    trusts_points = True  # or else `1.234` may well be a thousand and more

    def __init__(self, source: Source, schema: pa.Schema, description: str) -> None:
        check_width(source.name, len(schema))
        self.source = source
        self.schema = self.stored_schema = with_periods(schema)
        # The number by which a piece knows each column of `schema`. Only a file of a Delta table
        # stores other columns than those, or lacks the last ones.
        self.stored_numbers: Sequence[int] = range(len(schema))
        if source.table:
            from ptopk.arrow.declared import as_declared

            declared = source.table.stored_in(schema.names)
            self.schema, self.stored_numbers = as_declared(self.schema, declared)
        self.description = description
        self.notes = Notes()  # complete once all the pieces have been fetched
        self.row_index: RowIndex | None = None
        self.close: Callable[[], None] = lambda: None

    @property
    def format(self) -> str:
        """The first word of the description in lower case: such as csv or parquet."""
        return self.description.split()[0].rstrip(",").lower()

    @property
    def unit(self) -> str:
        """What places in this source are counted in."""
        return "line" if self.is_text else "row"

    def place(self, number: int | None = None, columns: Sequence[str] = ()) -> Place:
        """The place of a line or row of this source, or of some of its columns, for a message."""
        return Place(self.source.name, number, self.unit, columns, self.sheet)

    def positions(self, numbers: Ints) -> Ints:
        """From line or row numbers, positions that sort in input order."""
        return self.source.origin + numbers

    def folder_column(self, key: str, numbers: Ints) -> pa.Array:
        """The value of a `key=value` folder for each of these lines or rows."""
        return pa.repeat(pa.scalar(dict(self.source.folders)[key], pa.string()), len(numbers))

    def pieces_for_late_columns(self) -> list[Piece]:
        """All the pieces again and in order, where it pays to fetch the kept rows' columns last."""
        return []

    @abstractmethod
    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        """The pieces, in any order. Iterating may wait for input, but should do little work."""
