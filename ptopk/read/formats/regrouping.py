"""Splitting a large Parquet row group of many columns into pieces of few rows, in bounded memory.

Reading all columns side by side would hold a page and a dictionary of each, which for a thousand
columns is gigabytes. So a few columns at a time are read whole and cut into runs of rows. The cuts
wait in memory, or for a very large group in a temporary file.
"""

from collections.abc import Iterator
from contextlib import ExitStack

import pyarrow as pa

from ptopk.arrow.types import flat
from ptopk.read.formats.pieces import WIDE_PIECE_CELLS, Piece, ReadHints
from ptopk.read.sources.source import checked_io

_MOST_CELLS_IN_MEMORY = 12_000_000  # a row group with more cells waits in a temporary file


class _RowRange(Piece):
    """The rows of `whole` from `start` on, of which the given columns have been read already."""

    def __init__(self, first: int, whole: Piece, start: int, columns: dict[int, pa.Array]) -> None:
        super().__init__(first)
        self._whole, self._rows = whole, slice(start, start + len(next(iter(columns.values()))))
        self._loaded.update(columns)

    def _load(self, wanted: list[int]) -> list[pa.Array]:
        return [column[self._rows] for column in self._whole.read_once(wanted)]


def split_by_rows(whole: Piece, name: str, hints: ReadHints) -> Iterator[Piece]:
    """Yield `whole` as pieces of at most `hints.most_rows` rows, with `hints.wide_columns` loaded.

    `name` is the source's, for errors of the temporary file.
    """
    import tempfile  # Other queries of Parquet files start sooner without it.

    columns, rows = list(hints.wide_columns), whole.known_rows
    starts, step = range(0, rows, hints.most_rows), max(1, 2 * WIDE_PIECE_CELLS // rows)
    schemas, cuts = [], {start: list[pa.Buffer | tuple[int, int]]() for start in starts}
    with ExitStack() as stack, checked_io(name, f"regrouping it in {tempfile.gettempdir()}"):
        spills = rows * len(columns) > _MOST_CELLS_IN_MEMORY
        file = stack.enter_context(tempfile.TemporaryFile()) if spills else None
        for first in range(0, len(columns), step):
            column_set = columns[first : first + step]
            batch = pa.record_batch(
                list(map(flat, whole.read_once(column_set))), list(map(str, column_set))
            )
            schemas.append(batch.schema)
            for start in starts:
                stored = batch.slice(start, hints.most_rows).serialize()
                cuts[start].append((file.tell(), file.write(stored)) if file else stored)

        for start in starts:
            piece_columns: dict[int, pa.Array] = {}
            for schema, cut in zip(schemas, cuts.pop(start), strict=True):
                if file and isinstance(cut, tuple):
                    file.seek(cut[0])
                    cut = pa.py_buffer(file.read(cut[1]))
                batch = pa.ipc.read_record_batch(cut, schema)
                piece_columns.update(zip(map(int, schema.names), batch.columns, strict=True))
            piece = _RowRange(whole.first + start, whole, start, piece_columns)
            piece.progress_bytes = whole.progress_bytes // len(starts)
            yield piece
