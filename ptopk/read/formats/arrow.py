"""Arrow IPC files and streams, and Python objects that export Arrow data."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from ptopk.errors import DataError
from ptopk.read.formats.pieces import PIECE_ROWS, Piece, Reader, ReadHints, TablePiece
from ptopk.read.sources.paths import Source


@contextmanager
def arrow_errors(name: str, kind: str) -> Iterator[None]:
    """Word Arrow's complaints about a binary format."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        detail = " ".join(str(error).split())[:160]
        raise DataError(
            f"{name}: the {kind} data is cut off or damaged, or of a kind that Arrow cannot read "
            f"({detail}); copy or export it again"
        ) from None


def random_access(file: str | pa.Buffer) -> pa.NativeFile:
    """A path goes to Arrow as bytes, since a file's name need not be valid UTF-8."""
    return pa.OSFile(os.fsencode(file)) if isinstance(file, str) else pa.BufferReader(file)


def table_pieces(batches: Iterable[pa.RecordBatch], first: int) -> Iterator[Piece]:
    """Batches of any size as pieces of a useful one."""
    held: list[pa.RecordBatch] = []
    count = 0
    for batch in batches:
        for start in range(0, len(batch), PIECE_ROWS):
            held.append(batch.slice(start, PIECE_ROWS))
            count += len(held[-1])
            if count >= PIECE_ROWS // 2:
                yield TablePiece(pa.Table.from_batches(held), first)
                held, first, count = [], first + count, 0
    if held:
        yield TablePiece(pa.Table.from_batches(held), first)


class ArrowReader(Reader):
    def __init__(
        self, source: Source, schema: pa.Schema, batches: Iterable[pa.RecordBatch], kind: str
    ) -> None:
        super().__init__(source, schema, kind)
        self._batches = batches

    @classmethod
    def of_object(cls, source: Source) -> "ArrowReader":
        try:
            batches = pa.RecordBatchReader.from_stream(source.arrow)
        except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
            raise DataError(
                f"{source.name}: cannot be converted to an Arrow table: {error}"
            ) from None
        return cls(source, batches.schema, batches, "Arrow")

    @classmethod
    def of_ipc_stream(cls, source: Source, file: object) -> "ArrowReader":
        with arrow_errors(source.name, "Arrow IPC"):
            batches = pa.ipc.open_stream(file)
            return cls(source, batches.schema, _validated(batches), "Arrow IPC")

    @classmethod
    def of_ipc_file(cls, source: Source, file: str | pa.Buffer) -> "ArrowReader":
        with arrow_errors(source.name, "Arrow IPC"):
            opened = pa.ipc.open_file(random_access(file))
            batches = map(opened.get_batch, range(opened.num_record_batches))
            return cls(source, opened.schema, _validated(batches), "Arrow IPC")

    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        with arrow_errors(self.source.name, self.description):
            yield from table_pieces(self._batches, 1)


def _validated(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Arrow trusts the offsets in an IPC file, and would crash on damaged ones."""
    for batch in batches:
        batch.validate(full=True)
        yield batch
