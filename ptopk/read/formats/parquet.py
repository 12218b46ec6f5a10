"""Parquet, read a column at a time, with the row groups that have the best scores first.

A *leaf* is a column as Parquet stores it. A plain column is one leaf, and a nested one has a leaf
for each of its innermost fields. A *chunk* is one leaf's data in one row group.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import pyarrow as pa
import pyarrow.parquet as pq

from ptopk.arrow.pandas_types import row_index
from ptopk.read.formats.arrow import arrow_errors, table_pieces
from ptopk.read.formats.parquet_filter import BATCH_ROWS, Filtered
from ptopk.read.formats.parquet_pages import excerpt
from ptopk.read.formats.parquet_statistics import best_sort_key
from ptopk.read.formats.parquet_types import finest_int96_unit, leaves_of_type, with_intervals
from ptopk.read.formats.pieces import (
    PEEKED_BYTES,
    PIECE_BYTES,
    PIECE_ROWS,
    Piece,
    Reader,
    ReadHints,
    take_ascending,
)
from ptopk.read.formats.regrouping import split_by_rows
from ptopk.read.sources.random_access import RandomAccess
from ptopk.read.sources.source import Source
from ptopk.util.arrays import Ints

_LARGEST_WHOLE_GROUP = 1 << 21  # a row group of more rows is streamed, to bound the memory
_DICTIONARY_BYTES = 1 << 20  # the size at which Parquet's writers give a dictionary up
_PAGE_BUFFER_BYTES = 1 << 16  # the read buffer for a local file, which stays in the cache
# Only single pages of a column are read if it is larger than `_PAGED_BYTES` when compressed, and
# fewer than one row in `_PAGE_ROWS` is wanted.
_PAGED_BYTES = 1 << 21
_PAGE_ROWS = 10_000


class ParquetReader(Reader):
    """Reads a Parquet file, or those row groups of it that the source names."""

    def __init__(self, source: Source, file: RandomAccess) -> None:
        self.source, self._file = source, file
        self.merged_bytes = 4 * file.buffer_bytes  # the most bytes of several columns in one read
        self._metadata: pq.FileMetaData = None
        self._int96_unit = "ns"
        self._dictionary_columns: list[str] = []
        with self.open() as opened:
            self._metadata, schema = opened.metadata, opened.schema_arrow
            self._groups = list(map(self._metadata.row_group, range(opened.num_row_groups)))
            stored = [opened.schema.column(leaf) for leaf in range(len(opened.schema))]
            self._leaves = [leaf.path for leaf in stored]
        self._byte_array_leaves = leaves_of_type(stored, "BYTE_ARRAY")
        if int96 := leaves_of_type(stored, "INT96"):
            self._int96_unit = "ms"  # Every time fits that unit, so it shows which finer one does.
            with self.open() as opened:
                self._int96_unit = finest_int96_unit(opened, int96)
            with self.open() as opened:
                schema = opened.schema_arrow
        schema = with_intervals(schema, stored)
        super().__init__(source, schema, "Parquet")
        if source.table is None:  # A Delta table has only the columns that it declares.
            self.row_index = row_index(schema, lambda: self.rows_in(range(len(self._groups))))
        # A column that is a dictionary anyway would lose its order if it were asked for as one.
        plain = {field.name for field in schema if not pa.types.is_dictionary(field.type)}
        self._dictionary_columns = [
            self._leaves[leaf]
            for leaf in self._byte_array_leaves
            if self._leaves[leaf] in plain and self._may_swell(leaf)
        ]
        # Arrow picks columns by name, and takes a dot in one for a path into a struct.
        names = schema.names
        self.has_plain_names = len(set(names)) == len(names) and not any(
            "." in name and name.partition(".")[0] in names for name in names
        )

    @contextmanager
    def open(self) -> Iterator[pq.ParquetFile]:
        """Open the file anew for reading whole columns. Each thread needs a handle of its own."""
        with arrow_errors(self.source.name, "Parquet"), self._file.reading() as handle:
            yield self._parquet_file(
                handle, _PAGE_BUFFER_BYTES if self._file.has_cheap_reads else 0
            )

    def _parquet_file(self, handle: pa.NativeFile, buffer_bytes: int) -> pq.ParquetFile:
        """Return Arrow's reader for an open handle, reusing the metadata once it has been read.

        If `buffer_bytes` is 0, Arrow fetches the column chunks whole, and merges adjacent ranges.
        """
        return pq.ParquetFile(
            handle,
            metadata=self._metadata,
            pre_buffer=not buffer_bytes,
            buffer_size=buffer_bytes,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=self._int96_unit,
            read_dictionary=self._dictionary_columns,
        )

    def row_group_runs(self, rows: int) -> Iterator[range]:
        """Yield the source's row groups as ranges of consecutive ones, of at least `rows` rows.

        The last range may have fewer, and so may one whose rows take many bytes each.
        """
        chosen = self.source.row_groups or range(len(self._groups))
        start, count, size = chosen.start, 0, 0
        for group in chosen:
            count += self._groups[group].num_rows
            size += self._groups[group].total_byte_size
            if count >= rows or size >= PIECE_BYTES * rows / PIECE_ROWS or group + 1 == chosen.stop:
                yield range(start, group + 1)
                start, count, size = group + 1, 0, 0

    def rows_in(self, groups: range) -> int:
        return sum(self._groups[group].num_rows for group in groups)

    def decoded_bytes(self, group: int) -> int:
        return int(self._groups[group].total_byte_size)

    def pieces_for_late_columns(self) -> list[Piece]:
        if not self._file.has_cheap_reads:  # The gain is in reading single pages.
            return []
        pieces, first = [], 1 + self.rows_in(range((self.source.row_groups or range(0)).start))
        for run in self.row_group_runs(PIECE_ROWS // 2):
            pieces.append(_RowGroups(self, run, first, threaded=False))
            first += pieces[-1].known_rows
        return [*pieces] if len(pieces) > 2 and all(map(self._fits_whole, pieces)) else []

    def take_from_pages(self, group: int, name: str, rows: Ints) -> pa.Array | None:
        """Return column `name` at ascending `rows` of one row group, reading only their pages.

        Return None if that is impossible or would save little. The caller then reads the whole
        column.
        """
        is_leaf = self.has_plain_names and name in self._leaves  # A nested column is none.
        if not is_leaf or not self._file.has_cheap_reads:
            return None
        leaf, count = self._leaves.index(name), self._groups[group].num_rows
        chunk = self._groups[group].column(leaf)
        is_sparse = len(rows) * _PAGE_ROWS < count and chunk.total_compressed_size > _PAGED_BYTES
        if not is_sparse or self._metadata.schema.column(leaf).max_repetition_level:
            return None
        with suppress(pa.ArrowException, OSError), self._file.reading() as file:
            if pages := excerpt(file, chunk, rows):
                stand_in = self._parquet_file(pa.PythonFile(pages, "r"), _PAGE_BUFFER_BYTES)
                batches = stand_in.iter_batches(pages.rows, [group], [name], False)
                if len(batch := next(batches)) == pages.rows:
                    return take_ascending(batch.column(0), pages.places)
        return None

    def peek_rows(self, groups: range, wanted: Sequence[int], rows: Ints) -> dict[int, pa.Array]:
        """Return ascending `rows` near the start of `groups` by column number, from their pages.

        Nested columns are left out, and so is text that is long enough to slow the query down.
        """
        count, group = int(rows[-1]) + 1, self._groups[groups.start]

        def is_cheap(name: str) -> bool:
            size = group.column(self._leaves.index(name)).total_uncompressed_size
            return bool(size * count <= PEEKED_BYTES * group.num_rows)

        numbers = {self.stored_schema[number].name: number for number in wanted}
        names = [name for name in numbers if name in self._leaves and is_cheap(name)]
        if not names or not self.has_plain_names:
            return {}
        with arrow_errors(self.source.name, "Parquet"), self._file.reading() as handle:
            file = self._parquet_file(handle, self._file.buffer_bytes // 8)
            batches = file.iter_batches(count, list(groups), names, use_threads=False)
            first = [next(batches)]
            while sum(map(len, first)) < count:
                first.append(next(batches))
        table = pa.Table.from_batches(first)
        return {numbers[name]: take_ascending(table[name], rows) for name in names}

    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        runs = list(self.row_group_runs(PIECE_ROWS // 2))
        threaded = len(runs) < hints.threads or bool(hints.wide_columns and hints.threads)
        bytes_per_row = (self.source.size or 0) / max(1, self.rows_in(range(len(self._groups))))
        first = 1 + self.rows_in(range(runs[0].start if runs else 0))
        pieces = []
        for run in runs:
            piece = _RowGroups(self, run, first, threaded)
            piece.progress_bytes = int(piece.known_rows * bytes_per_row)
            piece.best_sort_key = max(
                best_sort_key(self._groups[group], self.stored_schema, self._leaves, hints)
                for group in run
            )
            first += piece.known_rows
            pieces.append(piece)
        # The pieces with the first rows come first, and then those with the best scores.
        pieces.sort(
            key=lambda piece: -piece.best_sort_key if piece.first > hints.head else -math.inf
        )
        pieces.reverse()
        while pieces:  # Each is popped, or the list would keep every piece's columns in memory.
            if hints.wide_columns and pieces[-1].known_rows > hints.most_rows:
                yield from split_by_rows(pieces.pop(), self.source.name, hints)
            elif self._fits_whole(pieces[-1]) and not hints.all_columns:
                yield pieces.pop()
            else:
                yield from self._streamed(pieces.pop(), bytes_per_row, hints.threads > 1)

    def _fits_whole(self, piece: "_RowGroups") -> bool:
        """Say whether a piece is small enough to be read without streaming.

        Columns are read one at a time, so the largest decides.
        """
        return piece.known_rows <= _LARGEST_WHOLE_GROUP and all(
            self._groups[group].column(leaf).total_uncompressed_size <= 2 * PIECE_BYTES
            for group in piece.groups
            for leaf in self._byte_array_leaves
        )

    def _streamed(
        self, whole: "_RowGroups", bytes_per_row: float, threaded: bool
    ) -> Iterator[Piece]:
        """Yield row groups as smaller pieces, reading all their columns batch by batch."""
        size = sum(self._groups[group].total_byte_size for group in whole.groups)
        rows = max(1, min(PIECE_ROWS, PIECE_BYTES * whole.known_rows // max(1, size)))
        with arrow_errors(self.source.name, "Parquet"), self._file.reading() as handle:
            file = self._parquet_file(handle, self._file.buffer_bytes)
            batches = file.iter_batches(rows, list(whole.groups), use_threads=threaded)
            for piece in table_pieces(self._file.checked(handle, batches), whole.first, PIECE_ROWS):
                piece.progress_bytes = int(rows * bytes_per_row)
                yield piece

    def _may_swell(self, leaf: int) -> bool:
        """Say whether a column is a dictionary whose text, repeated for each row, could be huge."""
        chunks = [group.column(leaf) for group in self._groups]
        return any(
            chunk.has_dictionary_page
            and chunk.total_uncompressed_size * chunk.num_values > PIECE_BYTES
            and chunk.total_uncompressed_size < 2 * _DICTIONARY_BYTES + 4 * chunk.num_values
            for chunk in chunks
        )


class _RowGroups(Piece):
    """Consecutive row groups as one piece. `threaded` lets Arrow decode them on several threads."""

    def __init__(self, reader: ParquetReader, groups: range, first: int, threaded: bool) -> None:
        super().__init__(first)
        self.groups, self.known_rows = groups, reader.rows_in(groups)
        self._reader, self._threaded = reader, threaded

    def _load(self, wanted: list[int]) -> list[pa.ChunkedArray]:
        schema = self._reader.stored_schema
        names = [schema[number].name for number in wanted]
        by_name = self._reader.has_plain_names
        with self._reader.open() as file:
            table = file.read_row_groups(
                list(self.groups), names if by_name else None, use_threads=self._threaded
            )
        return [table.column(key) for key in (names if by_name else wanted)]

    def reaching(self, cutoff: float, hints: ReadHints) -> Piece:
        schema, groups = self._reader.stored_schema, list(self.groups)
        if self.best_sort_key == math.inf or not self._reader.has_plain_names:
            return self
        fields = [schema[hints.score], schema[hints.prob]]
        if not all(pa.types.is_floating(f.type) or pa.types.is_integer(f.type) for f in fields):
            return self
        names = [field.name for field in fields]
        with self._reader.open() as file:
            batches = file.iter_batches(BATCH_ROWS, groups, names, self._threaded)
            return Filtered(self, ([batch[n] for n in names] for batch in batches), cutoff, hints)

    def peek(self, wanted: Sequence[int], rows: Ints) -> dict[int, pa.Array]:
        return self._reader.peek_rows(self.groups, wanted, rows)

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        """Read these columns at `rows`: from single pages if that pays, or else a few at a time."""
        reader, schema, columns = self._reader, self._reader.stored_schema, {}
        for number in wanted if len(self.groups) == 1 else ():
            if (
                cells := reader.take_from_pages(self.groups[0], schema[number].name, rows)
            ) is not None:
                columns[number] = cells
        others = [number for number in wanted if number not in columns]
        size = sum(map(reader.decoded_bytes, self.groups))
        at_once = max(1, reader.merged_bytes * len(schema) // max(1, size))
        for start in range(0, len(others), at_once):
            numbers = others[start : start + at_once]
            taken = (take_ascending(whole, rows) for whole in self._load(numbers))
            columns.update(zip(numbers, taken, strict=True))
        return [columns[number] for number in wanted]
