"""Concatenating Arrow tables of any column types, selecting their rows, and numbering their ids."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_arrow, as_text
from ptopk.arrow.types import Column, flat, is_text, nulls, with_large_offsets
from ptopk.errors import DataError, Place, quoted, summary
from ptopk.util.arrays import Ints
from ptopk.util.parallel import cores, ordered_map

BLANK = -1  # the code that `codes` gives to a missing id
_PARALLEL_ROWS = 100_000  # `take` uses threads when it selects more rows than this


@contextmanager
def unsupported_type_errors(name: str, dtype: pa.DataType) -> Iterator[None]:
    """Turn Arrow's refusal to work on a column, in the block, into a `DataError` that names it."""
    try:
        yield
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid, pa.ArrowCapacityError) as error:
        raise DataError.at(
            Place(columns=[name]),
            f"Arrow cannot select rows from a column of type {quoted(dtype)} ({summary(error)}); "
            "leave it out with -c, or convert it to a plainer type",
        ) from None


def common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    """Return a type that holds the values of both types, or None if there is none.

    There is one if they differ only in width, encoding or time zone, or if one is the null type.
    Dates fit into timestamps that have no time zone.
    """
    if first == second or pa.types.is_null(second):
        return first
    if pa.types.is_null(first):
        return second
    first, second = (
        dtype.value_type if pa.types.is_dictionary(dtype) else dtype for dtype in (first, second)
    )
    for date, other in ((first, second), (second, first)):
        if pa.types.is_date(date) and pa.types.is_timestamp(other) and other.tz is None:
            return other
    if all(pa.types.is_timestamp(dtype) and dtype.tz for dtype in (first, second)):
        second = pa.timestamp(second.unit, first.tz)
    schemas = [pa.schema([("", dtype)]) for dtype in (first, second)]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return None


def concat(tables: Sequence[pa.Table]) -> pa.Table:
    """Concatenate tables, matching their columns by name and filling missing ones with nulls.

    A column whose types have no `common_type` becomes text.
    """
    first = tables[0]
    if all(table.schema.equals(first.schema) for table in tables):
        return pa.concat_tables(tables)
    columns = [dict(zip(table.column_names, table.columns, strict=True)) for table in tables]
    null_columns = [pa.chunked_array([pa.nulls(len(table))]) for table in tables]
    names = dict.fromkeys(name for by_name in columns for name in by_name)
    return pa.table(
        {
            name: _concat_columns(
                [
                    by_name.get(name, nothing)
                    for by_name, nothing in zip(columns, null_columns, strict=True)
                ]
            )
            for name in names
        }
    )


def release_unused_memory() -> None:
    """Return Arrow's freed memory to the system. Its pool would otherwise keep it from NumPy."""
    pa.default_memory_pool().release_unused()


def take(table: pa.Table, rows: Ints) -> pa.Table:
    """Return the table's rows at the indices `rows`, even if their text exceeds 2 GiB."""
    # Each access to `column_names` builds a new list, so it is read only once.
    indices, names = as_arrow(rows), table.column_names

    def pick(number: int) -> pa.ChunkedArray:
        column = table.column(number)
        with unsupported_type_errors(names[number], column.type):
            text_bytes = column.nbytes if is_text(column.type) else 0
            return with_large_offsets(column, text_bytes).take(indices)

    numbers = range(table.num_columns)
    threads = cores() if len(rows) > _PARALLEL_ROWS else 0
    return pa.table(list(ordered_map(pick, numbers, threads)), names=names)


def comparable_ids(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return a column of ids in the form in which they are compared, with null for a blank or NaN.

    Integers and floats stay numbers. Anything else becomes text without surrounding space.
    """
    if pa.types.is_dictionary(column.type):
        column = flat(column)
    if pa.types.is_floating(column.type):
        column = pc.add(column.cast(pa.float64()), 0.0)  # Adding 0.0 turns -0.0 into 0.0.
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_integer(column.type):
        return column
    text = pc.utf8_trim_whitespace(column if is_text(column.type) else as_text(column))
    blank = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text


def codes(column: pa.Array | pa.ChunkedArray) -> Ints:
    """Return an integer code for each row's id, and BLANK where the id is missing.

    Ids get the same code if their `comparable_ids` are equal. Codes run from 0 to at most 4 times
    the column's length, so they can index an array, but they need not be consecutive.
    """
    ids = column if is_text(column.type) else comparable_ids(column)
    if len(ids) == ids.null_count:
        return np.full(len(ids), BLANK)
    if pa.types.is_integer(ids.type):
        low, high = (bound.as_py() for bound in pc.min_max(ids).values())
        # Integers in a narrow range need no hashing: their distance from the lowest is a code.
        if high - low <= 4 * len(ids) and abs(high) < 2**62:
            numbers = ids.cast(pa.int64())
            if ids.null_count:
                numbers = numbers.fill_null(low + BLANK)
            return np.asarray(numbers.to_numpy() - low)
    encoded = pc.dictionary_encode(ids)
    chunks = encoded.chunks if isinstance(encoded, pa.ChunkedArray) else [encoded]
    indices = np.concatenate(
        [chunk.indices.fill_null(BLANK).to_numpy() for chunk in chunks], dtype=np.int64
    )
    # Text is trimmed after the encoding, so that each distinct id is trimmed only once.
    distinct = chunks[-1].dictionary
    if is_text(ids.type) and not (trimmed := comparable_ids(distinct)).equals(distinct):
        return np.asarray(np.append(codes(trimmed), BLANK)[indices])
    return indices


def pair_codes(first: Ints, second: Ints) -> Ints:
    """Return a code for each pair `(first[i], second[i])`, equal for equal pairs, as `codes` does.

    Neither array may hold BLANK or any other negative number.
    """
    return codes(pa.array(first * (second.max(initial=0) + 1) + second))


def group_codes(table: pa.Table, names: Sequence[str], rows: int) -> Ints:
    """Return a code for each of the table's `rows` rows, equal where the columns `names` agree.

    A blank is a value like any other, so no code is BLANK. Without any names, all codes are 0.
    """
    numbers = np.zeros(rows, dtype=np.int64)
    for name in names:
        numbers = pair_codes(numbers, codes(table[name]) - BLANK)
    return numbers


def id_codes(table: pa.Table, names: Sequence[str]) -> Ints:
    """Return a code for each row's id, which the columns `names` make together.

    The code is BLANK only if all of the id's cells are blank.

    >>> id_codes(pa.table({"a": ["x", "x", None], "b": [1, None, None]}), ["a", "b"]).tolist()
    [3, 2, -1]
    """
    numbers = codes(table[names[0]])
    for name in names[1:]:
        column_codes = codes(table[name])
        is_blank = (numbers == BLANK) & (column_codes == BLANK)
        numbers = np.where(is_blank, BLANK, pair_codes(numbers - BLANK, column_codes - BLANK))
    return numbers


def converted(column: Column, dtype: pa.DataType) -> pa.ChunkedArray:
    """Cast a column to `dtype`, which is text or a type that `common_type` chose for it.

    Arrow raises an `ArrowException` if a value does not fit.
    """
    if pa.types.is_null(column.type):
        column = nulls(len(column), dtype)
    elif is_text(dtype) and not is_text(column.type):
        column = as_text(column)
    chunked = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    return chunked if chunked.type == dtype else chunked.cast(dtype)


def _concat_columns(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Concatenate columns in their common type, or as text if no type holds all their values."""
    dtypes = [column.type for column in columns]
    dtype = reduce(lambda one, other: common_type(one, other) or pa.string(), dtypes)
    try:
        chunks = [chunk for column in columns for chunk in converted(column, dtype).chunks]
    except pa.ArrowException:
        dtype, chunks = pa.string(), [as_text(column) for column in columns]
    return pa.chunked_array(chunks, dtype)
