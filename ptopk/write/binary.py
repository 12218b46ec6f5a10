"""Parquet and Arrow IPC, which keep the column types and the full precision."""

from collections.abc import Iterator

import pyarrow as pa

from ptopk.arrow.types import is_number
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
    first, tables = peeked(tables)
    options = pa.ipc.IpcWriteOptions(unify_dictionaries=True)
    with pa.ipc.new_file(sink, first.schema, options=options) as writer:
        for table in tables:
            writer.write_table(table)
