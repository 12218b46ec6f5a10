"""Going through a stream of tables twice, for writers that must see all before they write any."""

import tempfile
from collections.abc import Iterator

import pyarrow as pa

from ptopk.read.sources.source import checked_io
from ptopk.write.cells import peeked


def spooled(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Copy all the tables to a nameless temporary file, and only then yield their rows again.

    At least one table is yielded, even if it has no rows.
    """
    first, tables = peeked(tables)
    with (
        checked_io("the result", f"keeping it in {tempfile.gettempdir()}"),
        tempfile.TemporaryFile() as file,
    ):
        with pa.ipc.new_stream(file, first.schema) as writer:
            for table in tables:
                writer.write_table(table)
        file.seek(0)
        batches = iter(pa.ipc.open_stream(file))
        first_batch = next(batches, None)
        yield first if first_batch is None else pa.table(first_batch)
        yield from map(pa.table, batches)
