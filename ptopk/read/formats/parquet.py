"""Parquet, read a column at a time and most promising row groups first."""

import json
import math
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from ptopk.read.formats.arrow import arrow_errors, random_access, table_pieces
from ptopk.read.formats.pieces import PIECE_ROWS, Piece, Reader, ReadHints
from ptopk.read.sources.paths import Source

_LARGEST_WHOLE_GROUP = 1 << 21  # rows; a larger row group is streamed, to bound the memory
_BUFFER_BYTES = 1 << 20  # without a buffer, each column's compressed bytes are held whole
_PER_SECOND = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


class ParquetReader(Reader):
    def __init__(self, source: Source, file: str | pa.Buffer) -> None:
        self._file = file
        self._metadata = None
        with arrow_errors(source.name, "Parquet"), self.open() as opened:
            self._metadata = opened.metadata
            super().__init__(source, opened.schema_arrow, "Parquet")
            groups = range(opened.metadata.num_row_groups)
            self._groups = [opened.metadata.row_group(group) for group in groups]
            self._leaves = [opened.schema.column(leaf).path for leaf in range(len(opened.schema))]
        # Arrow picks columns by name, and takes a dot in one for a path into a struct.
        names = self.schema.names
        self.has_plain_names = len(set(names)) == len(names) and not any(
            "." in name and name.partition(".")[0] in names for name in names
        )

    def open(self) -> pq.ParquetFile:
        """A handle for one thread."""
        file = random_access(self._file)
        return pq.ParquetFile(
            file, metadata=self._metadata, pre_buffer=False, buffer_size=_BUFFER_BYTES
        )

    def runs(self, rows: int) -> Iterator[range]:
        """The source's row groups, joined into runs of at least so many rows where they can be."""
        chosen = self.source.row_groups or range(len(self._groups))
        start, count = chosen.start, 0
        for group in chosen:
            count += self._groups[group].num_rows
            if count >= rows or group + 1 == chosen.stop:
                yield range(start, group + 1)
                start, count = group + 1, 0

    def rows_in(self, groups: range) -> int:
        return sum(self._groups[group].num_rows for group in groups)

    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        runs = list(self.runs(PIECE_ROWS // 2))
        threaded = len(runs) < hints.threads
        bytes_per_row = (self.source.size or 0) / max(1, self.rows_in(range(len(self._groups))))
        first = 1 + self.rows_in(range(runs[0].start if runs else 0))
        pieces = []
        for run in runs:
            piece = _RowGroups(self, run, first, threaded)
            piece.known_rows = self.rows_in(run)
            piece.weight = int(piece.known_rows * bytes_per_row)
            if first > hints.head:
                piece.best_sort_key = max(self._best_key(group, hints) for group in run)
            first += piece.known_rows
            pieces.append(piece)
        pieces.sort(key=lambda piece: -piece.best_sort_key)
        pieces.reverse()
        while pieces:  # popped, because a list would keep the columns of every piece in memory
            if pieces[-1].known_rows <= _LARGEST_WHOLE_GROUP:
                yield pieces.pop()
            else:
                yield from self._streamed(pieces.pop(), bytes_per_row, hints.threads > 1)

    def _streamed(
        self, whole: "_RowGroups", bytes_per_row: float, threaded: bool
    ) -> Iterator[Piece]:
        with arrow_errors(self.source.name, "Parquet"), self.open() as file:
            batches = file.iter_batches(PIECE_ROWS, list(whole.groups), use_threads=threaded)
            for piece in table_pieces(batches, whole.first):
                piece.weight = int(PIECE_ROWS * bytes_per_row)
                yield piece

    def _best_key(self, group: int, hints: ReadHints) -> float:
        """The best sort key of a row group, if its statistics show that every row is valid."""
        score, prob = (self._statistics(group, column) for column in (hints.score, hints.prob))
        if score is None or prob is None or prob.logical_type.type not in ("NONE", "INT"):
            return math.inf
        if hints.score is None or pa.types.is_duration(self.schema[hints.score].type):
            return math.inf  # stored as plain integers, in a unit that only Arrow knows
        if not 0 <= prob.min <= prob.max <= hints.highest_prob:
            return math.inf
        raw = -score.min_raw if hints.ascending else score.max_raw
        kind = score.logical_type
        if kind.type in ("NONE", "INT"):
            best = -score.min if hints.ascending else score.max  # these know of unsigned types
        elif kind.type == "DATE":
            best = raw * 86_400
        elif kind.type == "TIMESTAMP":
            best = raw / _PER_SECOND[json.loads(kind.to_json())["timeUnit"]] + 1e-3
        else:
            return math.inf
        return math.inf if math.isnan(best) else float(best)

    def _statistics(self, group: int, column: int | None) -> pq.Statistics | None:
        """Those of a numeric column, if they are complete and show no null."""
        if column is None or self._leaves.count(name := self.schema[column].name) != 1:
            return None
        found = self._groups[group].column(self._leaves.index(name)).statistics
        if found is None or not found.has_min_max or not found.has_null_count or found.null_count:
            return None
        return found if found.physical_type in ("INT32", "INT64", "FLOAT", "DOUBLE") else None


class _RowGroups(Piece):
    def __init__(self, reader: ParquetReader, groups: range, first: int, threaded: bool) -> None:
        super().__init__(first)
        self.groups = groups
        self._reader, self._threaded = reader, threaded

    def _load(self, wanted: list[int]) -> list[pa.ChunkedArray]:
        schema = self._reader.schema
        names = [schema[number].name for number in wanted]
        by_name = self._reader.has_plain_names
        with arrow_errors(self._reader.source.name, "Parquet"), self._reader.open() as file:
            table = file.read_row_groups(
                list(self.groups), names if by_name else None, use_threads=self._threaded
            )
        return [table.column(key) for key in (names if by_name else wanted)]
