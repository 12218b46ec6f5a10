"""Arrow values of any type as text, and searches in text columns."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.util.arrays import Floats, Ints, Mask

_LARGEST_PLAIN = 1e16  # from here on a double has no fraction and not every whole number


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_number(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def flat(column: pa.Array | pa.ChunkedArray, decode: bool = True) -> pa.Array:
    """The column as one array, of plain values unless its dictionary is to stay."""
    if decode and pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if isinstance(column, pa.ChunkedArray):
        if not column.num_chunks:
            return pa.nulls(0, column.type)
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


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


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Numbers in their shortest exact form, dates in ISO 8601, nested values as JSON."""
    values = flat(column)
    kind = values.type
    if pa.types.is_floating(kind):
        return _floats(values)
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        return _times(values.cast(pa.string()))
    if pa.types.is_duration(kind):
        return pc.binary_join_element_wise(values.cast(pa.string()), kind.unit, " ")
    if pa.types.is_nested(kind):
        cells = values.cast(retyped(kind, _text_for_times)).to_pylist()
        return pa.array([None if cell is None else _json(cell) for cell in cells], pa.string())
    if not isinstance(kind, pa.BaseExtensionType):
        try:
            return values.cast(pa.string())
        except pa.ArrowException:  # binary data, intervals
            pass
    return pa.array(
        [None if cell is None else _python_text(cell) for cell in values.to_pylist()], "utf8"
    )


def retyped(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """A type with `change` applied to each of its innermost types."""

    def child(field: pa.Field) -> pa.Field:
        return field.with_type(retyped(field.type, change))

    if pa.types.is_struct(kind):
        return pa.struct([child(field) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(child(kind.key_field), child(kind.item_field), kind.keys_sorted)
    if pa.types.is_list(kind):
        return pa.list_(child(kind.value_field))
    if pa.types.is_large_list(kind):
        return pa.large_list(child(kind.value_field))
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(child(kind.value_field), kind.list_size)
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, retyped(kind.value_type, change), kind.ordered)
    return change(kind)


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


def _times(text: pa.Array) -> pa.Array:
    text = pc.replace_substring(text, " ", "T")
    text = pc.replace_substring_regex(text, r"(?:\.0+|(\.\d*[1-9])0+)($|[Z+-])", r"\1\2")
    return pc.replace_substring_regex(text, r"([+-]\d\d)(\d\d)$", r"\1:\2")


def _text_for_times(kind: pa.DataType) -> pa.DataType:
    """Python's own dates cannot hold nanoseconds."""
    return pa.string() if getattr(kind, "unit", None) == "ns" else kind


def _json(value: Any) -> str:
    return json.dumps(_finite(value), ensure_ascii=False, default=_python_text)


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value


def _python_text(value: Any) -> str:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return "0x" + value.hex()
    return str(value.isoformat() if hasattr(value, "isoformat") else value)
