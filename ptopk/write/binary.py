"""Writing Parquet and Arrow IPC, which keep the column types and the full precision."""

from collections.abc import Iterator
from itertools import chain, islice

import pyarrow as pa

from ptopk.arrow.types import flat, is_number
from ptopk.write.cells import Style, peeked
from ptopk.write.destination import Sink


def write_parquet(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    import pyarrow.parquet as pq

    first, tables = peeked(tables)
    # Ranks, scores and probabilities seldom repeat, and trying a dictionary on them costs time.
    worth_a_dictionary = [field.name for field in first.schema if not is_number(field.type)]
    with pq.ParquetWriter(sink, first.schema, use_dictionary=worth_a_dictionary) as writer:
        for table in tables:
            writer.write_table(table)


def write_arrow(tables: Iterator[pa.Table], sink: Sink, style: Style) -> None:
    if style.display.is_streamed:
        first_two = list(islice(tables, 2))
        # An IPC file has one dictionary for each column, and later tables would bring others.
        tables = (
            map(_without_dictionaries, chain(first_two, tables))
            if len(first_two) > 1
            else iter(first_two)
        )
    first, tables = peeked(tables)
    options = pa.ipc.IpcWriteOptions(unify_dictionaries=True)
    with pa.ipc.new_file(sink, first.schema, options=options) as writer:
        for table in tables:
            writer.write_table(table)


def _without_dictionaries(table: pa.Table) -> pa.Table:
    """Return the table with plain values in place of each dictionary column."""
    for number, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            table = table.set_column(number, field.name, flat(table.column(number)))
    return table
