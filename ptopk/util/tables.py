"""Joining, picking from and numbering Arrow tables, whatever their column types."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.util.arrays import Ints
from ptopk.util.parallel import cores, ordered_map
from ptopk.util.text import as_arrow, as_text, flat, is_text, retyped

BLANK = -1
_PARALLEL_ROWS = 100_000


def normalized(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """The column in a type that Arrow can pick rows from and join to others."""
    kind = normalized_type(column.type)
    if kind == column.type:
        return column
    if pa.types.is_run_end_encoded(column.type):
        column = pc.run_end_decode(column)
    if pa.types.is_dictionary(column.type):
        column = column.cast(retyped(column.type, _without_views))
    return column.cast(kind)


def normalized_type(kind: pa.DataType) -> pa.DataType:
    """Dictionary codes differ from chunk to chunk, so only a meaningful order keeps them."""
    if pa.types.is_run_end_encoded(kind) or (pa.types.is_dictionary(kind) and not kind.ordered):
        kind = kind.value_type
    return retyped(kind, _without_views)


def common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    """A type for the values of both, if they differ only in width or encoding."""
    if first == second:
        return first
    first, second = (
        kind.value_type if pa.types.is_dictionary(kind) else kind for kind in (first, second)
    )
    for date, other in ((first, second), (second, first)):
        if pa.types.is_date(date) and pa.types.is_timestamp(other) and other.tz is None:
            return other
    if all(pa.types.is_timestamp(kind) and kind.tz for kind in (first, second)):
        second = pa.timestamp(second.unit, first.tz)
    schemas = [pa.schema([("", kind)]) for kind in (first, second)]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return None


def concat(tables: Sequence[pa.Table]) -> pa.Table:
    """Stack tables of the same columns. A column that no one type holds exactly becomes text."""
    first = tables[0]
    if all(table.schema.equals(first.schema) for table in tables):
        return pa.concat_tables(tables)
    columns = [_stack([table[name] for table in tables]) for name in first.column_names]
    return pa.table(columns, names=first.column_names)


def take(table: pa.Table, rows: Ints) -> pa.Table:
    indices = as_arrow(rows)

    def pick(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_string(column.type) and column.nbytes > 2**30:
            column = column.cast(pa.large_string())  # one array of plain strings ends at 2 GiB
        return column.take(indices)

    threads = cores() if len(rows) > _PARALLEL_ROWS else 0
    return pa.table(list(ordered_map(pick, table.columns, threads)), names=table.column_names)


def labels(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Ids as they are compared: without surrounding space, and null where blank."""
    if pa.types.is_dictionary(column.type):
        column = flat(column)
    if pa.types.is_floating(column.type):
        column = pc.add(column.cast(pa.float64()), 0.0)  # -0.0 is 0.0
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_integer(column.type):
        return column
    text = pc.utf8_trim_whitespace(column if is_text(column.type) else as_text(column))
    blank = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text


def codes(column: pa.Array | pa.ChunkedArray) -> Ints:
    """A number for each id: equal for equal ids, below a few times the length, BLANK for none."""
    ids = labels(column)
    if len(ids) == ids.null_count:
        return np.full(len(ids), BLANK)
    if pa.types.is_integer(ids.type):
        low, high = (bound.as_py() for bound in pc.min_max(ids).values())
        if high - low <= 4 * len(ids) and abs(high) < 2**62:  # dense enough to need no hashing
            numbers = ids.cast(pa.int64())
            if ids.null_count:
                numbers = numbers.fill_null(low + BLANK)
            return np.asarray(numbers.to_numpy() - low)
    encoded = pc.dictionary_encode(ids)
    chunks = encoded.chunks if isinstance(encoded, pa.ChunkedArray) else [encoded]
    indices = [chunk.indices.fill_null(BLANK).to_numpy() for chunk in chunks]
    return np.concatenate(indices, dtype=np.int64)


def paired(first: Ints, second: Ints) -> Ints:
    """`codes` for pairs of numbers, neither of them BLANK."""
    return codes(pa.array(first * (second.max(initial=0) + 1) + second))


def _stack(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    kinds = [column.type for column in columns]
    kind = reduce(lambda one, other: common_type(one, other) or pa.string(), kinds)
    try:
        if is_text(kind):
            columns = [c if is_text(c.type) else pa.chunked_array([as_text(c)]) for c in columns]
        chunks = [chunk for column in columns for chunk in column.cast(kind).chunks]
    except pa.ArrowException:
        kind, chunks = pa.string(), [as_text(column) for column in columns]
    return pa.chunked_array(chunks, kind)


def _without_views(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_string_view(kind):
        return pa.large_string()
    return pa.large_binary() if pa.types.is_binary_view(kind) else kind
