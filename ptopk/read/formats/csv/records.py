"""Cutting delimited text into blocks of whole records, and finding the records in a block.

Arrow only ever sees whole blocks, so nothing depends on where its own buffers happen to end.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ptopk.errors import DataError, Place
from ptopk.read.formats.csv import advice, quotes
from ptopk.read.formats.csv.lines import after_last_line
from ptopk.read.formats.csv.quotes import CR, LF, QUOTE
from ptopk.read.formats.csv.quoting import Quoting
from ptopk.read.formats.limits import LONGEST_RECORD, too_long
from ptopk.read.sources.stream import Stream
from ptopk.util.arrays import Ints

BLOCK_BYTES = 1 << 22  # Smaller blocks cost time, and larger ones memory.


class Block(NamedTuple):
    """A run of whole records, of about `BLOCK_BYTES`."""

    data: bytes  # the records with regular quoting, which `quotes.py` defines
    original: bytes  # the same lines as the file has them
    first_line: int  # the number of its first line in the file, counted from 1
    line_count: int


def blocks(
    stream: Stream, delimiter: bytes, quoting: Quoting, line: int, name: str
) -> Iterator[Block]:
    """Yield the rest of the stream as blocks. `line` is the number of its next line.

    A quote that is never closed, or a record that is too long, raises `DataError`.
    """
    carried = latest = b""  # the text that is not yet in a block, and that of the last block
    while True:
        room = LONGEST_RECORD + 2 - len(carried)
        chunk = stream.read(min(room, max(BLOCK_BYTES, len(carried))))
        end = after_last_line(chunk) if chunk else 0
        if end or not chunk:
            original, carried = b"".join([carried, memoryview(chunk)[:end]]), chunk[end:]
            standard = quoting.standardized(original, line, is_last=not chunk)
            data, unclosed, is_beyond_repair = _whole_records(standard, delimiter)
            count = count_lines(data)
            if unclosed:
                done = len(data) if original.startswith(data) else end_of_line(original, count)
                original, carried = original[:done], original[done:] + carried
            if data:
                quoting.mark_as_final(data, line)
                yield Block(data, original, line, count)
                line, latest = line + count, original
            if unclosed and (is_beyond_repair or not chunk):
                is_cut_off = not chunk and not count_lines(unclosed)
                fix = advice.for_open_quote(latest + carried, delimiter, is_cut_off)
                raise _unclosed_quote_error(name, line, unclosed, fix)
        else:
            carried += chunk
        if not chunk:
            return
        if len(carried) > LONGEST_RECORD + 1:
            raise too_long(name, line)


def end_of_line(data: bytes, count: int) -> int:
    """Return the offset just after the first `count` lines."""
    return sum(map(len, data.splitlines(keepends=True)[:count]))


def count_lines(data: bytes) -> int:
    """Count the line ends, which may be LF, CRLF or CR."""
    array = quotes.as_array(data)
    feeds = array == LF
    count = np.count_nonzero(feeds)
    if CR in data:
        returns = array == CR
        count += np.count_nonzero(returns) - np.count_nonzero(returns[:-1] & feeds[1:])
    return int(count)


class Records:
    """The places of a block's records. Empty lines are left out, as Arrow leaves them out.

    `starts` and `ends` hold each record's byte offsets, without its line end. `lines` holds the
    line on which each starts, counted from 0.
    """

    def __init__(self, data: bytes, delimiter: bytes) -> None:
        self._data, self._delimiter = data, delimiter
        self._quotes = quotes.find(data, QUOTE)
        # `ends` is where each line's text ends, and `breaks` the last byte of its line break.
        ends = breaks = quotes.find(data, LF)
        if CR in data:
            array, returns = quotes.as_array(data), quotes.find(data, CR)
            lone = returns[array.take(returns + 1, mode="clip") != LF]
            breaks = np.sort(np.append(breaks, lone))
            ends = breaks - ((array[breaks] == LF) & (array.take(breaks - 1, mode="clip") == CR))
        record_breaks = np.flatnonzero(quotes.outside(breaks, self._quotes))
        starts = np.append(0, breaks[record_breaks] + 1)
        ends = np.append(ends[record_breaks], len(data))
        filled = ends > starts
        self.starts, self.ends = starts[filled], ends[filled]
        self.lines = np.append(0, record_breaks + 1)[filled]

    def text(self, record: int) -> bytes:
        return self._data[self.starts[record] : self.ends[record]]

    @cached_property
    def _delimiters(self) -> tuple[Ints, Ints]:
        """The offsets of the delimiters outside quotes, and the index of each record's first one.

        The second array has one more entry at its end, which is the number of delimiters.
        """
        places = quotes.find(self._data, self._delimiter[0])
        places = places[quotes.outside(places, self._quotes)]
        return places, np.searchsorted(places, np.append(self.starts, len(self._data)))

    @property
    def widths(self) -> Ints:
        """How many cells each record has."""
        return np.diff(self._delimiters[1]) + 1

    @property
    def quoted_delimiters(self) -> Ints:
        """How many delimiters each record has inside its cells."""
        places = quotes.find(self._data, self._delimiter[0])
        return np.diff(np.searchsorted(places, np.append(self.starts, len(self._data)))) - (
            self.widths - 1
        )

    def end_of_cell(self, records: Ints, cell: int) -> Ints:
        """Return the offset at which cell number `cell`, counted from 1, ends in each of `records`.

        Each of those records must have a later cell too.
        """
        places, first = self._delimiters
        return places[first[records] + cell - 1]

    def without(self, starts: Ints, ends: Ints) -> bytes:
        """Return the block without the ranges from `starts` to `ends`, which must not touch."""
        marks = np.zeros(len(self._data) + 1, dtype=np.int8)
        marks[starts], marks[ends] = 1, -1
        kept = np.cumsum(marks[:-1], dtype=np.int8) == 0
        return bytes(quotes.as_array(self._data)[kept])


def _whole_records(data: bytes, delimiter: bytes) -> tuple[bytes, bytes, bool]:
    """Make the quoting of some lines regular, and split off a last record whose quote is open.

    Return the whole records, that open record or no bytes, and whether it is beyond repair, so that
    reading more text could not close it.
    """
    places, is_beyond_repair = quotes.find(data, QUOTE), False
    if len(places) and not quotes.is_regular(data, places, delimiter):
        data, is_beyond_repair = quotes.regularize(data, delimiter)
        places = quotes.find(data, QUOTE)
    end = len(data)
    before = len(places)
    while before % 2:  # A quote is open at `end`, so go back to the start of its line.
        opener = int(places[before - 1])
        end = max(data.rfind(b"\n", 0, opener), data.rfind(b"\r", 0, opener)) + 1
        before = int(np.searchsorted(places, end))
    return data[:end], data[end:], is_beyond_repair


def _unclosed_quote_error(name: str, line: int, record: bytes, fix: str) -> DataError:
    """Return the error for a record that starts on `line`, placed at its quote that stays open."""
    openers = quotes.find(record, QUOTE)[::2]
    undoubled = (openers == 0) | (quotes.as_array(record)[openers - 1] != QUOTE)
    line += count_lines(record[: openers[undoubled][-1]])
    return DataError.at(Place(name, line), f"a quote opens here and is never closed; {fix}")
