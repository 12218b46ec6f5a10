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
def arrow_errors(name: str, format_name: str) -> Iterator[None]:
    """Turn Arrow's errors in reading a binary format into a `DataError` about the source `name`."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        detail = " ".join(str(error).split())[:160]
        raise DataError.at(
            name,
            f"the {format_name} data is cut off or damaged, or of a kind that Arrow cannot read "
            f"({detail}); copy or export it again",
        ) from None


def table_pieces(batches: Iterable[pa.RecordBatch], first: int, most_rows: int) -> Iterator[Piece]:
    """Cut and join batches of any size into pieces of about `most_rows` rows or `PIECE_BYTES`.

    Whichever of the two is less decides. `first` is the number of the first row.
    """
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
    """Reads any source that gives a schema and a sequence of Arrow record batches."""

    def __init__(
        self, source: Source, schema: pa.Schema, batches: Iterable[pa.RecordBatch], description: str
    ) -> None:
        super().__init__(source, schema, description)
        self._batches = batches

    @classmethod
    def of_object(cls, source: Source) -> "ArrowReader":
        """Open a Python object that exports Arrow data, such as a pandas or Polars DataFrame."""
        batches = _export_batches(source)
        reader = cls(source, batches.schema, _with_producer_errors(source.name, batches), "Arrow")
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
    """Return all the rows of a source that is a Python object, which may give them only once."""
    batches = _export_batches(source)
    return pa.Table.from_batches(list(_with_producer_errors(source.name, batches)), batches.schema)


def _export_batches(source: Source) -> pa.RecordBatchReader:
    """Return the Arrow stream of a source that is a Python object."""
    given = source.arrow
    with _producer_errors(source.name, "cannot be converted to an Arrow table", Exception):
        if hasattr(given, "collect_schema") and hasattr(given, "collect"):  # a Polars LazyFrame
            given = given.collect()
        try:
            return pa.RecordBatchReader.from_stream(given)
        except (pa.ArrowException, OverflowError):
            if not hasattr(given, "isetitem"):  # It is not a pandas DataFrame.
                raise
            return pa.RecordBatchReader.from_stream(mixed_columns_as_text(given))


def _validated(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield the batches after checking them, since Arrow would crash on damaged offsets."""
    for batch in batches:
        batch.validate()
        for column in batch.columns:
            # Text that is not UTF-8 is reported later, with its row.
            as_bytes = _BYTES_OF_TEXT.get(column.type) if is_text(column.type) else None
            (column if as_bytes is None else column.view(as_bytes)).validate(full=True)
        yield batch


def _with_producer_errors(name: str, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield the batches of a Python object, and turn its failures into a `DataError`."""
    with _producer_errors(name, "failed to produce its rows", pa.ArrowException, OSError):
        yield from batches


@contextmanager
def _producer_errors(name: str, failure: str, *error_types: type[Exception]) -> Iterator[None]:
    """Turn these types of error into a `DataError` that says `failure` and quotes their message.

    The library that makes a table knows best what went wrong.
    """
    try:
        yield
    except MemoryError:
        raise
    except error_types as error:
        message = printable(" ".join(str(error).split())[:500])
        raise DataError.at(name, f"{failure}: {message}") from error
