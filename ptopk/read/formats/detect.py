"""Opening a source with the reader that its first bytes call for."""

import codecs
import mmap
import re

import pyarrow as pa

from ptopk.errors import DataError
from ptopk.read.formats.arrow import ArrowReader
from ptopk.read.formats.json.start import starts_as_json
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import HeaderTest
from ptopk.read.options import CommonOptions
from ptopk.read.sources.access import open_input
from ptopk.read.sources.compression import decompressed
from ptopk.read.sources.random_access import RandomAccess
from ptopk.read.sources.source import Source, checked_io
from ptopk.read.sources.stream import Input, Stream

_SPOOL_BYTES = 1 << 22  # the bytes that are copied to a temporary file at a time
_WORKBOOK_STARTS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # a zip archive, and an old Office file
# How Parquet, Arrow, zip and gzip files start once they have been turned into UTF-16.
_SPOILED_STARTS = tuple(
    start.encode("utf-16-le") for start in ("PAR1\x15", "ARROW1\0", "PK\x03\x04", "\x1f")
)
# The first bytes of formats that are not read, with what the error says of each.
_UNSUPPORTED_STARTS = {
    b"SQLite f": "an SQLite database; export the table as CSV",
    b"%PDF-": "a PDF document; export the table as CSV",
}


def open_source(source: Source, options: CommonOptions, is_header: HeaderTest) -> Reader:
    """Open a source and return the reader for its format. The caller must close the reader."""
    if source.arrow is not None:
        return ArrowReader.of_object(source)
    stored = open_input(source)
    try:
        stream, compression = decompressed(stored, source.name)
        reader = _choose_reader(source, options, is_header, stream, stored)
    except Exception:
        stored.close()
        raise
    reader.close = stored.close
    if compression:
        reader.description += f", {compression}"
    return reader


def _choose_reader(
    source: Source, options: CommonOptions, is_header: HeaderTest, stream: Stream, stored: Input
) -> Reader:
    """Return the reader that the first bytes of `stream` call for.

    `stored` is the input before decompression, and is `stream` itself if there was none. Readers
    are imported only here, so that no format waits for the import of another.
    """

    def whole_file() -> RandomAccess:
        file = stored.random_access() if stream is stored else None
        return file or RandomAccess(source.name, _spooled(stream, source.name))

    magic = stream.peek(8)
    for start, advice in _UNSUPPORTED_STARTS.items():
        if magic.startswith(start):
            raise DataError.at(source.name, f"this is {advice}")
    if magic.startswith(codecs.BOM_UTF16_LE) and stream.peek(16)[2:].startswith(_SPOILED_STARTS):
        raise DataError.at(
            source.name,
            "this is a binary file that was saved as text, as `>` does in PowerShell before 7.4, "
            "and that cannot be undone; write it again with -o FILE",
        )
    if magic.startswith(_WORKBOOK_STARTS):
        from ptopk.read.formats.workbook.choice import open_workbook

        return open_workbook(source, stream, options, is_header)
    # Eight printable bytes are more likely a header whose first name is something like PAR1_x.
    if magic.startswith(b"PAR1") and not re.fullmatch(rb"[ -~\s]{8}", magic):
        from ptopk.read.formats.parquet import ParquetReader

        return ParquetReader(source, whole_file())
    if magic.startswith(b"ARROW1\0"):
        return ArrowReader.of_ipc_file(source, whole_file())
    if magic.startswith(b"\xff\xff\xff\xff"):
        return ArrowReader.of_ipc_stream(source, stream.as_file(least=2**62))
    if starts_as_json(stream):
        from ptopk.read.formats.json.reader import JsonReader

        return JsonReader(source, stream, options, is_header, lambda: stored.consumed)
    from ptopk.read.formats.csv.reader import DelimitedReader

    return DelimitedReader(source, stream, options, is_header, lambda: stored.consumed)


def _spooled(stream: Stream, name: str) -> pa.Buffer:
    """Copy the stream to a nameless temporary file, and return that file mapped into memory.

    Formats that are read from their end need this if they come compressed or through a pipe.
    """
    import tempfile  # Importing it takes 1% of a small query's time.

    with (
        checked_io(name, f"copying it to {tempfile.gettempdir()}"),
        tempfile.TemporaryFile() as file,
    ):
        while chunk := stream.read(_SPOOL_BYTES):
            file.write(chunk)
        file.flush()
        return pa.py_buffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
