"""Finding the quoted cells of delimited text.

We call text *regular* if every quote opens a cell, closes one or is doubled inside one. In such
text a byte is inside quotes exactly if an odd number of quotes comes before it, which NumPy finds
quickly. Any other text that has only one possible meaning is first rewritten into that form.
"""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ptopk.util.arrays import Ints

QUOTE, LF, CR = b'"\n\r'

_QUOTED = re.compile(rb'"[^"]*+(?:""[^"]*+)*+"')


def find(data: bytes, byte: int) -> Ints:
    """Return every offset at which `byte` occurs in `data`."""
    return np.flatnonzero(as_array(data) == byte) if byte in data else np.empty(0, dtype=np.int64)


def as_array(data: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(data, dtype=np.uint8)


def outside(places: Ints, quotes: Ints) -> NDArray[np.bool_]:
    """Say for each of the offsets `places` in regular text whether it is outside quoted cells.

    `quotes` holds the offsets of all the quotes.
    """
    return np.asarray(np.searchsorted(quotes, places) & 1 == 0)


def is_regular(data: bytes, quotes: Ints, delimiter: bytes) -> bool:
    """Say whether each quote, at the offsets `quotes`, opens a cell, closes one or is doubled."""
    is_edge = np.zeros(256, dtype=bool)
    is_edge[[QUOTE, LF, CR, delimiter[0]]] = True
    array = as_array(data)
    before_openers = array.take(quotes[0::2] - 1, mode="clip")  # At an end, this is the quote.
    after_closers = array.take(quotes[1::2] + 1, mode="clip")
    return bool(is_edge[before_openers].all() and is_edge[after_closers].all())


def regularize(data: bytes, delimiter: bytes) -> tuple[bytes, bool]:
    """Return regular text with the same cells and lines, and whether a quote is beyond repair.

    Space around a quoted cell is dropped. A quote inside a cell, as in `5" pipe` or `"Big" Jim`,
    stays part of it. But a quote that runs over a line's end and closes inside a cell was surely
    never closed, and has met the start of some later quoted cell. That one is beyond repair, and
    the returned text stops at it.
    """
    edges = delimiter + b"\r\n"
    blanks = b" \t".replace(delimiter, b"")
    rest_of_cell = re.compile(b"[^" + re.escape(edges) + b"]*")
    chunks, done = [], 0
    while (opener := data.find(b'"', done)) >= 0:
        start = done + len(data[done:opener].rstrip(_all_but(edges)))
        chunks.append(data[done:start])
        closer = opener
        if not data[start:opener].strip(blanks):
            if not (cell := _QUOTED.match(data, opener)):
                return b"".join([*chunks, data[opener:]]), False
            closer = cell.end()
        done = _end(rest_of_cell, data, closer)
        if closer > opener and not data[closer:done].strip(blanks):
            chunks.append(data[opener:closer])
        elif LF in data[opener:closer] or CR in data[opener:closer]:
            return b"".join([*chunks, b'"']), True
        else:
            chunks.append(b'"' + data[start:done].replace(b'"', b'""') + b'"')
    return b"".join([*chunks, data[done:]]), False


def _end(pattern: re.Pattern[bytes], data: bytes, start: int) -> int:
    """Return the offset at which a match of `pattern` at `start` ends, or else `start`."""
    match = pattern.match(data, start)
    return match.end() if match else start


@cache
def _all_but(edges: bytes) -> bytes:
    """Return every byte value that is not in `edges`."""
    return bytes(range(256)).translate(None, edges)
