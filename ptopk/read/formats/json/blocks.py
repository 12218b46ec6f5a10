"""Cutting JSON into blocks that have one object on each line, which is what Arrow reads."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptopk.errors import DataError, Place, quoted
from ptopk.read.formats.csv.lines import after_last_line
from ptopk.read.formats.json.start import PREAMBLE
from ptopk.read.formats.limits import LONGEST_RECORD, too_long
from ptopk.read.sources.stream import Stream
from ptopk.util.arrays import Ints, ranges

BLOCK_BYTES = 1 << 21  # Smaller blocks cost time, and larger ones gain none.
_BETWEEN_OBJECTS = b" \t\r\n,[]`"  # what may stand there; a backtick is for a Markdown fence
# A first line that ends in an opening bracket or a comma, so that its JSON must go on below.
_UNFINISHED_LINE = re.compile(rb"\s*+[^\r\n]*[{\[,][ \t]*[\r\n]")
_STARTS_NESTED = re.compile(rb'\s*\{\s*"[^"]*"\s*:\s*[{\[]')


class Block(NamedTuple):
    """A run of JSON objects, one on each line, of about `BLOCK_BYTES`."""

    data: bytes  # its lines end in LF, except for the last of the input
    first: int  # the number of its first line
    numbers: Ints | None = None  # each line's number in the input, if the lines were rearranged
    unit: str = "line"  # what the numbers count; "object" if the input has several on a line
    in_array: bool = False  # whether its objects stood in an array

    def numbered(self, lines: Ints) -> Ints:
        """Return the line or object numbers in the input of these lines, counted from 0."""
        return self.first + lines if self.numbers is None else self.numbers[lines]


def blocks(stream: Stream, name: str) -> Iterator[Block]:
    """Return the stream's objects as blocks, whether it holds JSON Lines or other JSON.

    The first block has the same size in a pipe as in a file, since it gives the columns.
    """
    start = stream.read(BLOCK_BYTES, least=BLOCK_BYTES)
    start = PREAMBLE.sub(lambda match: re.sub(rb"[^\r\n]", b" ", match[0]), start, count=1)
    stream.put_back(start)
    is_lines = re.match(rb"\s*\{", start) and not _UNFINISHED_LINE.match(start)
    return _blocks_of_lines(stream, name) if is_lines else _blocks_of_objects(stream, name)


def _blocks_of_lines(stream: Stream, name: str) -> Iterator[Block]:
    """Yield the blocks of JSON Lines, which only need to be cut at line ends."""
    carried, line = b"", 1
    while True:
        chunk = stream.read(max(BLOCK_BYTES, len(carried)))
        if (end := after_last_line(chunk)) or not chunk:
            data, carried = b"".join([carried, memoryview(chunk)[:end]]), chunk[end:]
            if b"\r" in data:  # A JSON string may not hold a bare CR, so this is a line end.
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if data:
                yield Block(data, line)
            line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        else:
            carried += chunk
        if not chunk:
            return
        if len(carried) > LONGEST_RECORD:
            raise _too_long(name, line, carried)


def _blocks_of_objects(stream: Stream, name: str) -> Iterator[Block]:
    """Yield the blocks of an array, or of objects that run over several lines, as from `jq`."""
    cutter, carried = _ObjectCutter(name), b""
    while True:
        chunk = stream.read(max(BLOCK_BYTES, len(carried)))
        data = carried + chunk
        block, carried = cutter.cut(data, is_last=not chunk)
        if block is not None:
            yield block
        if not chunk:
            cutter.check_end(carried, ends_with_line_feed=data.endswith(b"\n"))
            return
        if len(carried) > LONGEST_RECORD:
            raise _too_long(name, cutter.line, carried)


class _ObjectCutter:
    """Cuts the whole objects off consecutive stretches of JSON text, and numbers them."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.line = 1  # the number of the line at which the next stretch starts
        self._count = 0  # how many objects have been cut off
        self._last_line = 0  # the line on which the latest of those starts
        self._unit = ""  # the `Block.unit`, which the first objects decide
        self._in_array, self._open_arrays = False, 0

    def cut(self, data: bytes, is_last: bool) -> tuple[Block | None, bytes]:
        """Return a block of the whole objects in `data`, if it has any, and the text after them.

        `is_last` says that the input ends here. The rest is then only an object that is left open.
        """
        starts, ends = _object_bounds(data)
        done = int(ends[-1]) if len(ends) else 0
        if is_last:
            done = int(starts[-1]) if len(starts) > len(ends) else len(data)
        text, starts = np.frombuffer(data, np.uint8, done), starts[: len(ends)]
        feeds = np.flatnonzero(text == ord("\n"))
        gap_starts = np.append(0, ends)
        gaps = ranges(gap_starts, np.append(starts, done) - gap_starts)
        between = text[gaps].tobytes()
        if stray := between.lstrip(_BETWEEN_OBJECTS):
            at = int(gaps[len(between) - len(stray)])
            place = Place(self._name, self.line + int(np.searchsorted(feeds, at)))
            raise _outside_any_object(place, data[at : at + 99])
        self._in_array |= b"[" in between
        self._open_arrays += between.count(b"[") - between.count(b"]")
        block = None
        if len(starts):
            lines = self.line + np.searchsorted(feeds, starts)
            block = self._numbered(_one_on_each_line(text, feeds, gaps, ends), lines)
        self.line += len(feeds)
        return block, data[done:]

    def _numbered(self, objects: bytes, lines: Ints) -> Block:
        """Return the objects as a block, given the line of the input on which each starts."""
        shared = lines[np.diff(lines, prepend=self._last_line) == 0]
        self._unit = self._unit or ("object" if len(shared) else "line")
        if self._unit == "line" and len(shared):
            raise DataError.at(
                Place(self._name, shared[0]),
                "several objects start here, unlike in the lines above; put each on a line of its "
                "own",
            )
        numbers = lines if self._unit == "line" else self._count + 1 + np.arange(len(lines))
        first = int(numbers[0]) if self._count else 1
        self._count, self._last_line = self._count + len(lines), int(lines[-1])
        return Block(objects, first, numbers, self._unit, self._in_array)

    def check_end(self, rest: bytes, ends_with_line_feed: bool) -> None:
        """Raise an error if the input ends inside an array, or inside the object `rest`."""
        if rest or self._open_arrays:
            what = "this object is never closed" if rest else "the array's brackets do not match"
            raise DataError.at(
                Place(self._name, self.line - (not rest and ends_with_line_feed)),
                f"{what}, so the input may be cut off; copy it again, or add what it lacks",
            )


def _outside_any_object(place: Place, stray: bytes) -> DataError:
    """Return the error for text between the objects, of which `stray` is the start."""
    return DataError.at(
        place,
        f"{quoted(stray.splitlines()[0].decode(errors='replace'))} is outside any object; the rows "
        "must be objects, in an array or one on each line",
    )


def _too_long(name: str, line: int, record: bytes) -> DataError:
    """Return the error for an overlong record, with other advice if it may be the whole table."""
    if line > 1 or not _STARTS_NESTED.match(record):
        return too_long(name, line)
    fix = (
        'if it holds the whole table, make each row an object of its own, as jq -c ".KEY[]" does '
        'for a list of rows, and to_json(orient="records") does in pandas'
    )
    return too_long(name, line, fix)


def _object_bounds(data: bytes) -> tuple[Ints, Ints]:
    """Return the offsets at which the outermost objects start, and those just after their ends.

    The last object may have no end yet, and then there is one more start than there are ends.
    """
    if b"\\" in data:
        data = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    text = np.frombuffer(data, np.uint8)
    braces = np.flatnonzero((text == ord("{")) | (text == ord("}")))
    braces = braces[np.searchsorted(np.flatnonzero(text == ord('"')), braces) % 2 == 0]
    opens = text[braces] == ord("{")
    depth = np.cumsum(np.where(opens, 1, -1))
    is_balanced = np.minimum.accumulate(depth) >= 0  # An extra } is later reported as stray text.
    starts = braces[opens & (depth == 1) & is_balanced]
    return starts, braces[~opens & (depth == 0) & is_balanced] + 1


def _one_on_each_line(text: NDArray[np.uint8], feeds: Ints, gaps: Ints, ends: Ints) -> bytes:
    """Return `text` with each object on one line, and nothing between the objects.

    `feeds` holds the offsets of its line feeds, `gaps` those of all bytes outside the objects, and
    `ends` the offset just after each object.
    """
    spaced = text.copy()
    spaced[feeds] = ord("\t")  # A tab is also space to JSON, and also invalid in a string.
    joined = np.delete(spaced, gaps)
    return np.insert(joined, ends - np.searchsorted(gaps, ends), ord("\n")).tobytes()
