"""Converting a column of any Arrow type to one that Arrow can index, concatenate and print.

`normalized`, `flat` and `unwrapped` do that, each removing more of the encoding than the last.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ptopk.util.arrays import Ints, ranges

Column: TypeAlias = pa.Array | pa.ChunkedArray

# The type of the nested values of JSON input, which are kept as their JSON text. JSON output writes
# them as nested values again, and any other format writes the text.
JSON_TEXT = pa.opaque(pa.string(), "json", "ptopk")
# The type of a workbook's cells on their way into another workbook, where each keeps its own type.
# A value is the letter that `extract.TYPE_LETTERS` has for that type, and then the cell's text.
SHEET_CELL = pa.opaque(pa.string(), "sheet_cell", "ptopk")

# The type of Parquet's INTERVAL, which Arrow reads as 12 bytes: the months, days and milliseconds.
PARQUET_INTERVAL = pa.opaque(pa.binary(12), "interval", "parquet")

# More text than this gets 64-bit offsets, since an array with 32-bit ones holds at most 2 GiB.
_SMALL_OFFSET_BYTES = 1 << 30


def is_text(dtype: pa.DataType) -> bool:
    return bool(pa.types.is_string(dtype) or pa.types.is_large_string(dtype))


def is_number(dtype: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_integer(dtype) or types.is_floating(dtype) or types.is_decimal(dtype))


def is_extension(dtype: pa.DataType) -> bool:
    return isinstance(dtype, pa.BaseExtensionType)


def is_list(dtype: pa.DataType) -> bool:
    """Say whether a type is a list of any layout. A map does not count as one."""
    types = pa.types
    plain = types.is_list(dtype) or types.is_large_list(dtype) or types.is_fixed_size_list(dtype)
    return bool(plain or types.is_list_view(dtype) or types.is_large_list_view(dtype))


def may_hold_text(dtype: pa.DataType) -> bool:
    """Say whether a type is text, or one that can have text inside it."""
    types = pa.types
    return (
        is_text(dtype)
        or is_extension(dtype)
        or types.is_nested(dtype)
        or types.is_dictionary(dtype)
    )


def normalized_type(dtype: pa.DataType) -> pa.DataType:
    """Return the type in which ptopk works on a column that is stored as `dtype`.

    It is the `supported_type`, without an outer dictionary unless that is ordered. Dictionary codes
    differ from chunk to chunk, so they are worth keeping only where their order has a meaning.
    """
    if pa.types.is_primitive(dtype):
        return dtype
    if pa.types.is_run_end_encoded(dtype) or (pa.types.is_dictionary(dtype) and not dtype.ordered):
        return normalized_type(dtype.value_type)
    return supported_type(dtype)


def supported_type(dtype: pa.DataType) -> pa.DataType:
    """Return `dtype` without the layouts that most of Arrow's functions lack, at any depth.

    Those are views, run-end encoding, and dictionaries of unusual values. An extension type that
    stores one of them, or a union, gives way to its storage type.
    """
    types = pa.types

    def child(field: pa.Field) -> pa.Field:
        return field.with_type(supported_type(field.type))

    if is_extension(dtype):
        storage = supported_type(dtype.storage_type)
        return dtype if storage == dtype.storage_type and not types.is_union(storage) else storage
    if types.is_run_end_encoded(dtype):
        return supported_type(dtype.value_type)
    if types.is_dictionary(dtype):
        values = supported_type(dtype.value_type)
        is_simple = not (types.is_nested(values) or is_extension(values) or types.is_null(values))
        is_simple &= not (types.is_dictionary(values) or types.is_float16(values))
        return pa.dictionary(dtype.index_type, values, dtype.ordered) if is_simple else values
    if types.is_struct(dtype):
        return pa.struct([child(field) for field in dtype])
    if types.is_union(dtype):
        return pa.union([child(field) for field in dtype], dtype.mode, dtype.type_codes)
    if types.is_map(dtype):
        return pa.map_(child(dtype.key_field), child(dtype.item_field), dtype.keys_sorted)
    if types.is_fixed_size_list(dtype):
        return pa.list_(child(dtype.value_field), dtype.list_size)
    if is_list(dtype):
        return (pa.list_ if types.is_list(dtype) else pa.large_list)(child(dtype.value_field))
    if types.is_string_view(dtype):
        return pa.large_string()
    return pa.large_binary() if types.is_binary_view(dtype) else dtype


def normalized(column: Column) -> pa.Array:
    """Return the column as one array of its `normalized_type`, with large offsets if need be."""
    return _as_one_array(column, normalized_type(column.type))


def flat(column: Column) -> pa.Array:
    """Return the column as one `normalized` array, with even an ordered dictionary decoded."""
    dtype = normalized_type(column.type)
    return _as_one_array(column, dtype.value_type if pa.types.is_dictionary(dtype) else dtype)


def unwrapped(column: Column) -> pa.Array:
    """Return the column as one `flat` array, with an extension type replaced by its storage."""
    values = flat(column)
    return unwrapped(values.storage) if is_extension(values.type) else values


def empty(dtype: pa.DataType) -> pa.Array:
    return nulls(0, dtype)


def nulls(count: int, dtype: pa.DataType) -> pa.Array:
    """Return an array of `count` nulls of any type, including extension types."""
    if is_extension(dtype):
        return pa.ExtensionArray.from_storage(dtype, nulls(count, dtype.storage_type))
    return pa.nulls(count, dtype)


def with_large_offsets(column: Column, size: int) -> Column:
    """Return a text or binary column with 64-bit offsets, if it must grow to a large `size`.

    `size` is in bytes. For a small one, or any other type, the column is returned unchanged.
    """
    if size > _SMALL_OFFSET_BYTES and column.type in (pa.string(), pa.binary()):
        return column.cast(pa.large_string() if is_text(column.type) else pa.large_binary())
    return column


def map_as_list(values: pa.Array) -> pa.Array:
    """Return a map array as an array of lists, whose elements are structs of a key and an item."""
    mask = values.is_null() if values.null_count else None
    return pa.ListArray.from_arrays(np.array(values.offsets), values.values, mask=mask)


def children(values: pa.Array) -> list[pa.Array]:
    """Return the child arrays of a struct or union array.

    Arrow's own `flatten` aborts the process on some of them.
    """
    return [values.field(number) for number in range(values.type.num_fields)]


def list_layout(values: pa.Array) -> tuple[Ints, pa.Array, Ints]:
    """Return how a list array of any layout stores its elements, as `(sizes, span, indices)`.

    `sizes` has each list's length, or 0 for a null. `span` is the slice of the child array that the
    lists use. `indices` has the index in `span` of every element, list after list.
    """
    sizes = np.asarray(pc.list_value_length(values).fill_null(0), np.int64)
    if pa.types.is_fixed_size_list(values.type):
        starts = (np.arange(len(values)) + values.offset) * values.type.list_size
    else:
        starts = np.asarray(values.offsets, np.int64)[: len(values)]
    indices = ranges(starts, sizes)
    low, high = int(indices.min(initial=len(values.values))), int(indices.max(initial=-1)) + 1
    return sizes, values.values[low:high], indices - low


def union_layout(values: pa.Array) -> tuple[NDArray[np.int8], NDArray[np.int32]]:
    """Return each row's type code in a union array, and its index in the child of that code."""
    if not len(values):
        return np.empty(0, np.int8), np.empty(0, np.int32)
    rows, buffers = slice(values.offset, values.offset + len(values)), values.buffers()
    codes = np.frombuffer(buffers[1], np.int8)[rows]
    if values.type.mode == "dense":
        return codes, np.frombuffer(buffers[2], np.int32, rows.stop)[rows]
    return codes, np.arange(len(values), dtype=np.int32)


def leaves(values: pa.Array) -> Iterator[pa.Array]:
    """Yield the innermost arrays of a nested array, or the array itself if it is not nested."""
    values = unwrapped(values)
    if pa.types.is_struct(values.type) or pa.types.is_union(values.type):
        for child in children(values):
            yield from leaves(child)
    elif pa.types.is_map(values.type) or is_list(values.type):
        yield from leaves(values.values)
    else:
        yield values


def failing_rows(fails: Callable[[pa.Array], bool], values: pa.Array) -> Iterator[int]:
    """Yield the index of each bad row, found by bisection.

    `fails` says whether a slice of `values` holds any bad row.
    """
    if len(values) and fails(values):
        if len(values) == 1:
            yield 0
            return
        half = len(values) // 2
        yield from failing_rows(fails, values[:half])
        yield from (half + row for row in failing_rows(fails, values[half:]))


def _as_one_array(column: Column, dtype: pa.DataType) -> pa.Array:
    """Cast a column's chunks to `dtype` and concatenate them, with large offsets if need be."""
    if isinstance(column, pa.Array):
        return _cast(column, dtype)
    chunks = [_cast(chunk, dtype) for chunk in column.chunks]
    if len(chunks) <= 1:
        return chunks[0] if chunks else empty(dtype)
    size = 0 if pa.types.is_primitive(dtype) else sum(chunk.nbytes for chunk in chunks)
    return pa.concat_arrays([with_large_offsets(chunk, size) for chunk in chunks])


def _cast(values: pa.Array, dtype: pa.DataType) -> pa.Array:
    """Cast an array to `dtype`, which is its type with some encodings removed.

    Arrow's own casts lack most of these steps once the types are nested.
    """
    types, source_type = pa.types, values.type
    if source_type == dtype:
        return values
    if is_extension(source_type):
        return _cast(values.storage, dtype)
    if types.is_run_end_encoded(source_type):
        rows = np.arange(len(values)) + values.offset
        runs = np.searchsorted(values.run_ends.to_numpy(), rows, side="right")
        return _take_repeated(_cast(values.values, dtype), pa.array(runs))
    if types.is_dictionary(source_type):
        if not types.is_dictionary(dtype) or types.is_dictionary(source_type.value_type):
            return _take_repeated(_cast(values.dictionary, dtype), values.indices)
        dictionary = _cast(values.dictionary, dtype.value_type)
        return pa.DictionaryArray.from_arrays(values.indices, dictionary, ordered=dtype.ordered)
    if types.is_nested(source_type) or is_list(source_type):
        return _cast_nested(values, dtype)
    return values.cast(dtype)


def _cast_nested(values: pa.Array, dtype: pa.DataType) -> pa.Array:
    """Rebuild a struct, union, map or list array in the type `dtype`, by casting its children."""
    types, source_type = pa.types, values.type
    mask = values.is_null() if values.null_count else None
    if types.is_struct(source_type) or types.is_union(source_type):
        members = list(map(_cast, children(values), (field.type for field in dtype)))
        if types.is_struct(source_type):
            return pa.StructArray.from_arrays(members, fields=list(dtype), mask=mask)
        layout = union_layout(values)[: 2 if dtype.mode == "dense" else 1]
        buffers = [None, *map(pa.py_buffer, layout)]
        return pa.Array.from_buffers(dtype, len(values), buffers, children=members)
    if types.is_map(source_type):
        keys, items = map(_cast, children(values.values), (dtype.key_type, dtype.item_type))
        return pa.MapArray.from_arrays(np.array(values.offsets), keys, items, dtype, mask=mask)
    if types.is_fixed_size_list(source_type):
        size = source_type.list_size
        inner = values.values.slice(values.offset * size, len(values) * size)
        inner = _cast(inner, dtype.value_type)
        return pa.FixedSizeListArray.from_arrays(inner, type=dtype, mask=mask)
    sizes, span, indices = list_layout(values)
    inner = _cast(span, dtype.value_type).take(indices)
    maker = pa.ListArray if types.is_list(dtype) else pa.LargeListArray
    return maker.from_arrays(np.append(0, np.cumsum(sizes)), inner, dtype, mask=mask)


def _take_repeated(values: pa.Array, indices: pa.Array) -> pa.Array:
    """Return `values.take(indices)`, with large offsets if repeats make the text need them."""
    is_plain = values.type in (pa.string(), pa.binary())
    if is_plain and values.nbytes * len(indices) > _SMALL_OFFSET_BYTES:
        values = with_large_offsets(
            values, pc.sum(pc.binary_length(values).take(indices)).as_py() or 0
        )
    return values.take(indices)
