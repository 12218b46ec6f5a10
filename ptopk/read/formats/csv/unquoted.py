"""Splitting a block that has no quotes, where every delimiter and line end closes a cell.

Most large files are such blocks throughout. Finding their cells with NumPy takes 40% of the time
of Arrow's general parser, and then any cell can be had without parsing again.
"""

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import as_arrow
from ptopk.read.formats.csv.quotes import CR, LF, QUOTE, as_array
from ptopk.util.arrays import Ints


class UnquotedCells:
    """The offsets of all cells in a block without quotes, from which any column can be cut."""

    def __init__(self, data: bytes, ends: Ints, crlf: bool) -> None:
        self._data = pa.py_buffer(data)
        self._ends = ends  # rows × columns: where the delimiter or LF after each cell is
        self._line_breaks = np.append(-1, ends[:-1, -1])  # the offset of the LF before each row
        self._even = as_arrow(np.arange(0, 2 * len(ends), 2))
        self._crlf = crlf

    @classmethod
    def of(cls, data: bytes, delimiter: bytes, width: int, lines: int) -> "UnquotedCells | None":
        """Find the cells of a block that has `lines` lines, or return None if it needs a parser.

        It does if it has a quote, a single column, a line without `width` cells, or mixed line
        ends.
        """
        if QUOTE in data or width < 2 or not data.endswith(b"\n"):
            return None
        array = as_array(data)
        is_end = array == delimiter[0]
        is_end |= array == LF
        cell_ends = np.flatnonzero(is_end)
        if len(cell_ends) != lines * width:
            return None
        ends = cell_ends.reshape(lines, width)
        # With every one of the counted line ends in the last column, none can be anywhere else.
        if not (array[ends[:, -1]] == LF).all():
            return None
        crlf = CR in data
        if crlf and not (array[ends[:, -1] - 1] == CR).all():
            return None
        return cls(data, ends, crlf)

    def column(self, number: int, rows: Ints | slice = slice(None)) -> pa.Array:
        """Return the text of column `number` in these rows, which must be in ascending order."""
        ends = self._ends[rows, number]
        before = self._ends[rows, number - 1] if number else self._line_breaks[rows]
        # To Arrow the block is one text column, in which our cells alternate with the gaps.
        offsets = np.empty(2 * len(ends), dtype=np.int32)
        np.add(before, 1, out=offsets[0::2], casting="unsafe")
        offsets[1::2] = ends - 1 if self._crlf and number == self._ends.shape[1] - 1 else ends
        buffers = [None, pa.py_buffer(offsets), self._data]
        alternating = pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
        return alternating.take(self._even[: len(ends)])
