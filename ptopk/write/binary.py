"""Writing Parquet and Arrow IPC, which keep the column types and the full precision."""

from collections.abc import Collection, Iterator
from itertools import chain, islice

import pyarrow as pa

from ptopk.arrow.types import flat, is_number, normalized, supported_type
from ptopk.write.cells import Style, peeked
from ptopk.write.destination import Sink

_TRIED_ROWS = 8  # how many rows are written to find out whether Parquet takes a column's layout


def write_parquet(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    import pyarrow.parquet as pq

    first, tables = peeked(tables)
    unusual = [n for n, dtype in enumerate(first.schema.types) if supported_type(dtype) != dtype]
    refused = [number for number in unusual if not _parquet_takes(first.select([number]))]
    first, tables = peeked(_decoded(table, refused) for table in tables)
    # Ranks, scores and probabilities seldom repeat, and trying a dictionary on them costs time. A
    # dictionary inside a nested column keeps its order only if every column may have one.
    names = [field.name for field in first.schema if not is_number(field.type)]
    is_nested = any(_has_dictionary(dtype) and dtype.num_fields for dtype in first.schema.types)
    with pq.ParquetWriter(sink, first.schema, use_dictionary=is_nested or names) as writer:
        for table in tables:
            writer.write_table(table)


def write_arrow(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    first_two = list(islice(tables, 2))
    tables = chain(first_two, tables)
    has_dictionary = any(map(_has_dictionary, first_two[0].schema.types))
    if style.display.is_streamed and len(first_two) > 1 and has_dictionary:
        tables = _with_shared_dictionaries(tables)
    del first_two
    first, tables = peeked(tables)
    options = pa.ipc.IpcWriteOptions(unify_dictionaries=True)
    with pa.ipc.new_file(sink, first.schema, options=options) as writer:
        for table in tables:
            writer.write_table(table)


def _has_dictionary(dtype: pa.DataType) -> bool:
    """Say whether a type is a dictionary, or has one at any depth."""
    inner = (dtype.field(number).type for number in range(dtype.num_fields))
    return pa.types.is_dictionary(dtype) or any(map(_has_dictionary, inner))


def _parquet_takes(table: pa.Table) -> bool:
    """Say whether this version of Arrow can write a table's layouts, such as views, as Parquet."""
    import pyarrow.parquet as pq

    try:  # Small batches make the writer slice the columns, as it does in a long table.
        pq.write_table(table[:_TRIED_ROWS], pa.MockOutputStream(), write_batch_size=1)
    except pa.ArrowException:
        return False
    return True


def _decoded(table: pa.Table, numbers: Collection[int]) -> pa.Table:
    """Return the table with the columns of these numbers in a plain layout."""
    for number in numbers:
        column, field = table.column(number), table.field(number)
        plain = flat(column) if pa.types.is_dictionary(field.type) else normalized(column)
        # An encoded column may hide nulls among its values, although its field allows none.
        table = table.set_column(number, field.with_type(plain.type).with_nullable(True), plain)
    return table


def _with_shared_dictionaries(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Yield the tables with one dictionary for each column, as an IPC file requires.

    A column becomes plain if its dictionaries cannot be joined, as when their values together are
    too many for its type of index.
    """
    from ptopk.write.spool import spooled

    first, tables = peeked(tables)
    # For each column, this has an array without rows whose dictionary has every value seen so far.
    shared = {n: c[:0].chunks for n, c in enumerate(first.columns) if _has_dictionary(c.type)}
    refused: list[int] = []

    def joined(table: pa.Table, number: int) -> pa.ChunkedArray:
        column = table.column(number)
        return pa.chunked_array(shared[number] + column.chunks, column.type).unify_dictionaries()

    def collected(table: pa.Table) -> pa.Table:
        for number in list(shared):
            try:
                shared[number] = [chunk[:0] for chunk in joined(table, number).chunks[:1]]
            except pa.ArrowException:
                refused.append(number)
                del shared[number]
        return table

    for table in spooled(map(collected, tables)):
        for number in shared:
            table = table.set_column(number, table.field(number), joined(table, number))
        yield _decoded(table, refused)
