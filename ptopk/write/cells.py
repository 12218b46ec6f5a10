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

# A chunk is the run of rows that one thread renders at a time. These sizes tune speed and memory.
_CELLS_PER_CHUNK = 1 << 18
_LEAST_CHUNK_ROWS = 1024  # Each column of a chunk costs a few calls, however short it is.
_BYTES_PER_CHUNK = 1 << 25
# An RE2 pattern for control codes, line separators and the marks that change the text's direction.
UNPRINTABLE = r"[\x00-\x1f\x7f-\x{9f}\x{2028}-\x{202e}\x{2066}-\x{2069}]"


class Style(NamedTuple):
    """What a format's writer needs to know, apart from the tables and the sink."""

    display: Display
    header: bool  # whether to write the column names
    on_terminal: bool  # whether the sink is a terminal


# A format's function. It writes one result, which comes as one or more tables of the same columns.
Writer = Callable[[Iterator[pa.Table], Sink, Style], None]


def column_text(table: pa.Table, name: str, display: Display) -> pa.Array:
    """Return a column as text, at 12 digits if `display.rounded` lists it. Nulls stay null."""
    column = table[name]
    if name in display.rounded and pa.types.is_floating(column.type):
        # Adding 0.0 turns -0.0 into 0.0.
        rounded = significant(column.to_numpy()) + 0.0
        column = (
            pa.array(rounded, mask=np.isnan(rounded)) if column.null_count else as_arrow(rounded)
        )
    return as_text(column)


def is_numeric(column: pa.ChunkedArray) -> bool:
    """Say whether a column holds numbers, whatever its encoding."""
    return is_number(flat(column[:0]).type)


def escape_controls(text: pa.Array) -> pa.Array:
    """Return the cells with their control codes spelled out, so that no terminal obeys them."""
    return rewrite(text, matches(text, UNPRINTABLE), printable)


def holds_any(text: pa.Array, characters: bytes) -> bool:
    """Say whether any cell contains any of these bytes, far faster than a search of each cell."""
    raw = raw_bytes(text)
    return any(character in raw for character in characters)


def surround(text: pa.Array, before: str, after: str) -> pa.Array:
    """Return each cell with `before` in front of it and `after` behind it. Nulls stay null."""
    return pc.binary_join_element_wise(before, text, after, "")


def lines(cells: Sequence[pa.Array], separator: str, start: str = "", end: str = "\n") -> bytes:
    """Return the bytes of one line for each row: `start`, its cells with separators, and `end`.

    `cells` has one text array for each column. A null is written as nothing.
    """
    cells = [column.fill_null("") for column in cells]
    cells[0] = surround(cells[0], start, "") if start else cells[0]
    cells[-1] = surround(cells[-1], "", end)
    return raw_bytes(pc.binary_join_element_wise(*cells, separator))


def render_in_chunks(
    tables: Iterable[pa.Table], render: Callable[[pa.Table], bytes]
) -> Iterator[bytes]:
    """Cut the tables into chunks of rows, `render` those on all cores, and yield them in order."""

    def chunks(table: pa.Table) -> Iterator[pa.Table]:
        by_bytes = _BYTES_PER_CHUNK * len(table) // max(1, table.get_total_buffer_size())
        by_cells = max(_LEAST_CHUNK_ROWS, _CELLS_PER_CHUNK // table.num_columns)
        size = max(1, min(by_cells, by_bytes))
        return (table.slice(start, size) for start in range(0, len(table), size))

    return ordered_map(render, chain.from_iterable(map(chunks, tables)), cores())


def peeked(tables: Iterator[pa.Table]) -> tuple[pa.Table, Iterator[pa.Table]]:
    """Return the first table, and an iterator over all the tables, including the first."""
    first = next(tables)
    return first, chain([first], tables)
