"""What every input format provides: a reader, which cuts its input into pieces for threads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.arrow.pandas_types import RowIndex, with_periods
from ptopk.arrow.text import as_arrow, invalid_text_rows
from ptopk.arrow.types import Column, may_hold_text, normalized
from ptopk.errors import DataError, Place, Sheet
from ptopk.notes import Notes
from ptopk.read.formats.limits import check_width
from ptopk.read.sources.source import Source
from ptopk.util.arrays import Ints

PIECE_ROWS = 1 << 17  # the rows that a piece of Arrow or Parquet data aims at
PIECE_BYTES = 1 << 26  # the bytes that such a piece aims at, if its rows are long

WIDE_PIECE_CELLS = 1 << 21  # the cells that a piece aims at, if many columns are read together
PEEKED_BYTES = 1 << 19  # the most bytes that `Piece.peek` reads of one column
# A piece with only ambiguous values, such as `1,234`, may be deferred until a later piece has shown
# what they mean. It must start within this many bytes of text, or rows of a typed format.
DEFERRAL_BYTES, DEFERRAL_ROWS = 32 << 20, 1_000_000
_DATABASE_NULL = "\\N"  # how MySQL, PostgreSQL and Hive write null in text files


class SourceFacts(NamedTuple):
    """What is still worth knowing of a source once it has been read: see `Reader` for each."""

    format: str
    unit: str
    sheet: Sheet | None
    is_text: bool
    other_content: str | None


class ReadHints(NamedTuple):
    """What the scan tells a reader, so that it can size, order and pass over its pieces."""

    # The numbers of the score and probability columns. If either is None, no piece is passed over.
    score: int | None = None
    prob: int | None = None
    ascending: bool = False  # whether a lower score is better
    highest_prob: float = 1  # the largest valid probability, which is 100 with --percent
    head: int = 0  # the pieces that hold this many first rows must come before the others
    threads: int = 0  # how many threads the scan has
    wide_columns: Sequence[int] = ()  # many columns that are all needed at once, as wide draws are
    numeric: Sequence[int] = ()  # the columns that will be read as numbers
    all_columns: bool = False  # whether every column of every row will be read
    wants_new_columns: bool = False  # whether `Piece.new_columns` will be asked for

    @property
    def most_rows(self) -> int:
        """The most rows that a piece should have, given how many columns are read together."""
        return max(1, WIDE_PIECE_CELLS // max(1, len(self.wide_columns)))


class BadRecords(NamedTuple):
    """Records that could not be split into cells."""

    numbers: Ints  # the line or row number of each record
    error_of: Callable[[int], DataError]  # makes the error for the record at an index of `numbers`


class Piece(ABC):
    """Consecutive rows of one source. No real work is done until columns are asked for.

    Columns are given by their numbers in the reader's `stored_schema`. An argument `rows` holds
    indices within the piece, counted from 0 and in ascending order.
    """

    best_sort_key = math.inf  # bounds its rows' sort keys, if statistics show no faulty row
    known_rows = 0  # how many rows, where that is known without reading them
    left_out = 0  # how many valid rows were read, but left out by `reaching`
    offset: int | None = None  # in delimited text, the bytes of the rows before this piece
    progress_bytes = 0  # its share of the file's bytes, for progress

    def __init__(self, first: int) -> None:
        self.first = first  # the number of its first line or row, counted from 1
        self.bad_records: list[BadRecords] = []
        self._loaded: dict[int, Column] = {}

    @property
    def starts_source(self) -> bool:
        return self.first == 1 if self.offset is None else self.offset == 0

    @property
    def may_wait(self) -> bool:
        """Whether it is near enough to the start to be deferred, if its values are ambiguous."""
        return self.first <= DEFERRAL_ROWS if self.offset is None else self.offset < DEFERRAL_BYTES

    @abstractmethod
    def _load(self, wanted: list[int]) -> Sequence[pa.Array | pa.ChunkedArray]:
        """Read and return the columns numbered `wanted`, in that order."""

    def load(self, wanted: Sequence[int]) -> None:
        """Read these columns in one pass and keep them.

        A dictionary column stays encoded until its rows are wanted.
        """
        if absent := [number for number in dict.fromkeys(wanted) if number not in self._loaded]:
            self._loaded.update(zip(absent, self._load(absent), strict=True))

    def loaded(self, number: int) -> Column:
        """Return a loaded column in the encoding it was read in, until `columns` decodes it."""
        return self._loaded[number]

    def columns(self, wanted: Sequence[int]) -> list[pa.Array]:
        """Return these columns whole and decoded, and keep them for later calls."""
        self.load(wanted)
        self._loaded.update({number: normalized(self._loaded[number]) for number in wanted})
        return [self._loaded[number] for number in wanted]

    @property
    def row_count(self) -> int:
        """The number of rows, which is known only once a column has been loaded."""
        return len(next(iter(self._loaded.values())))

    def take(self, wanted: Sequence[int], rows: Ints) -> list[pa.Array]:
        """Return these columns at ascending `rows`, without keeping any that had to be read."""
        absent = [number for number in wanted if number not in self._loaded]
        fetched = dict(zip(absent, self._load_rows(absent, rows) if absent else [], strict=True))
        return [
            fetched[n] if n in fetched else take_ascending(self._loaded[n], rows) for n in wanted
        ]

    def reaching(self, cutoff: float, hints: ReadHints) -> "Piece":
        """Return a piece that may lack the valid rows whose sort keys are below `cutoff`."""
        return self

    def peek(self, wanted: Sequence[int], rows: Ints) -> dict[int, pa.Array]:
        """Return the cells of ascending `rows` near the start of the piece, by column number.

        A column that is costly to read, such as one of long text, is left out.
        """
        columns = zip(wanted, self.take(wanted, rows), strict=True)
        return {number: cells for number, cells in columns if cells.nbytes <= PEEKED_BYTES}

    def read_once(self, wanted: list[int]) -> list[pa.Array]:
        """Read and return these columns whole, without keeping them in the piece."""
        return list(map(normalized, self._load(wanted)))

    def invalid_text_rows(self, number: int) -> Ints:
        """Return the rows in which column `number` holds text that is not valid UTF-8."""
        is_loaded = number in self._loaded
        return invalid_text_rows(self._loaded[number] if is_loaded else self._load([number])[0])

    def line_numbers(self, rows: Ints) -> Ints:
        """Return the line or row number in the source of each of these rows."""
        return rows + self.first

    def add_notes(self, notes: Notes) -> None:
        """Add what the user should know about this piece, once a column has been asked for."""
        return

    def new_columns(self) -> dict[str, int]:
        """Return the columns that the reader's schema lacks, each with the first row that has it.

        They are known once a column has been asked for, if `ReadHints.wants_new_columns` was set.
        """
        return {}

    def new_column(self, name: str, rows: Ints | None) -> pa.Array:
        """Return one of the `new_columns` at these rows, or whole if `rows` is None."""
        raise KeyError(name)

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        """Read these columns at `rows`, one at a time, so that a wide file is never held whole."""
        return [take_ascending(self._load([number])[0], rows) for number in wanted]


def take_ascending(column: Column, rows: Ints) -> pa.Array:
    """Return the values of `column` at `rows`, which must ascend.

    This goes chunk by chunk, so that only the rows taken are joined and decoded.
    """
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    selected, start = [], 0
    for chunk in chunks:
        low, high = np.searchsorted(rows, [start, start + len(chunk)])
        values = chunk if pa.types.is_dictionary(chunk.type) else normalized(chunk)
        selected.append(values.take(as_arrow(rows[low:high] - start)))
        start += len(chunk)
    return normalized(selected[0] if len(selected) == 1 else pa.chunked_array(selected))


class TablePiece(Piece):
    """Rows that are in memory already."""

    def __init__(self, table: pa.Table | pa.RecordBatch, first: int) -> None:
        super().__init__(first)
        self._table = table

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        return [self._table.column(number) for number in wanted]


class Reader(ABC):
    """An opened source, which knows its columns and cuts its rows into pieces.

    `description` names the format and what was detected about it, as in "CSV, utf-8, ...".
    """

    is_text = False  # whether every cell is the text that was typed, so that no column has a type
    has_header_line = False  # whether a line of the file was taken for the names of its columns
    columns_without_cells = range(0)  # the columns that the header names, but that no row reaches
    has_fixed_columns = True  # if False, a piece may have new columns, or other types than `schema`
    unknown_column_advice = ""  # a sentence for the error about a column that is not found
    missing_value_advice = ""  # a sentence for the error about a missing value
    sheet: Sheet | None = None  # the sheet that is read, if the source is a workbook
    not_draws_reason: str | None = None  # what the rows are, if the file says they are not draws
    point_is_decimal = True  # if False, the point in `1.234` may well be a thousands separator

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
        self.notes = Notes()  # These are complete once all the pieces have been fetched.
        self.row_index: RowIndex | None = None
        self.close: Callable[[], None] = lambda: None

    @property
    def format(self) -> str:
        """The format's name, such as csv or parquet: the description's first word in lower case."""
        return self.description.split()[0].rstrip(",").lower()

    @property
    def unit(self) -> str:
        """The word for what messages count in this source, such as "line" or "row"."""
        return "line" if self.is_text else "row"

    @property
    def has_fixed_types(self) -> bool:
        """Whether the columns have types, which are the same in all of the pieces."""
        return self.has_fixed_columns and not self.is_text

    @property
    def null_id(self) -> str | None:
        """The text that stands for a blank id in this format, if there is one."""
        return _DATABASE_NULL if self.is_text else None

    def invalid_text_rows(self, cells: Column) -> Ints:
        """Return the rows of loaded cells that are not UTF-8. Delimited text never loads those."""
        is_unchecked = not self.is_text and may_hold_text(cells.type)
        return invalid_text_rows(cells) if is_unchecked else np.arange(0)

    def facts(self) -> SourceFacts:
        """Return what remains of interest once the source is closed. Call this after `pieces`."""
        return SourceFacts(self.format, self.unit, self.sheet, self.is_text, self.other_content())

    def place(self, number: int | None = None, columns: Sequence[str] = ()) -> Place:
        """Return the place of a line or row of this source, or of some columns, for a message."""
        return Place(self.source.name, number, self.unit, columns, self.sheet)

    def positions(self, numbers: Ints) -> Ints:
        """Turn line or row numbers into positions, which sort in input order across sources."""
        return self.source.origin + numbers

    def folder_column(self, key: str, numbers: Ints) -> pa.Array:
        """Return the value of the path's `key=value` folder for each of these lines or rows."""
        return pa.repeat(pa.scalar(dict(self.source.folders)[key], pa.string()), len(numbers))

    # Only a workbook declares anything for the next five methods. They take columns by number.

    def total_rows(self, columns: Sequence[int]) -> Ints:
        """Return the numbers of the rows that add up other rows in any of these columns."""
        return np.empty(0, np.int64)

    def check_results(self, needed: Collection[int]) -> None:
        """Raise an error if a `needed` column holds formulas without their results."""
        return

    def shows_percentages(self, column: int) -> bool:
        """Say whether a column has cells that are shown as 35% where they hold 0.35."""
        return False

    def check_percent_scale(self, column: int) -> None:
        """Raise an error if `--percent` would misread a column, because it holds fractions."""
        return

    def with_cell_types(self, column: int, numbers: Ints, texts: pa.Array) -> pa.Array:
        """Return the `texts` that were read at these row numbers of a column as `SHEET_CELL`s."""
        raise NotImplementedError

    def other_content(self) -> str | None:
        """Name something that the file holds besides its table, or return None if there is nothing.

        The words follow "without", as in "the lines above its header". Call this after `pieces`.
        """
        return None

    def pieces_for_late_columns(self) -> list[Piece]:
        """Return all the pieces afresh and in order, for fetching columns after the scan.

        Late columns are those that only the output needs. The list is empty unless it pays to read
        them last, and for the kept rows alone.
        """
        return []

    @abstractmethod
    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        """Yield the pieces, in any order. This may wait for input, but should do little work."""
