"""What pandas keeps in a schema's metadata, and not in the columns themselves."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa


class RowIndex(NamedTuple):
    """A named index of evenly spaced numbers."""

    name: str
    start: int
    step: int


def row_index(schema: pa.Schema, count_rows: Callable[[], int]) -> RowIndex | None:
    """As in pyarrow, the metadata counts only while it describes as many rows as there are."""
    with suppress(ValueError, KeyError, TypeError):
        [index] = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        numbers = range(index["start"], index["stop"], index["step"])
        is_new = index["name"] is not None and str(index["name"]) not in schema.names
        if is_new and len(numbers) == count_rows():
            return RowIndex(str(index["name"]), numbers.start, numbers.step)
    return None


def with_periods(schema: pa.Schema) -> pa.Schema:
    """Unless pandas is loaded, Arrow takes a column of periods for plain integers."""
    for number, field in enumerate(schema):
        metadata = field.metadata or {}
        if metadata.get(b"ARROW:extension:name") == b"pandas.period" and field.type == pa.int64():
            from ptopk.util.periods import PeriodType

            kind = PeriodType(metadata[b"ARROW:extension:metadata"])
            schema = schema.set(number, pa.field(field.name, kind))
    return schema
