"""Reading what pandas stores in its own way, without importing pandas.

It stores a period as the number of periods since 1970, and a `RangeIndex` only in the metadata.
"""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

_PERIOD_EXTENSION_NAME = "pandas.period"
# Importing this module registers pandas' types with Arrow. `pandas.read_parquet` imports it.
_REGISTERING_MODULE = "pandas.core.arrays.arrow.extension_types"
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# The NumPy datetime unit for each frequency of pandas, in its old and its new spelling.
_NUMPY_UNITS = {
    "Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s",
    "S": "s", "ms": "ms", "L": "ms", "us": "us", "U": "us", "ns": "ns", "N": "ns",
}  # fmt: skip


class PeriodType(pa.ExtensionType):  # type: ignore[misc]
    """A stand-in for pandas' period type where pandas is not loaded. It is never registered."""

    def __init__(self, serialized: bytes) -> None:
        self._serialized = serialized
        super().__init__(pa.int64(), _PERIOD_EXTENSION_NAME)

    def __arrow_ext_serialize__(self) -> bytes:
        return self._serialized

    @classmethod
    def __arrow_ext_deserialize__(cls, storage: pa.DataType, serialized: bytes) -> "PeriodType":
        return cls(serialized)

    def __eq__(self, other: object) -> bool:
        return is_period(other) and frequency(other) == frequency(self)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(frequency(self))

    def to_pandas_dtype(self) -> Any:
        return import_module("pandas").PeriodDtype(frequency(self))


def is_period(dtype: object) -> bool:
    return getattr(dtype, "extension_name", None) == _PERIOD_EXTENSION_NAME


def frequency(dtype: pa.DataType) -> str:
    """Return the pandas frequency of a period type, such as "M" or "Q-DEC"."""
    return str(json.loads(dtype.__arrow_ext_serialize__())["freq"])


def period_text(values: pa.Array) -> pa.Array:
    """Return an array of periods as text, spelled as pandas prints them."""
    ordinals = np.asarray(values.storage.fill_null(0))
    base, _, anchor = frequency(values.type).lstrip("0123456789").partition("-")
    if base == "Q":
        text = [f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}" for ordinal in ordinals.tolist()]
    elif base == "W":
        last_days = (7 * ordinals - 4 + _WEEKDAYS.index(anchor or "SUN")).astype("datetime64[D]")
        text = [f"{day - 6}/{day}" for day in last_days]
    elif base == "B":
        weeks, weekday = np.divmod(ordinals + 3, 5)
        text = (7 * weeks + weekday - 3).astype("datetime64[D]").astype(str).tolist()
    elif base in _NUMPY_UNITS:
        moments = ordinals.astype(f"datetime64[{_NUMPY_UNITS[base]}]")
        moments = moments.astype("datetime64[m]") if _NUMPY_UNITS[base] == "h" else moments
        text = [cell.replace("T", " ") for cell in moments.astype(str).tolist()]
    else:
        text = [f"{ordinal} {base}" for ordinal in ordinals.tolist()]
    return pa.array(text, pa.string(), mask=np.asarray(values.is_null()))


class RowIndex(NamedTuple):
    """A named pandas `RangeIndex`, whose value in row n is `start + n * step`."""

    name: str
    start: int
    step: int


def row_index(schema: pa.Schema, count_rows: Callable[[], int]) -> RowIndex | None:
    """Return the named `RangeIndex` in a schema's pandas metadata, or None if there is none.

    An index with the name of a column is ignored. So is one whose length differs from
    `count_rows()`, as in pyarrow. `count_rows` is called only if there is an index to check.
    """
    with suppress(ValueError, KeyError, TypeError):
        [index] = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        numbers = range(index["start"], index["stop"], index["step"])
        is_new = index["name"] is not None and str(index["name"]) not in schema.names
        if is_new and len(numbers) == count_rows():
            return RowIndex(str(index["name"]), numbers.start, numbers.step)
    return None


def mixed_columns_as_text(frame: Any) -> Any:
    """Return a copy of a DataFrame, with text in each column that no one Arrow type can hold."""
    frame = frame.copy(deep=False)
    for number in range(frame.shape[1]):
        column = frame.iloc[:, number]
        try:
            pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            frame.isetitem(number, column.astype(object).map(str, na_action="ignore"))
    return frame


def knows_pandas_types() -> bool:
    """Say whether Arrow, in this process, reads periods and intervals as pandas' own types."""
    return _REGISTERING_MODULE in sys.modules


def register_pandas_types() -> None:
    """Make Arrow read periods and intervals as pandas' own types, if pandas is installed."""
    with suppress(ImportError):
        import_module(_REGISTERING_MODULE)


def without_pandas(dtype: pa.DataType) -> pa.DataType:
    """Return the type that a column of type `dtype` has where pandas' types are not registered."""
    if not getattr(dtype, "extension_name", "").startswith("pandas."):
        return dtype
    return PeriodType(dtype.__arrow_ext_serialize__()) if is_period(dtype) else dtype.storage_type


def with_periods(schema: pa.Schema) -> pa.Schema:
    """Return the schema with `PeriodType` for each column that its metadata marks as periods.

    Unless pandas is loaded, Arrow takes such a column for plain integers.
    """
    for number, field in enumerate(schema):
        metadata = field.metadata or {}
        if metadata.get(b"ARROW:extension:name") == b"pandas.period" and field.type == pa.int64():
            dtype = PeriodType(metadata[b"ARROW:extension:metadata"])
            schema = schema.set(number, pa.field(field.name, dtype))
    return schema
