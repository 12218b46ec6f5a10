"""Reading only those pages of a Parquet column that hold some rows.

Arrow decodes a column from its first page on and cannot skip. So the page headers are walked here,
and Arrow is shown a file in which the column starts with the pages that are wanted. It still does
all the decoding, and verifies the checksums.

Without this, a query of 100M rows takes 1.3 times as long, and one with a long text 1.5 times.
"""

import io
import threading
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ptopk.util.arrays import Ints

_HEADER_BYTES = 1 << 13  # the bytes read for a page header; enough unless it has long statistics
# The numbers below are from parquet.thrift. In a page header, field 1 is the page's type and field
# 3 its compressed size. This maps each type of data page to the header's field that describes it,
# and to the field of the encoding within that description, whose field 1 is the count of values.
_DATA_PAGES = {0: (5, 2), 3: (8, 4)}
_DICTIONARY_PAGE = 2
_DICTIONARY_ENCODINGS = (2, 8)
# Two threads that walked headers at once would hand Python's interpreter over at every page.
_walking = threading.Lock()


class Page(NamedTuple):
    offset: int
    size: int  # with its header
    rows: int  # 0 for a dictionary
    needs_dictionary: bool


class Excerpt(io.RawIOBase):
    """A file that has some pages at the start of a column chunk, and zeros elsewhere."""

    def __init__(self, size: int, start: int, pages: bytes, rows: int, places: Ints) -> None:
        self.rows = rows  # how many rows the pages hold
        self.places = places  # the indices of the wanted rows among those
        self._size, self._start, self._pages, self._at = size, start, pages, 0

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        start, self._at = self._at - self._start, self._at + size
        return (self._pages[start : start + size] if start >= 0 else b"").ljust(size, b"\0")


def excerpt(file: pa.NativeFile, chunk: pq.ColumnChunkMetaData, rows: Ints) -> Excerpt | None:
    """Return a stand-in for `file` in which the chunk has only the pages that hold `rows`.

    `rows` must ascend, and the column must have one value in each row. Return None if this would
    save little, or if the page headers cannot be read.
    """
    start = min(filter(None, (chunk.dictionary_page_offset, chunk.data_page_offset)))
    try:
        with _walking:
            pages = _list_pages(file, start, start + chunk.total_compressed_size)
    except (IndexError, KeyError, TypeError, ValueError, RecursionError):
        return None  # Arrow will say what is wrong, if anything is.
    counts = np.array([page.rows for page in pages])
    if counts.sum() != chunk.num_values:
        return None
    page_of_row = np.searchsorted(np.cumsum(counts), rows, side="right")
    is_wanted = np.bincount(page_of_row, minlength=len(pages)) > 0
    is_wanted[0] |= any(pages[n].needs_dictionary for n in np.flatnonzero(is_wanted))
    wanted = [page for page, chosen in zip(pages, is_wanted, strict=True) if chosen]
    if sum(page.size for page in wanted) > 0.8 * chunk.total_compressed_size:
        return None
    data = b"".join(file.read_at(page.size, page.offset) for page in wanted)
    places = rows - np.cumsum(counts * ~is_wanted)[page_of_row]
    return Excerpt(file.size(), start, data, int(counts[is_wanted].sum()), places)


def _list_pages(file: pa.NativeFile, offset: int, end: int) -> list[Page]:
    """Return the pages between two offsets of the file, reading only their headers."""
    pages: list[Page] = []
    while offset < end:
        header, length = _read_thrift_struct(file.read_at(_HEADER_BYTES, offset), 0)
        rows, needs_dictionary = 0, False
        if pages or header[1] != _DICTIONARY_PAGE:
            details, encoding = _DATA_PAGES[header[1]]
            rows = header[details][1]
            needs_dictionary = header[details][encoding] in _DICTIONARY_ENCODINGS
        if min(rows, header[3]) < 0:
            raise ValueError("a negative size")
        pages.append(Page(offset, length + header[3], rows, needs_dictionary))
        offset += pages[-1].size
    return pages


def _read_thrift_struct(data: bytes, at: int) -> tuple[dict[int, Any], int]:
    """Parse the struct at offset `at`, which is in Thrift's compact protocol.

    Return its integers and inner structs by field number, and the offset at which it ends.
    """
    fields: dict[int, Any] = {}
    number = 0
    while tag := data[at]:
        at, number, kind = at + 1, number + (tag >> 4), tag & 15
        if tag < 16 or kind not in (1, 2, 4, 5, 6, 8, 12):
            raise ValueError("a field that page headers do not have")
        if kind == 12:  # This is an inner struct.
            fields[number], at = _read_thrift_struct(data, at)
        elif kind > 2:  # Kinds 1 and 2 are booleans, which take no more bytes.
            value = shift = 0
            while data[at] > 127:
                value, shift, at = value | (data[at] & 127) << shift, shift + 7, at + 1
            value, at = value | data[at] << shift, at + 1
            if kind == 8:  # This is a byte string, and the number just read is its length.
                at += value
            else:
                fields[number] = value >> 1 ^ -(value & 1)  # This undoes the zigzag encoding.
    return fields, at + 1
