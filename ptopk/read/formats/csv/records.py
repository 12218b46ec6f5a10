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

BLOCK_BYTES = 1 << 22  # half as much was 8% slower on the benchmark; more costs memory


class Block(NamedTuple):
    data: bytes  # regular, in the sense of `quotes`
    typed: bytes  # the same lines as the file has them
    first_line: int
    line_count: int


def blocks(
    stream: Stream, delimiter: bytes, quoting: Quoting, line: int, name: str
) -> Iterator[Block]:
    """The rest of the stream, whose next line has the given number."""
    carried = latest = b""
    while True:
        room = LONGEST_RECORD + 2 - len(carried)
        chunk = stream.read(min(room, max(BLOCK_BYTES, len(carried))))
        end = after_last_line(chunk) if chunk else 0
        if end or not chunk:
            typed, carried = b"".join([carried, memoryview(chunk)[:end]]), chunk[end:]
            standard = quoting.standardized(typed, line, is_last=not chunk)
            data, unclosed, hopeless = _whole_records(standard, delimiter)
            count = count_lines(data)
            if unclosed:
                done = len(data) if typed.startswith(data) else end_of_line(typed, count)
                typed, carried = typed[:done], typed[done:] + carried
            if data:
                quoting.passed_on(data, line)
                yield Block(data, typed, line, count)
                line, latest = line + count, typed
            if unclosed and (hopeless or not chunk):
                is_cut_off = not chunk and not count_lines(unclosed)
                fix = advice.for_open_quote(latest + carried, delimiter, is_cut_off)
                raise _unclosed(name, line, unclosed, fix)
        else:
            carried += chunk
        if not chunk:
            return
        if len(carried) > LONGEST_RECORD + 1:
            raise too_long(name, line)


def end_of_line(data: bytes, count: int) -> int:
    """Where the first `count` lines end."""
    return sum(map(len, data.splitlines(keepends=True)[:count]))


def count_lines(data: bytes) -> int:
    """The line ends: LF, CRLF or CR."""
    array = quotes.as_array(data)
    feeds = array == LF
    count = np.count_nonzero(feeds)
    if CR in data:
        returns = array == CR
        count += np.count_nonzero(returns) - np.count_nonzero(returns[:-1] & feeds[1:])
    return int(count)


class Records:
    """The records of a block, without its empty lines, as Arrow counts them."""

    def __init__(self, data: bytes, delimiter: bytes) -> None:
        self._data, self._delimiter = data, delimiter
        self._quotes = quotes.find(data, QUOTE)
        ends = breaks = quotes.find(data, LF)  # a line's end, and the last byte of its line break
        if CR in data:
            array, returns = quotes.as_array(data), quotes.find(data, CR)
            lone = returns[array.take(returns + 1, mode="clip") != LF]
            breaks = np.sort(np.append(breaks, lone))
            ends = breaks - ((array[breaks] == LF) & (array.take(breaks - 1, mode="clip") == CR))
        real = np.flatnonzero(quotes.outside(breaks, self._quotes))
        starts, ends = np.append(0, breaks[real] + 1), np.append(ends[real], len(data))
        filled = ends > starts
        self.starts, self.ends = starts[filled], ends[filled]
        self.lines = np.append(0, real + 1)[filled]  # counted from 0

    def text(self, record: int) -> bytes:
        return self._data[self.starts[record] : self.ends[record]]

    @cached_property
    def _delimiters(self) -> tuple[Ints, Ints]:
        """Their places, and for each record the index of its first."""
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
        """For records that have a later cell too, where this one (counted from 1) ends."""
        places, first = self._delimiters
        return places[first[records] + cell - 1]

    def without(self, starts: Ints, ends: Ints) -> bytes:
        """The block less some stretches that do not touch."""
        marks = np.zeros(len(self._data) + 1, dtype=np.int8)
        marks[starts], marks[ends] = 1, -1
        kept = np.cumsum(marks[:-1], dtype=np.int8) == 0
        return bytes(quotes.as_array(self._data)[kept])


def _whole_records(data: bytes, delimiter: bytes) -> tuple[bytes, bytes, bool]:
    """Lines as whole records and a last one with an open quote, which may be beyond repair."""
    places, hopeless = quotes.find(data, QUOTE), False
    if len(places) and not quotes.is_regular(data, places, delimiter):
        data, hopeless = quotes.regularize(data, delimiter)
        places = quotes.find(data, QUOTE)
    end = len(data)
    before = len(places)
    while before % 2:  # back to the start of the line of the quote that is open here
        opener = int(places[before - 1])
        end = max(data.rfind(b"\n", 0, opener), data.rfind(b"\r", 0, opener)) + 1
        before = int(np.searchsorted(places, end))
    return data[:end], data[end:], hopeless


def _unclosed(name: str, line: int, record: bytes, fix: str) -> DataError:
    openers = quotes.find(record, QUOTE)[::2]
    undoubled = (openers == 0) | (quotes.as_array(record)[openers - 1] != QUOTE)
    line += count_lines(record[: openers[undoubled][-1]])
    return DataError.at(Place(name, line), f"a quote opens here and is never closed; {fix}")
