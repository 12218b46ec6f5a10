"""What pandas stores in its own way: periods, as counts since 1970, and an index, as a range."""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

NAME = "pandas.period"
_REGISTERING_MODULE = "pandas.core.arrays.arrow.extension_types"  # `read_parquet` imports it
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# pandas' frequencies, old spellings too, as NumPy's units.
_UNITS = {
    "Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s",
    "S": "s", "ms": "ms", "L": "ms", "us": "us", "U": "us", "ns": "ns", "N": "ns",
}  # fmt: skip


class PeriodType(pa.ExtensionType):  # type: ignore[misc]
    """Stands in for pandas' own type where pandas is not loaded. It is never registered."""

    def __init__(self, serialized: bytes) -> None:
        self._serialized = serialized
        super().__init__(pa.int64(), NAME)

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


def is_period(kind: object) -> bool:
    return getattr(kind, "extension_name", None) == NAME


def frequency(kind: pa.DataType) -> str:
    return str(json.loads(kind.__arrow_ext_serialize__())["freq"])


def period_text(values: pa.Array) -> pa.Array:
    """Periods as pandas prints them."""
    counts = np.asarray(values.storage.fill_null(0))
    base, _, anchor = frequency(values.type).lstrip("0123456789").partition("-")
    if base == "Q":
        text = [f"{1970 + count // 4}Q{count % 4 + 1}" for count in counts.tolist()]
    elif base == "W":
        last = (7 * counts - 4 + _WEEKDAYS.index(anchor or "SUN")).astype("datetime64[D]")
        text = [f"{day - 6}/{day}" for day in last]
    elif base == "B":
        weeks, weekday = np.divmod(counts + 3, 5)
        text = (7 * weeks + weekday - 3).astype("datetime64[D]").astype(str).tolist()
    elif base in _UNITS:
        moments = counts.astype(f"datetime64[{_UNITS[base]}]")
        moments = moments.astype("datetime64[m]") if _UNITS[base] == "h" else moments
        text = [cell.replace("T", " ") for cell in moments.astype(str).tolist()]
    else:
        text = [f"{count} {base}" for count in counts.tolist()]
    return pa.array(text, pa.string(), mask=np.asarray(values.is_null()))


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


def mixed_columns_as_text(frame: Any) -> Any:
    """A copy of a DataFrame, with text in each column whose values no one Arrow type can hold."""
    frame = frame.copy(deep=False)
    for number in range(frame.shape[1]):
        column = frame.iloc[:, number]
        try:
            pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            frame.isetitem(number, column.astype(object).map(str, na_action="ignore"))
    return frame


def knows_pandas_types() -> bool:
    """Whether Arrow, in this process, reads periods and intervals as pandas' own types."""
    return _REGISTERING_MODULE in sys.modules


def register_pandas_types() -> None:
    with suppress(ImportError):
        import_module(_REGISTERING_MODULE)


def without_pandas(kind: pa.DataType) -> pa.DataType:
    """The type that a column has in a process that does not know pandas' own."""
    if not getattr(kind, "extension_name", "").startswith("pandas."):
        return kind
    return PeriodType(kind.__arrow_ext_serialize__()) if is_period(kind) else kind.storage_type


def with_periods(schema: pa.Schema) -> pa.Schema:
    """Unless pandas is loaded, Arrow takes a column of periods for plain integers."""
    for number, field in enumerate(schema):
        metadata = field.metadata or {}
        if metadata.get(b"ARROW:extension:name") == b"pandas.period" and field.type == pa.int64():
            kind = PeriodType(metadata[b"ARROW:extension:metadata"])
            schema = schema.set(number, pa.field(field.name, kind))
    return schema
