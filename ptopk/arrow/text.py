"""Converting Arrow values of any type to text, and searching and editing text columns."""

import json
import math
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.pandas_types import is_period, period_text
from ptopk.arrow.types import (
    PARQUET_INTERVAL,
    Column,
    children,
    failing_rows,
    flat,
    is_extension,
    is_list,
    is_text,
    leaves,
    list_layout,
    map_as_list,
    union_layout,
    unwrapped,
)
from ptopk.errors import quoted
from ptopk.util.arrays import Floats, Ints, Mask

# Extension types that are printed as their Python values. Others print as the values they store.
_PRINTED_BY_PYTHON = ("arrow.uuid", "arrow.bool8")
_TICKS_PER_DAY = {"D": 1} | {u: 86_400 * 1000**n for n, u in enumerate(("s", "ms", "us", "ns"))}
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # 0001-01-01 and 9999-12-31, in days since 1970
# Floats from this size on keep their exponent, since a double no longer holds every whole number.
_LARGEST_PLAIN = 1e16


def as_arrow(numbers: Floats | Ints) -> pa.Array:
    """Return a NumPy vector as an Arrow array, which shares its memory if that is contiguous.

    `pa.array` would spend 10 ms on importing NumPy's masked arrays.
    """
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def as_mask(booleans: pa.Array) -> Mask:
    """Return Arrow booleans as a NumPy mask, in which null is False."""
    filled = booleans.fill_null(False) if booleans.null_count else booleans
    return np.asarray(filled.to_numpy(zero_copy_only=False), dtype=bool)


def matches(text: pa.Array, pattern: str) -> Mask:
    """Say for each cell whether it contains a match of the RE2 pattern. A null does not."""
    return as_mask(pc.match_substring_regex(text, pattern))


def raw_bytes(text: pa.Array) -> bytes:
    """Return the bytes of all the cells of a text array, with nothing between them.

    One search of these is far quicker than a search of each cell.
    """
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return b""
    width = np.int64 if pa.types.is_large_string(text.type) else np.int32
    ends = np.frombuffer(offsets, width, text.offset + len(text) + 1)
    return bytes(data[int(ends[text.offset]) : int(ends[-1])].to_pybytes())


def rewrite(text: pa.Array, chosen: Mask, change: Callable[[str], str]) -> pa.Array:
    """Return `text` with `change` applied to the cells that the mask `chosen` marks.

    Each of those goes through Python, so they should be few.
    """
    if not chosen.any():
        return text
    changed = pa.array([change(cell) for cell in text.filter(chosen).to_pylist()], text.type)
    return pc.replace_with_mask(text, pa.array(chosen), changed)


def invalid_text_rows(column: Column) -> Ints:
    """Return the indices of the rows that hold text, at any depth, that is not valid UTF-8.

    Parquet readers do not check that.
    """

    def is_invalid(rows: pa.Array) -> bool:
        # A slice of a nested array would be checked with all the children of the whole.
        compacted = pa.concat_arrays([rows]) if pa.types.is_nested(rows.type) else rows
        try:
            for text in filter(lambda leaf: is_text(leaf.type), leaves(compacted)):
                text.validate(full=True)
        except pa.ArrowInvalid:
            return True
        return False

    invalid_rows, start = [np.empty(0, np.int64)], 0
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        is_encoded = pa.types.is_dictionary(chunk.type)
        if not is_encoded or is_invalid(unwrapped(chunk.dictionary)):
            invalid_rows.append(
                start + np.fromiter(failing_rows(is_invalid, unwrapped(chunk)), np.int64)
            )
        start += len(chunk)
    return np.concatenate(invalid_rows)


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return a column of any type as one array of text, in which nulls stay null.

    Numbers are in their shortest exact form, dates in ISO 8601, and nested values in JSON.
    """
    values = flat(column)
    dtype = values.type
    if is_extension(dtype):
        if is_period(dtype):
            return period_text(values)
        if dtype == PARQUET_INTERVAL:
            cells = [cell and struct.unpack("<3I", cell) for cell in values.storage.to_pylist()]
            return as_text(
                pa.array(
                    [c and (*c[:2], c[2] * 10**6) for c in cells], pa.month_day_nano_interval()
                )
            )
        if dtype.extension_name not in _PRINTED_BY_PYTHON:
            return as_text(values.storage)
    elif pa.types.is_floating(dtype):
        return _float_text(values)
    elif pa.types.is_timestamp(dtype) or pa.types.is_date(dtype):
        return _date_or_timestamp_text(values)
    elif pa.types.is_time(dtype):
        # DuckDB and PostgreSQL have the time 24:00:00, which Arrow cannot print.
        ticks = values.view(pa.int32() if pa.types.is_time32(dtype) else pa.int64())
        is_end_of_day = pc.equal(ticks, _TICKS_PER_DAY[dtype.unit])
        return _as_iso_8601(pc.if_else(is_end_of_day, "24:00:00", values.cast(pa.string())))
    elif pa.types.is_duration(dtype):
        return pc.binary_join_element_wise(values.cast(pa.string()), dtype.unit, " ")
    elif pa.types.is_nested(dtype):
        cells = _python_values(values)
        return pa.array([None if cell is None else as_json(cell) for cell in cells], pa.string())
    else:
        with suppress(pa.ArrowException):  # Arrow cannot cast intervals, or non-UTF-8 bytes.
            return values.cast(pa.string())
    cells = values.to_pylist()
    return pa.array([None if cell is None else _python_text(cell) for cell in cells], pa.string())


def cell_text(column: Column, row: int) -> str:
    """Return one cell as text for a message, or "" if it is null."""
    return as_text(column.slice(row, 1))[0].as_py() or ""


def quoted_cells(table: pa.Table, names: Sequence[str], row: int) -> str:
    """Return one row's cells in the columns `names` as a message shows them: `'A', '1'`."""
    return ", ".join(quoted(cell_text(table[name], row).strip()) for name in names)


def _float_text(values: pa.Array) -> pa.Array:
    """Return floats as the shortest text that reads back as the same value."""
    if pa.types.is_float16(values.type):
        return pa.array(
            values.to_numpy(zero_copy_only=False).astype(str), mask=as_mask(values.is_null())
        )
    text = values.cast(pa.string())
    if b"e+" not in raw_bytes(text):
        return text
    # Arrow turns to an exponent from 1e10 on, which no one wants in a price or a Unix time.
    size = np.abs(values.to_numpy(zero_copy_only=False))
    large = (size >= 1e10) & (size < _LARGEST_PLAIN)
    return rewrite(text, large, lambda cell: repr(float(cell)).removesuffix(".0"))


def _date_or_timestamp_text(values: pa.Array) -> pa.Array:
    """Return dates or timestamps as ISO 8601 text.

    Arrow cannot print a year outside 1 to 9999, so NumPy prints those, in UTC.
    """
    dtype = values.type
    unit = "D" if pa.types.is_date32(dtype) else getattr(dtype, "unit", "ms")
    ticks = np.asarray(values.view(pa.int32() if unit == "D" else pa.int64()).fill_null(0))
    # DuckDB and PostgreSQL store an infinite date as the largest integer.
    infinite = np.abs(ticks) == np.iinfo(ticks.dtype).max
    days = ticks // _TICKS_PER_DAY[unit]
    out_of_range = infinite | (days < _FIRST_DAY) | (days > _LAST_DAY)
    in_range = pc.if_else(pa.array(out_of_range), None, values) if out_of_range.any() else values
    try:
        text = in_range.cast(pa.string())
    except pa.ArrowException:  # The time zone is not in the system's database, so use UTC.
        text = in_range.view(pa.timestamp(unit, "+00:00")).cast(pa.string())
        if dtype.tz == "UTC":  # Windows may have no database at all.
            text = pc.replace_substring(text, "+0000", "Z")
    if out_of_range.any():
        moments = (
            ticks[out_of_range]
            .astype(np.int64)
            .clip(min=-(2**63) + 1)
            .astype(f"datetime64[{unit}]")
        )
        moments = moments.astype("datetime64[D]") if pa.types.is_date(dtype) else moments
        spelled = np.char.add(moments.astype(str), "Z" if getattr(dtype, "tz", None) else "")
        infinities = np.where(ticks[out_of_range] > 0, "infinity", "-infinity")
        numpy_text = pa.array(np.where(infinite[out_of_range], infinities, spelled), pa.string())
        text = pc.replace_with_mask(text, pa.array(out_of_range), numpy_text)
    return text if pa.types.is_date(dtype) else _as_iso_8601(text)


def _as_iso_8601(text: pa.Array) -> pa.Array:
    """Respell Arrow's times: `2024-01-02 03:04:05.500+0530` as `2024-01-02T03:04:05.5+05:30`."""
    text = pc.replace_substring(text, " ", "T")
    text = pc.replace_substring_regex(text, r"(?:\.0+|(\.\d*[1-9])0+)($|[Z+-])", r"\1\2")
    return pc.replace_substring_regex(text, r"([+-]\d\d)(\d\d)$", r"\1:\2")


def _python_values(column: pa.Array) -> list[Any]:
    """Return a column as Python values, with text for whatever Python's types cannot hold.

    A map becomes a list of pairs, and so does a struct with repeated field names.
    """
    values = flat(column)
    dtype = values.type
    if pa.types.is_union(dtype):
        members = dict(zip(dtype.type_codes, map(_python_values, children(values)), strict=True))
        return [members[code][index] for code, index in zip(*union_layout(values), strict=True)]
    if pa.types.is_map(dtype):
        lists = _python_values(map_as_list(values))
        return [cells and [list(entry.values()) for entry in cells] for cells in lists]
    if pa.types.is_struct(dtype):
        names = [field.name for field in dtype]
        fields = map(_python_values, children(values))
        pairs = [zip(names, cells, strict=True) for cells in zip(*fields, strict=True)]
        cells = list(map(dict if len(set(names)) == len(names) else list, pairs))
    elif is_list(dtype):
        sizes, span, indices = list_layout(values)
        inner = map(_python_values(span).__getitem__, indices.tolist())
        cells = [list(islice(inner, size)) for size in sizes.tolist()]
    elif is_extension(dtype) and dtype.extension_name not in _PRINTED_BY_PYTHON:
        return _python_values(as_text(values) if is_period(dtype) else values.storage)
    else:
        return _python_leaves(values)
    present = values.is_valid().to_pylist()
    return [
        (cells[row] if cells else {}) if is_present else None
        for row, is_present in enumerate(present)
    ]


def _python_leaves(values: pa.Array) -> list[Any]:
    """Return an unnested array as Python values, with text for those that Python cannot hold."""
    is_time = pa.types.is_time(values.type) and "24:00:00" in as_text(values).to_pylist()
    if is_time or pa.types.is_interval(values.type):
        return list(as_text(values).to_pylist())
    try:
        in_nanoseconds = getattr(values.type, "unit", None) == "ns"
        return list((values.cast(pa.string()) if in_nanoseconds else values).to_pylist())
    except (pa.ArrowException, OverflowError, ValueError, KeyError, OSError):
        if len(values) == 1:
            return list(as_text(values).to_pylist())
        return [_python_leaves(values[row : row + 1])[0] for row in range(len(values))]


def as_json(value: Any) -> str:
    """Return a Python value as valid JSON, with null for NaN and a string for an infinity."""
    return json.dumps(_without_non_finite(value), ensure_ascii=False, default=_python_text)


def _without_non_finite(value: Any) -> Any:
    """Return a copy of a nested value with None for NaN and text for infinity, which JSON lacks."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    if not isinstance(value, dict | list | tuple):
        return value
    copy: Any = dict(value) if isinstance(value, dict) else list(value)
    # A comprehension would take a second frame of Python's stack for each level of nesting.
    for key in copy if isinstance(copy, dict) else range(len(copy)):
        copy[key] = _without_non_finite(copy[key])
    return copy


def _python_text(value: Any) -> str:
    """Return a Python value as text: times in ISO 8601, and bytes as UTF-8 or else in hex."""
    if isinstance(value, pa.MonthDayNano):
        seconds = format(Decimal(value.nanoseconds).scaleb(-9).normalize(), "f")
        return f"P{value.months}M{value.days}DT{seconds}S"
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return "0x" + value.hex()
    return str(value.isoformat() if hasattr(value, "isoformat") else value)
