"""Arrow IPC files and streams, and Python objects that export Arrow data."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from ptopk.arrow.pandas_types import mixed_columns_as_text, row_index
from ptopk.arrow.types import is_text
from ptopk.errors import DataError, printable
from ptopk.read.formats.pieces import PIECE_BYTES, PIECE_ROWS, Piece, Reader, ReadHints, TablePiece
from ptopk.read.sources.random_access import RandomAccess
from ptopk.read.sources.source import Source

_BYTES_OF_TEXT = {pa.string(): pa.binary(), pa.large_string(): pa.large_binary()}


@contextmanager
def arrow_errors(name: str, kind: str) -> Iterator[None]:
    """Word Arrow's complaints about a binary format."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        detail = " ".join(str(error).split())[:160]
        raise DataError.at(
            name,
            f"the {kind} data is cut off or damaged, or of a kind that Arrow cannot read "
            f"({detail}); copy or export it again",
        ) from None


def table_pieces(batches: Iterable[pa.RecordBatch], first: int, most_rows: int) -> Iterator[Piece]:
    """Batches of any size as pieces of a useful one."""
    held: list[pa.RecordBatch] = []
    count, fullness = 0, 0.0
    for batch in batches:
        by_bytes = PIECE_BYTES * len(batch) // max(1, _size(batch))
        size = max(1, min(most_rows, by_bytes))
        for start in range(0, len(batch), size):
            held.append(batch.slice(start, size))
            count, fullness = count + len(held[-1]), fullness + len(held[-1]) / size
            if fullness >= 0.5:
                yield TablePiece(pa.Table.from_batches(held), first)
                held, first, count, fullness = [], first + count, 0, 0.0
    if held:
        yield TablePiece(pa.Table.from_batches(held), first)


def _size(batch: pa.RecordBatch) -> int:
    try:
        return int(batch.nbytes)
    except pa.ArrowTypeError:  # pyarrow 21 cannot measure string views, which Polars makes
        return int(batch.get_total_buffer_size())


class ArrowReader(Reader):
    def __init__(
        self, source: Source, schema: pa.Schema, batches: Iterable[pa.RecordBatch], kind: str
    ) -> None:
        super().__init__(source, schema, kind)
        self._batches = batches

    @classmethod
    def of_object(cls, source: Source) -> "ArrowReader":
        batches = _exported(source)
        reader = cls(source, batches.schema, _produced(source.name, batches), "Arrow")
        reader.row_index = row_index(batches.schema, lambda: len(source.arrow))
        return reader

    @classmethod
    def of_ipc_stream(cls, source: Source, file: object) -> "ArrowReader":
        with arrow_errors(source.name, "Arrow IPC"):
            batches = pa.ipc.open_stream(file)
            return cls(source, batches.schema, _validated(batches), "Arrow IPC")

    @classmethod
    def of_ipc_file(cls, source: Source, stored: RandomAccess) -> "ArrowReader":
        with arrow_errors(source.name, "Arrow IPC"), stored.reading() as handle:
            opened = pa.ipc.open_file(handle)
            numbers = range(opened.num_record_batches)
            batches = stored.checked(handle, _validated(map(opened.get_batch, numbers)))
            reader = cls(source, opened.schema, batches, "Arrow IPC")
            reader.row_index = row_index(
                opened.schema, lambda: sum(len(opened.get_batch(n)) for n in numbers)
            )
            return reader

    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        with arrow_errors(self.source.name, self.description):
            yield from table_pieces(self._batches, 1, min(PIECE_ROWS, hints.most_rows))


def as_table(source: Source) -> pa.Table:
    """All the rows of a Python object, which may be able to give them only once."""
    batches = _exported(source)
    return pa.Table.from_batches(list(_produced(source.name, batches)), batches.schema)


def _exported(source: Source) -> pa.RecordBatchReader:
    """The Arrow stream of a Python object."""
    given = source.arrow
    with _producer_errors(source.name, "cannot be converted to an Arrow table", Exception):
        if hasattr(given, "collect_schema") and hasattr(given, "collect"):  # a Polars LazyFrame
            given = given.collect()
        try:
            return pa.RecordBatchReader.from_stream(given)
        except (pa.ArrowException, OverflowError):
            if not hasattr(given, "isetitem"):  # no pandas DataFrame
                raise
            return pa.RecordBatchReader.from_stream(mixed_columns_as_text(given))


def _validated(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Arrow trusts the offsets in an IPC file, and would crash on damaged ones."""
    for batch in batches:
        batch.validate()
        for column in batch.columns:
            # Text that is not UTF-8 is reported later, with its row.
            as_bytes = _BYTES_OF_TEXT.get(column.type) if is_text(column.type) else None
            (column if as_bytes is None else column.view(as_bytes)).validate(full=True)
        yield batch


def _produced(name: str, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    with _producer_errors(name, "failed to produce its rows", pa.ArrowException, OSError):
        yield from batches


@contextmanager
def _producer_errors(name: str, failure: str, *kinds: type[Exception]) -> Iterator[None]:
    """The library that makes a table knows best what went wrong, so its message is passed on."""
    try:
        yield
    except MemoryError:
        raise
    except kinds as error:
        message = printable(" ".join(str(error).split())[:500])
        raise DataError.at(name, f"{failure}: {message}") from error
