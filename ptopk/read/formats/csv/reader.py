"""The reader of CSV and other delimited text. Every cell stays the text that was typed."""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ptopk.arrow.types import normalized
from ptopk.errors import DataError, counted, quoted
from ptopk.notes import Notes
from ptopk.read.formats.csv import advice, records, splitting
from ptopk.read.formats.csv.dialect import sniff
from ptopk.read.formats.csv.footer import Footer
from ptopk.read.formats.csv.quotes import QUOTE, as_array
from ptopk.read.formats.csv.quoting import Quoting
from ptopk.read.formats.csv.records import Block, Records
from ptopk.read.formats.csv.unquoted import UnquotedCells
from ptopk.read.formats.pieces import BadRecords, Piece, Reader, ReadHints
from ptopk.read.names import HeaderTest
from ptopk.read.options import CommonOptions
from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import Stream, as_utf8
from ptopk.util.arrays import Ints

_MOST_SUSPECTS = 500  # the most records of a block that are searched for rows inside a cell
# If at most one row in this many is wanted, only those rows are parsed, and not the whole block.
_SPARSE = 8
# A line is blank if it holds only these bytes and separators. DOS ended its files with 0x1A.
_FILLER = b' \t"\x1a'


class DelimitedReader(Reader):
    """Reads delimited text, and gives one piece for each block of whole records.

    `consumed` returns how many bytes have been taken from the storage so far, for the progress.
    """

    is_text = True

    def __init__(
        self,
        source: Source,
        stream: Stream,
        options: CommonOptions,
        is_header: HeaderTest,
        consumed: Callable[[], int],
    ) -> None:
        self._has_bom = stream.peek(3) == codecs.BOM_UTF8
        text, self.encoding = as_utf8(stream, options.encoding)
        self._consumed, self.quoting = consumed, options.quoting
        self.dialect = dialect = sniff(text, source.name, options, is_header, self.undecodable)
        self.delimiter, self.point_is_decimal = dialect.delimiter, dialect.delimiter != ";"
        header = "no header" if options.no_headers else f"header on line {dialect.header_line}"
        apart = (
            "aligned by spaces" if dialect.is_aligned else f"delimiter {quoted(dialect.delimiter)}"
        )
        description = f"CSV, {self.encoding}, {apart}, {header}"
        # A column that every row lacks has no type.
        types = ["string"] * dialect.width + ["null"] * (len(dialect.names) - dialect.width)
        super().__init__(source, pa.schema(zip(dialect.names, types, strict=True)), description)
        self.width, self.not_draws_reason = dialect.width, dialect.not_draws_reason
        self.has_header_line = not options.no_headers
        self.columns_without_cells = range(dialect.width, len(dialect.names))
        self.notes = dialect.notes  # This is shared, since the stream adds notes as it is read.
        self._keys = [str(number) for number in range(dialect.width)]

    def undecodable(self, cell: str, around: bytes) -> str:
        """Return the cause and the fix for an undecodable cell, given the text around it."""
        return advice.for_undecodable(cell, around, self.encoding, self._has_bom)

    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        offset = consumed = 0
        dialect, name, delimiter = self.dialect, self.source.name, self.delimiter.encode()
        quoting = Quoting(self.quoting, delimiter, name, self.notes)
        blocks = records.blocks(dialect.stream, delimiter, quoting, dialect.data_line, name)
        footer = Footer(dialect, name)
        for block in footer.removed_from(blocks):
            piece = self.piece_of(block)
            piece.offset, piece.progress_bytes = offset, self._consumed() - consumed
            offset, consumed = offset + len(block.data), consumed + piece.progress_bytes
            yield piece

    def other_content(self) -> str | None:
        if self.dialect.header_line > 1:
            return "the lines above its header"
        has_footer = any(note.code == "footer" for note in self.notes.all())
        return "the lines below its table" if has_footer else None

    def piece_of(self, block: Block) -> "TextPiece":
        """Return the piece for a block. The reader of workbooks overrides this."""
        return TextPiece(self, block)

    def parse(self, data: bytes, wanted: list[int]) -> list[pa.ChunkedArray]:
        """Parse whole records with Arrow, and return the columns numbered `wanted`, as text.

        Arrow raises `ArrowInvalid` if a record has the wrong number of cells.
        """
        keys = [self._keys[number] for number in wanted]
        if data[:1] in (b"", b"\xef"):  # Arrow refuses empty input, and drops a byte-order mark.
            data = b"\n" + data
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=self._keys, use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()),
                include_columns=keys,
                check_utf8=False,
            ),
        )
        return list(table.columns)


class TextPiece(Piece):
    """One block of delimited text, which is split into cells only when a column is asked for."""

    def __init__(self, reader: DelimitedReader, block: Block) -> None:
        super().__init__(block.first_line)
        self._reader = reader
        self._delimiter = reader.delimiter.encode()
        self._block, self._data = block, block.data
        self._lines: Ints | None = None  # each row's line number, set once bad records are removed

    def line_numbers(self, rows: Ints) -> Ints:
        if self._lines is not None:
            return self._lines[rows]
        one_line_each = self.row_count == self._block.line_count and self._data[-1] in b"\r\n"
        return self.first + (rows if one_line_each else self._records.lines[rows])

    def add_notes(self, notes: Notes) -> None:
        """Add a note if a quoted cell holds several lines that each look like a row.

        A stray quote that meets another one turns the rows between them into one cell.
        """
        block, width = self._block, self._reader.width
        if self.row_count >= block.line_count or QUOTE not in block.data or self._reader.quoting:
            return
        all_records = (
            self._records if self._data is block.data else Records(block.data, self._delimiter)
        )
        spans_lines = np.diff(all_records.lines, append=block.line_count + 1) > 1
        suspects = np.flatnonzero(spans_lines & (all_records.quoted_delimiters >= width - 1))
        for record in suspects[:_MOST_SUSPECTS].tolist():
            lines = [
                line.decode(errors="replace") for line in all_records.text(record).splitlines()
            ]
            rows = [line.split(self._reader.delimiter) for line in lines if line]
            if len(rows) > 1 and all(len(cells) == width for cells in rows):
                columns = zip(*rows, strict=True)
                if any(all(map(splitting.looks_like_a_number, cells)) for cells in columns):
                    fix = advice.for_stray_quote(block.original, self._delimiter)
                    place = self._reader.place(self.first + all_records.lines[record])
                    notes.add(
                        "rows-in-cell",
                        f"{place}: a quoted cell holds {len(rows)} lines that each look like a "
                        f"row; if they are rows, {fix}",
                    )
                    return

    @cached_property
    def _records(self) -> Records:
        return Records(self._data, self._delimiter)

    @cached_property
    def _unquoted(self) -> UnquotedCells | None:
        """The block's cells if it can be split without Arrow's parser, or else None.

        If the block is not valid UTF-8, this also removes its bad records.
        """
        # Unlike `isascii`, NumPy lets the other threads run meanwhile.
        if as_array(self._data).max() > 127 and not _is_utf8(self._data):
            self._remove_bad_records()
            return None
        width = self._reader.width
        return UnquotedCells.of(self._data, self._delimiter, width, self._block.line_count)

    def _load(self, wanted: list[int]) -> list[pa.Array] | list[pa.ChunkedArray]:
        if max(wanted) < self._reader.width:
            return self._load_stored(wanted)
        stored = [number for number in wanted if number < self._reader.width] or [0]
        columns = dict(zip(stored, self._load_stored(stored), strict=True))
        return [columns.get(number, pa.nulls(len(columns[stored[0]]))) for number in wanted]

    def _load_stored(self, wanted: list[int]) -> list[pa.Array] | list[pa.ChunkedArray]:
        """Return columns that the rows have cells for, unlike those that only the header names."""
        if cells := self._unquoted:
            return [cells.column(number) for number in wanted]
        try:
            return self._reader.parse(self._data, wanted)
        except pa.ArrowInvalid:
            self._remove_bad_records()
            return self._reader.parse(self._data, wanted)

    def _load_rows(self, wanted: list[int], rows: Ints) -> list[pa.Array]:
        is_stored = max(wanted) < self._reader.width
        if is_stored and (cells := self._unquoted):
            return [cells.column(number, rows) for number in wanted]
        if not is_stored or len(rows) * _SPARSE > self.row_count:
            return [column.take(rows) for column in self.columns(wanted)]
        starts, ends = self._records.starts[rows].tolist(), self._records.ends[rows].tolist()
        lines = [self._data[start:end] for start, end in zip(starts, ends, strict=True)]
        return list(map(normalized, self._reader.parse(b"\n".join(lines) + b"\n", wanted)))

    def _remove_bad_records(self) -> None:
        """Rewrite `_data` so that Arrow can parse it, and set `_lines` for the rows that remain.

        Blank records and trailing separators are dropped. Records that have the wrong number of
        cells, or are not UTF-8, move to `bad_records`.
        """
        block_records = self._records
        lines = self.first + block_records.lines

        def set_aside(bad: list[int], error_of: Callable[[Records, int], DataError]) -> None:
            faults = BadRecords(lines[bad], lambda index: error_of(block_records, bad[index]))
            self.bad_records.append(faults)

        filler = _FILLER + self._delimiter
        padded, cuts = self._padded_records(filler)
        is_dropped = block_records.widths != self._reader.width
        is_dropped[padded] = False
        suspects = np.flatnonzero(is_dropped).tolist()
        set_aside([r for r in suspects if block_records.text(r).strip(filler)], self._width_error)
        if not _is_utf8(self._data):
            kept = np.flatnonzero(~is_dropped).tolist()
            garbled = [r for r in kept if not _is_utf8(block_records.text(r))]
            set_aside(garbled, self._encoding_error)
            is_dropped[garbled] = True

        is_cut = ~is_dropped[padded]
        padded, cuts = padded[is_cut], cuts[is_cut]
        # A record of which nothing would be left after the cut is dropped whole.
        is_dropped[padded[cuts == block_records.starts[padded]]] = True
        self._data = block_records.without(
            np.append(block_records.starts[is_dropped], cuts),
            np.append(block_records.ends[is_dropped], block_records.ends[padded]),
        )
        self._lines = lines[~is_dropped]
        del self._records

    def _padded_records(self, filler: bytes) -> tuple[Ints, Ints]:
        """Return the records whose extra cells hold only `filler`, and where those cells start."""
        block_records, width = self._records, self._reader.width
        widths = block_records.widths
        long = np.flatnonzero(widths > width)
        cuts, ends = block_records.end_of_cell(long, width), block_records.ends[long]
        is_padded = ends - cuts == widths[long] - width  # Only separators follow the last cell.
        for index in np.flatnonzero(~is_padded).tolist():
            is_padded[index] = not self._data[cuts[index] : ends[index]].strip(filler)
        return long[is_padded], cuts[is_padded]

    def _width_error(self, block_records: Records, record: int) -> DataError:
        """Return the error for a record with the wrong number of cells, with the likeliest fix."""
        width, cells = self._reader.width, int(block_records.widths[record])
        line = int(block_records.lines[record])
        count = records.count_lines(block_records.text(record)) + 1
        record_lines = self._block.original.splitlines()[line : line + count]
        text = b"\n".join(record_lines).decode(errors="replace")
        delimiter = self._reader.delimiter
        if self._reader.dialect.is_aligned:
            text, delimiter = text.replace("\t", "  "), " "
        if count > 1 and all(row.count(delimiter) == width - 1 for row in text.split("\n") if row):
            fix = advice.for_stray_quote(self._block.original, self._delimiter)
            fix = f"a quoted cell runs over several lines; if they are rows, {fix}"
        elif self._fits_if_escaped(text):
            fix = "if a backslash escapes the character after it, add --quoting backslash"
        elif text.lstrip().startswith("# " if cells > width else "#"):
            fix = (
                "a line that starts with # is data below the header, so move this comment above "
                "the header or delete it"
            )
        elif width < cells <= len(self._reader.schema):
            fix = "the first rows lack the header's last columns, so add the missing cells to them"
        elif cells > width:
            fix = f"put quotes around any cell that holds {quoted(delimiter)}"
        else:
            fix = "add the missing cells, or delete the line if it is not data"
        return DataError.at(
            self._reader.place(self.first + line),
            f"{quoted(text)} has {counted(cells, 'field')}, but the table has {width}; {fix}",
        )

    def _fits_if_escaped(self, record: str) -> bool:
        """Say whether a record would have the right number of cells under --quoting backslash."""
        reader, plain = self._reader, re.sub(r"(?s)\\.", "_", record)
        if plain == record or reader.quoting == "backslash" or reader.dialect.is_aligned:
            return False
        cells, end = splitting.split(plain, 0, reader.delimiter)
        return len(cells) == reader.width and end == len(plain)

    def _encoding_error(self, block_records: Records, record: int) -> DataError:
        """Return the error for a record that is not UTF-8, naming its first such cell."""
        text = block_records.text(record).decode(errors="surrogateescape")
        cells, _ = splitting.split(text, 0, self._reader.delimiter)
        number = next(
            n for n, cell in enumerate(cells) if not _is_utf8(cell.encode(errors="surrogateescape"))
        )
        name = self._reader.schema.names[min(number, self._reader.width - 1)]
        return DataError.at(
            self._reader.place(self.first + block_records.lines[record], [name]),
            self._reader.undecodable(cells[number], self._block.original),
        )


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False
