"""pandas periods, which Arrow stores as counts of months, days and so on since 1970."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

NAME = "pandas.period"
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
        from importlib import import_module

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
