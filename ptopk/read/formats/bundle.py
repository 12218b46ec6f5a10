"""Reading many small files with the same columns as one, to detect and decode them only once.

A bundle is only ever a shortcut. Whatever could be read differently in a file of its own raises
`NotAlike`, and the files are then read one by one.
"""

import io
import re
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ptopk.arrow.metadata import common_schema
from ptopk.arrow.pandas_types import row_index
from ptopk.arrow.text import as_arrow
from ptopk.read.formats.csv.reader import DelimitedReader
from ptopk.read.formats.csv.records import count_lines
from ptopk.read.formats.json.start import starts_as_json
from ptopk.read.formats.pieces import PIECE_BYTES, Piece, Reader, ReadHints, TablePiece
from ptopk.read.names import HeaderTest
from ptopk.read.options import CommonOptions
from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import Stream
from ptopk.util.arrays import Ints

_MOST_CELLS_PER_BYTE = 16  # a denser Parquet file may be small and yet hold a large table


class NotAlike(Exception):
    """The files cannot be read as one."""


class Bundle(Reader):
    """Reads several small CSV or Parquet files as a single piece.

    Its lines or rows are numbered straight through the files. `bounds[i]` counts those before file
    i, without headers, and the last entry of `bounds` is their total.
    """

    def __init__(
        self, sources: Sequence[Source], options: CommonOptions, is_header: HeaderTest
    ) -> None:
        if len({tuple(key for key, _ in source.folders) for source in sources}) > 1:
            raise NotAlike
        if any(source.table != sources[0].table for source in sources):
            raise NotAlike
        contents = list(map(_contents, sources))
        if contents[0].startswith(b"PAR1"):
            table, counts = _joined_parquet(contents)
            super().__init__(sources[0], table.schema, "Parquet")
            self.piece: Piece = TablePiece(table, 1)
        else:
            text, self.piece, counts = _joined_text(sources[0], contents, options, is_header)
            super().__init__(sources[0], text.schema, text.description)
            self.is_text = self.has_header_line = True
            self.not_draws_reason = text.not_draws_reason
        self._sources, self.bounds = sources, np.append(0, np.cumsum(counts))

    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        yield self.piece

    def positions(self, numbers: Ints) -> Ints:
        shifts = np.array([source.origin for source in self._sources]) - self.bounds[:-1]
        return np.asarray(numbers + shifts[self._file_indices(numbers)])

    def folder_column(self, key: str, numbers: Ints) -> pa.Array:
        values = pa.array([dict(source.folders)[key] for source in self._sources], pa.string())
        return values.take(as_arrow(self._file_indices(numbers)))

    def _file_indices(self, numbers: Ints) -> Ints:
        """Return the index of the file that each of these lines or rows comes from."""
        return np.searchsorted(self.bounds[1:-1], numbers - self.piece.first, side="right")


def _contents(source: Source) -> bytes:
    with io.FileIO(str(source.path)) as file:
        return file.readall()[: source.version.size if source.version else None]


def _joined_text(
    first: Source, contents: list[bytes], options: CommonOptions, is_header: HeaderTest
) -> tuple[Reader, Piece, list[int]]:
    """Read every file's lines below the first file's header, or raise `NotAlike`.

    Return the reader, its one piece, and how many lines each file has below its header.
    """
    header = contents[0][: contents[0].find(b"\n") + 1]
    if not header or min(header) < ord("\t") or options.no_headers:  # It may be binary or UTF-16.
        raise NotAlike
    bodies = []
    for content in contents:
        if not content.startswith(header):
            raise NotAlike
        bodies.append(content[len(header) :] + (b"" if content.endswith(b"\n") else b"\n"))
    joined, counts = b"".join([header, *bodies]), [body.count(b"\n") for body in bodies]
    if b"\r" in joined and count_lines(joined) != 1 + sum(counts):  # A lone CR ends a line too.
        raise NotAlike
    # Each file's own quotes say what its backslashes mean.
    if options.quoting is None and b"\\" in joined and b'\\"' in joined:
        raise NotAlike
    stream = Stream(io.BytesIO(joined).read, lambda: False)
    if starts_as_json(stream):
        raise NotAlike
    reader = DelimitedReader(first, stream, options, is_header, lambda: 0)
    pieces = list(reader.pieces(ReadHints()))
    # A file's own cells say what a point means beside semicolons, and which spaces are gaps.
    must_be_read_alone = not reader.point_is_decimal or reader.dialect.is_aligned
    if len(pieces) != 1 or pieces[0].first != 2 or reader.notes.all() or must_be_read_alone:
        raise NotAlike
    if _rows_decide_names(reader, header, bodies):
        raise NotAlike
    return reader, pieces[0], counts


def _rows_decide_names(reader: DelimitedReader, header: bytes, bodies: list[bytes]) -> bool:
    """Say whether a file's own rows could give it other columns, or a note about them."""
    names, delimiter = reader.schema.names, reader.delimiter.encode()
    separators = header.count(delimiter)
    has_row_names = len(names) > separators + 1
    if has_row_names or not names[-1] or header.lstrip(b"\xef\xbb\xbf ").startswith(b"#"):
        return True
    # Rows that count from 1 and have a cell more than the header may have names, too.
    counted_row = re.compile(rb'[ "]*1[ "]*%b.*' % re.escape(delimiter))
    return any(
        row and row[0].count(delimiter) > separators for row in map(counted_row.match, bodies)
    )


def _joined_parquet(contents: list[bytes]) -> tuple[pa.Table, list[int]]:
    """Return the files as one table, and how many rows each has, or raise `NotAlike`."""
    tables: list[pa.Table] = []
    for content in contents:
        reader = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).reader
        metadata = reader.metadata
        if not tables:
            first = metadata.schema
            physical_types = [first.column(leaf).physical_type for leaf in range(len(first))]
            texts = [
                leaf for leaf, physical in enumerate(physical_types) if physical == "BYTE_ARRAY"
            ]
            has_intervals = any(leaf.converted_type == "INTERVAL" for leaf in first)
        if "INT96" in physical_types or has_intervals or not metadata.schema.equals(first):
            raise NotAlike
        if metadata.num_rows * len(physical_types) > _MOST_CELLS_PER_BYTE * len(content):
            raise NotAlike
        for group in map(metadata.row_group, range(metadata.num_row_groups if texts else 0)):
            # A dictionary's text, repeated for each row, could be huge.
            if (
                group.num_rows * max(group.column(n).total_uncompressed_size for n in texts)
                > PIECE_BYTES
            ):
                raise NotAlike
        table = reader.read_all(use_threads=False)
        is_as_first = bool(tables) and table.schema.equals(tables[0].schema, check_metadata=True)
        if not is_as_first and _metadata_matters(table, tables[0] if tables else table):
            raise NotAlike
        tables.append(table)
    shared = reduce(common_schema, (table.schema for table in tables)).metadata
    joined = pa.concat_tables(tables).combine_chunks().replace_schema_metadata(shared)
    return joined, list(map(len, tables))


def _metadata_matters(table: pa.Table, first: pa.Table) -> bool:
    """Say whether a table's metadata would be lost if it were read as more rows of `first`.

    That is so if its fields differ, or if it has ptopk's own metadata or a pandas row index.
    """
    fields = zip(table.schema, first.schema, strict=True)
    return (
        not all(field.equals(other, check_metadata=True) for field, other in fields)
        or any(key.startswith(b"ptopk.") for key in table.schema.metadata or ())
        or row_index(table.schema, lambda: len(table)) is not None
    )
