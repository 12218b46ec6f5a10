"""Joining, picking from and numbering Arrow tables, whatever their column types."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_arrow, as_text
from ptopk.arrow.types import Column, flat, is_text, nulls, roomy
from ptopk.errors import DataError, Place, quoted, summary
from ptopk.util.arrays import Ints
from ptopk.util.parallel import cores, ordered_map

BLANK = -1
_PARALLEL_ROWS = 100_000


@contextmanager
def supported(name: str, kind: pa.DataType) -> Iterator[None]:
    """Word Arrow's refusal to work on a column."""
    try:
        yield
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid, pa.ArrowCapacityError) as error:
        raise DataError.at(
            Place(columns=[name]),
            f"Arrow cannot pick rows from values of type {quoted(kind)} ({summary(error)}); leave "
            "it out with -c, or convert it to a plainer type",
        ) from None


def common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    """A type for the values of both, if they differ only in width or encoding."""
    if first == second or pa.types.is_null(second):
        return first
    if pa.types.is_null(first):
        return second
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
    """Stack tables, with null where one lacks a column. A column that no one type holds is text."""
    first = tables[0]
    if all(table.schema.equals(first.schema) for table in tables):
        return pa.concat_tables(tables)
    columns = [dict(zip(table.column_names, table.columns, strict=True)) for table in tables]
    blanks = [pa.chunked_array([pa.nulls(len(table))]) for table in tables]
    names = dict.fromkeys(name for own in columns for name in own)
    return pa.table(
        {
            name: _stack([own.get(name, blank) for own, blank in zip(columns, blanks, strict=True)])
            for name in names
        }
    )


def release_unused_memory() -> None:
    """Give back the memory that Arrow has freed, which its pool would keep from NumPy."""
    pa.default_memory_pool().release_unused()


def take(table: pa.Table, rows: Ints) -> pa.Table:
    indices, names = as_arrow(rows), table.column_names  # each access lists them anew

    def pick(number: int) -> pa.ChunkedArray:
        column = table.column(number)
        with supported(names[number], column.type):
            return roomy(column, column.nbytes if is_text(column.type) else 0).take(indices)

    numbers = range(table.num_columns)
    threads = cores() if len(rows) > _PARALLEL_ROWS else 0
    return pa.table(list(ordered_map(pick, numbers, threads)), names=names)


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
    ids = column if is_text(column.type) else labels(column)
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
    indices = np.concatenate(
        [chunk.indices.fill_null(BLANK).to_numpy() for chunk in chunks], dtype=np.int64
    )
    # Text is trimmed last, when each distinct id is left only once.
    distinct = chunks[-1].dictionary
    if is_text(ids.type) and not (trimmed := labels(distinct)).equals(distinct):
        return np.asarray(np.append(codes(trimmed), BLANK)[indices])
    return indices


def paired(first: Ints, second: Ints) -> Ints:
    """`codes` for pairs of numbers, neither of them BLANK."""
    return codes(pa.array(first * (second.max(initial=0) + 1) + second))


def group_codes(table: pa.Table, names: Sequence[str], rows: int) -> Ints:
    """`codes` for several columns or none. A blank is a value like any other."""
    numbers = np.zeros(rows, dtype=np.int64)
    for name in names:
        numbers = paired(numbers, codes(table[name]) - BLANK)
    return numbers


def id_codes(table: pa.Table, names: Sequence[str]) -> Ints:
    """Number the ids that one or more columns make together. An id is BLANK if all its cells are.

    >>> id_codes(pa.table({"a": ["x", "x", None], "b": [1, None, None]}), ["a", "b"]).tolist()
    [3, 2, -1]
    """
    numbers = codes(table[names[0]])
    for name in names[1:]:
        further = codes(table[name])
        is_blank = (numbers == BLANK) & (further == BLANK)
        numbers = np.where(is_blank, BLANK, paired(numbers - BLANK, further - BLANK))
    return numbers


def converted(column: Column, kind: pa.DataType) -> pa.ChunkedArray:
    """The column in a type that `common_type` chose for it, or as text. Arrow may refuse this."""
    if pa.types.is_null(column.type):
        column = nulls(len(column), kind)
    elif is_text(kind) and not is_text(column.type):
        column = as_text(column)
    return (pa.chunked_array([column]) if isinstance(column, pa.Array) else column).cast(kind)


def _stack(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    kinds = [column.type for column in columns]
    kind = reduce(lambda one, other: common_type(one, other) or pa.string(), kinds)
    try:
        chunks = [chunk for column in columns for chunk in converted(column, kind).chunks]
    except pa.ArrowException:
        kind, chunks = pa.string(), [as_text(column) for column in columns]
    return pa.chunked_array(chunks, kind)
