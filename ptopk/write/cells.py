"""What the text formats share: cells as text, and lines built from them without a Python loop."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_arrow, as_text, matches, raw_bytes, rewrite
from ptopk.arrow.types import flat, is_number
from ptopk.errors import printable
from ptopk.util.arrays import significant
from ptopk.util.parallel import cores, ordered_map
from ptopk.write.destination import Sink
from ptopk.write.display import Display

_CELLS_PER_CHUNK = 1 << 18
_LEAST_CHUNK_ROWS = 1024  # tunes speed: each column of a chunk costs a few calls, however short
_BYTES_PER_CHUNK = 1 << 25
UNPRINTABLE = r"[\x00-\x1f\x7f-\x{9f}\x{2028}-\x{202e}\x{2066}-\x{2069}]"


class Style(NamedTuple):
    display: Display
    header: bool
    on_terminal: bool


Writer = Callable[[Iterator[pa.Table], Sink, Style], None]


def column_text(table: pa.Table, name: str, display: Display) -> pa.Array:
    """A column as text, with null where it has no value."""
    column = table[name]
    if name in display.rounded and pa.types.is_floating(column.type):
        rounded = significant(column.to_numpy()) + 0.0
        column = (
            pa.array(rounded, mask=np.isnan(rounded)) if column.null_count else as_arrow(rounded)
        )
    return as_text(column)


def is_numeric(column: pa.ChunkedArray) -> bool:
    return is_number(flat(column[:0]).type)


def escape_controls(text: pa.Array) -> pa.Array:
    """Cells with their control codes spelled out."""
    return rewrite(text, matches(text, UNPRINTABLE), printable)


def holds_any(text: pa.Array, characters: bytes) -> bool:
    """A quick look that spares most columns a search of each cell."""
    raw = raw_bytes(text)
    return any(character in raw for character in characters)


def wrapped(text: pa.Array, before: str, after: str) -> pa.Array:
    return pc.binary_join_element_wise(before, text, after, "")


def lines(cells: Sequence[pa.Array], separator: str, start: str = "", end: str = "\n") -> bytes:
    """One line for each row of cells. A null is written as nothing."""
    cells = [column.fill_null("") for column in cells]
    cells[0] = wrapped(cells[0], start, "") if start else cells[0]
    cells[-1] = wrapped(cells[-1], "", end)
    return raw_bytes(pc.binary_join_element_wise(*cells, separator))


def rendered(tables: Iterable[pa.Table], render: Callable[[pa.Table], bytes]) -> Iterator[bytes]:
    """The rows, rendered a chunk at a time on all cores."""

    def chunks(table: pa.Table) -> Iterator[pa.Table]:
        by_bytes = _BYTES_PER_CHUNK * len(table) // max(1, table.get_total_buffer_size())
        by_cells = max(_LEAST_CHUNK_ROWS, _CELLS_PER_CHUNK // table.num_columns)
        size = max(1, min(by_cells, by_bytes))
        return (table.slice(start, size) for start in range(0, len(table), size))

    return ordered_map(render, chain.from_iterable(map(chunks, tables)), cores())


def peeked(tables: Iterator[pa.Table]) -> tuple[pa.Table, Iterator[pa.Table]]:
    """The first table, and all of them."""
    first = next(tables)
    return first, chain([first], tables)
