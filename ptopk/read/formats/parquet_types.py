"""The types of Parquet that Arrow would misread unless it is helped: INT96 and INTERVAL."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ptopk.arrow.types import PARQUET_INTERVAL, leaves
from ptopk.read.formats.pieces import PIECE_ROWS

# How far 64 bits of nanoseconds reach either side of 1970, in milliseconds.
_NANOSECOND_REACH = 9_223_372_036_000


def leaves_of_type(stored: Sequence[pq.ColumnSchema], physical_type: str) -> list[int]:
    """Return the numbers of those of a file's `stored` columns that have this physical type."""
    return [number for number, leaf in enumerate(stored) if leaf.physical_type == physical_type]


def finest_int96_unit(file: pq.ParquetFile, int96: list[int]) -> str:
    """Return the unit in which to read these INT96 columns of a file that reads them in "ms".

    Spark's old timestamps wrap around in nanoseconds outside the years 1677 to 2262, so a file that
    has such a time is read in microseconds.
    """
    is_far = any(
        (pc.max(pc.abs(leaf.view(pa.int64()))).as_py() or 0) > _NANOSECOND_REACH
        for batch in file.reader.iter_batches(PIECE_ROWS, range(file.num_row_groups), int96)
        for column in batch.columns
        for leaf in leaves(column)
        if pa.types.is_timestamp(leaf.type)
    )
    return "us" if is_far else "ns"


def with_intervals(schema: pa.Schema, stored: Sequence[pq.ColumnSchema]) -> pa.Schema:
    """Return the schema with `PARQUET_INTERVAL` as the type of each INTERVAL, in place of bytes."""
    intervals = {leaf.path for leaf in stored if leaf.converted_type == "INTERVAL"}
    for number in (n for n, name in enumerate(schema.names) if name in intervals):
        schema = schema.set(number, schema.field(number).with_type(PARQUET_INTERVAL))
    return schema
