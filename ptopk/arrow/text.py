"""Arrow values of any type as text, and searches in text columns."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.pandas_types import is_period, period_text
from ptopk.arrow.types import (
    Column,
    children,
    entries,
    failing_rows,
    flat,
    is_extension,
    is_list,
    is_text,
    leaves,
    list_layout,
    union_layout,
    unwrapped,
)
from ptopk.errors import quoted
from ptopk.util.arrays import Floats, Ints, Mask

_PRINTED_BY_PYTHON = ("arrow.uuid", "arrow.bool8")  # other extension types print as they are stored
_TICKS_PER_DAY = {"D": 1} | {u: 86_400 * 1000**n for n, u in enumerate(("s", "ms", "us", "ns"))}
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # of the years 1 to 9999, counted from 1970
_LARGEST_PLAIN = 1e16  # from here on a double has no fraction and not every whole number


def as_arrow(numbers: Floats | Ints) -> pa.Array:
    """`pa.array`, without the 10 ms that it spends on importing NumPy's masked arrays."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def as_mask(answers: pa.Array) -> Mask:
    """Arrow booleans for NumPy, with null as false."""
    filled = answers.fill_null(False) if answers.null_count else answers
    return np.asarray(filled.to_numpy(zero_copy_only=False), dtype=bool)


def matches(text: pa.Array, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(text, pattern))


def raw_bytes(text: pa.Array) -> bytes:
    """All the cells run together. A search of this is far quicker than one of each cell."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return b""
    width = np.int64 if pa.types.is_large_string(text.type) else np.int32
    ends = np.frombuffer(offsets, width, text.offset + len(text) + 1)
    return bytes(data[int(ends[text.offset]) : int(ends[-1])].to_pybytes())


def rewrite(text: pa.Array, chosen: Mask, change: Callable[[str], str]) -> pa.Array:
    """Put a few cells through Python."""
    if not chosen.any():
        return text
    changed = pa.array([change(cell) for cell in text.filter(chosen).to_pylist()], text.type)
    return pc.replace_with_mask(text, pa.array(chosen), changed)


def invalid_text_rows(column: Column) -> Ints:
    """The rows with text, at any depth, that is not UTF-8. Parquet readers do not check that."""

    def is_invalid(rows: pa.Array) -> bool:
        # A slice of a nested array would be checked with all the children of the whole.
        own = pa.concat_arrays([rows]) if pa.types.is_nested(rows.type) else rows
        try:
            for text in filter(lambda leaf: is_text(leaf.type), leaves(own)):
                text.validate(full=True)
        except pa.ArrowInvalid:
            return True
        return False

    found, start = [np.empty(0, np.int64)], 0
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        is_encoded = pa.types.is_dictionary(chunk.type)
        if not is_encoded or is_invalid(unwrapped(chunk.dictionary)):
            found.append(start + np.fromiter(failing_rows(is_invalid, unwrapped(chunk)), np.int64))
        start += len(chunk)
    return np.concatenate(found)


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Numbers in their shortest exact form, dates in ISO 8601, nested values as JSON."""
    values = flat(column)
    kind = values.type
    if is_extension(kind):
        if is_period(kind):
            return period_text(values)
        if kind.extension_name not in _PRINTED_BY_PYTHON:
            return as_text(values.storage)
    elif pa.types.is_floating(kind):
        return _floats(values)
    elif pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return _moments(values)
    elif pa.types.is_time(kind):
        return _iso(values.cast(pa.string()))
    elif pa.types.is_duration(kind):
        return pc.binary_join_element_wise(values.cast(pa.string()), kind.unit, " ")
    elif pa.types.is_nested(kind):
        cells = _python_values(values)
        return pa.array([None if cell is None else as_json(cell) for cell in cells], pa.string())
    else:
        with suppress(pa.ArrowException):  # binary data, intervals
            return values.cast(pa.string())
    cells = values.to_pylist()
    return pa.array([None if cell is None else _python_text(cell) for cell in cells], pa.string())


def cell_text(column: Column, row: int) -> str:
    """One cell for a message, and "" for a blank."""
    return as_text(column.slice(row, 1))[0].as_py() or ""


def quoted_cells(table: pa.Table, names: Sequence[str], row: int) -> str:
    """Some cells of one row as a message shows them, such as `'A', '1'`."""
    return ", ".join(quoted(cell_text(table[name], row).strip()) for name in names)


def _floats(values: pa.Array) -> pa.Array:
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


def _moments(values: pa.Array) -> pa.Array:
    """Arrow cannot print a year far from ours, and NumPy can. Those are shown in UTC."""
    kind = values.type
    unit = "D" if pa.types.is_date32(kind) else getattr(kind, "unit", "ms")
    ticks = np.asarray(values.view(pa.int32() if unit == "D" else pa.int64()).fill_null(0))
    infinite = np.abs(ticks) == np.iinfo(ticks.dtype).max  # as DuckDB and PostgreSQL store it
    days = ticks // _TICKS_PER_DAY[unit]
    far = infinite | (days < _FIRST_DAY) | (days > _LAST_DAY)
    near = pc.if_else(pa.array(far), None, values) if far.any() else values
    try:
        text = near.cast(pa.string())
    except pa.ArrowException:  # a time zone that this machine does not know
        text = near.view(pa.timestamp(unit, "+00:00")).cast(pa.string())
    if far.any():
        shown = ticks[far].astype(np.int64).clip(min=-(2**63) + 1).astype(f"datetime64[{unit}]")
        shown = shown.astype("datetime64[D]") if pa.types.is_date(kind) else shown
        spelled = np.char.add(shown.astype(str), "Z" if getattr(kind, "tz", None) else "")
        ends = np.where(ticks[far] > 0, "infinity", "-infinity")
        far_text = pa.array(np.where(infinite[far], ends, spelled), pa.string())
        text = pc.replace_with_mask(text, pa.array(far), far_text)
    return text if pa.types.is_date(kind) else _iso(text)


def _iso(text: pa.Array) -> pa.Array:
    text = pc.replace_substring(text, " ", "T")
    text = pc.replace_substring_regex(text, r"(?:\.0+|(\.\d*[1-9])0+)($|[Z+-])", r"\1\2")
    return pc.replace_substring_regex(text, r"([+-]\d\d)(\d\d)$", r"\1:\2")


def _python_values(column: pa.Array) -> list[Any]:
    """`to_pylist`, but with text for whatever Python's own types cannot hold."""
    values = flat(column)
    kind = values.type
    if pa.types.is_union(kind):
        members = dict(zip(kind.type_codes, map(_python_values, children(values)), strict=True))
        return [members[code][place] for code, place in zip(*union_layout(values), strict=True)]
    if pa.types.is_map(kind):
        lists = _python_values(entries(values))
        return [cells and [list(entry.values()) for entry in cells] for cells in lists]
    if pa.types.is_struct(kind):
        names = [field.name for field in kind]
        fields = map(_python_values, children(values))
        pairs = [zip(names, cells, strict=True) for cells in zip(*fields, strict=True)]
        cells = list(map(dict if len(set(names)) == len(names) else list, pairs))
    elif is_list(kind):
        sizes, span, places = list_layout(values)
        inner = map(_python_values(span).__getitem__, places.tolist())
        cells = [list(islice(inner, size)) for size in sizes.tolist()]
    elif is_extension(kind) and kind.extension_name not in _PRINTED_BY_PYTHON:
        return _python_values(as_text(values) if is_period(kind) else values.storage)
    else:
        return _python_leaves(values)
    present = values.is_valid().to_pylist()
    return [(cells[row] if cells else {}) if there else None for row, there in enumerate(present)]


def _python_leaves(values: pa.Array) -> list[Any]:
    try:
        in_nanoseconds = getattr(values.type, "unit", None) == "ns"
        return list((values.cast(pa.string()) if in_nanoseconds else values).to_pylist())
    except (pa.ArrowException, OverflowError, ValueError, KeyError, OSError):
        if len(values) == 1:
            return list(as_text(values).to_pylist())
        return [_python_leaves(values[row : row + 1])[0] for row in range(len(values))]


def as_json(value: Any) -> str:
    return json.dumps(_finite(value), ensure_ascii=False, default=_python_text)


def _finite(value: Any) -> Any:
    """A copy of a value without NaN and infinity, which JSON lacks."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    if not isinstance(value, dict | list | tuple):
        return value
    copy: Any = dict(value) if isinstance(value, dict) else list(value)
    # A comprehension would take a second frame of Python's stack for each level of nesting.
    for key in copy if isinstance(copy, dict) else range(len(copy)):
        copy[key] = _finite(copy[key])
    return copy


def _python_text(value: Any) -> str:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return "0x" + value.hex()
    return str(value.isoformat() if hasattr(value, "isoformat") else value)
