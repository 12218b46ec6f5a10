"""Where the quoted cells of delimited text are.

In regular text every quote opens a cell, closes one or is doubled inside one. There a byte is
inside quotes exactly if an odd number of quotes comes before it, which NumPy finds quickly.
Anything else that has one sure meaning is first rewritten into that form.
"""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ptopk.util.arrays import Ints

QUOTE, LF, CR = b'"\n\r'

_QUOTED = re.compile(rb'"[^"]*+(?:""[^"]*+)*+"')


def find(data: bytes, byte: int) -> Ints:
    return np.flatnonzero(as_array(data) == byte) if byte in data else np.empty(0, dtype=np.int64)


def as_array(data: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(data, dtype=np.uint8)


def outside(places: Ints, quotes: Ints) -> NDArray[np.bool_]:
    """Which places of regular text are not inside a quoted cell."""
    return np.asarray(np.searchsorted(quotes, places) & 1 == 0)


def is_regular(data: bytes, quotes: Ints, delimiter: bytes) -> bool:
    is_edge = np.zeros(256, dtype=bool)
    is_edge[[QUOTE, LF, CR, delimiter[0]]] = True
    array = as_array(data)
    before_openers = array.take(quotes[0::2] - 1, mode="clip")  # at an end, the quote itself
    after_closers = array.take(quotes[1::2] + 1, mode="clip")
    return bool(is_edge[before_openers].all() and is_edge[after_closers].all())


def regularize(data: bytes, delimiter: bytes) -> tuple[bytes, bool]:
    """Regular text with the same cells and lines, and whether it stops at a quote beyond repair.

    Space around a quoted cell is dropped. A quote inside a cell, as in `5" pipe` or `"Big" Jim`,
    stays part of it. But a quote that runs over a line's end and closes inside a cell was surely
    never closed, and has met the start of some later quoted cell.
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
    match = pattern.match(data, start)
    return match.end() if match else start


@cache
def _all_but(edges: bytes) -> bytes:
    return bytes(range(256)).translate(None, edges)
