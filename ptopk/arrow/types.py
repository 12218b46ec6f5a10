"""Bringing a column of any Arrow type into one that Arrow can pick rows from, join and print."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ptopk.util.arrays import Ints, ranges

Column: TypeAlias = pa.Array | pa.ChunkedArray

# The nested values of JSON input. JSON output nests them again, and other output has text.
JSON_TEXT = pa.opaque(pa.string(), "json", "ptopk")

_SMALL_OFFSET_BYTES = 1 << 30  # one array of plain strings ends at 2 GiB


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_number(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def is_extension(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.BaseExtensionType)


def is_list(kind: pa.DataType) -> bool:
    """Of any layout. A map is not one."""
    types = pa.types
    plain = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    return bool(plain or types.is_list_view(kind) or types.is_large_list_view(kind))


def may_hold_text(kind: pa.DataType) -> bool:
    types = pa.types
    return is_text(kind) or is_extension(kind) or types.is_nested(kind) or types.is_dictionary(kind)


def normalized_type(kind: pa.DataType) -> pa.DataType:
    """Dictionary codes differ from chunk to chunk, so only a meaningful order keeps them."""
    if pa.types.is_primitive(kind):
        return kind
    if pa.types.is_run_end_encoded(kind) or (pa.types.is_dictionary(kind) and not kind.ordered):
        return normalized_type(kind.value_type)
    return supported_type(kind)


def supported_type(kind: pa.DataType) -> pa.DataType:
    """The type without the layouts that most of Arrow's functions lack, at any depth."""
    types = pa.types

    def child(field: pa.Field) -> pa.Field:
        return field.with_type(supported_type(field.type))

    if is_extension(kind):
        storage = supported_type(kind.storage_type)
        return kind if storage == kind.storage_type and not types.is_union(storage) else storage
    if types.is_run_end_encoded(kind):
        return supported_type(kind.value_type)
    if types.is_dictionary(kind):
        values = supported_type(kind.value_type)
        is_simple = not (types.is_nested(values) or is_extension(values) or types.is_null(values))
        is_simple &= not (types.is_dictionary(values) or types.is_float16(values))
        return pa.dictionary(kind.index_type, values, kind.ordered) if is_simple else values
    if types.is_struct(kind):
        return pa.struct([child(field) for field in kind])
    if types.is_union(kind):
        return pa.union([child(field) for field in kind], kind.mode, kind.type_codes)
    if types.is_map(kind):
        return pa.map_(child(kind.key_field), child(kind.item_field), kind.keys_sorted)
    if types.is_fixed_size_list(kind):
        return pa.list_(child(kind.value_field), kind.list_size)
    if is_list(kind):
        return (pa.list_ if types.is_list(kind) else pa.large_list)(child(kind.value_field))
    if types.is_string_view(kind):
        return pa.large_string()
    return pa.large_binary() if types.is_binary_view(kind) else kind


def normalized(column: Column) -> pa.Array:
    """The column as one array of its `normalized_type`, or of the large variant of that."""
    return _joined(column, normalized_type(column.type))


def flat(column: Column) -> pa.Array:
    """`normalized`, and without a dictionary even if that is ordered."""
    kind = normalized_type(column.type)
    return _joined(column, kind.value_type if pa.types.is_dictionary(kind) else kind)


def unwrapped(column: Column) -> pa.Array:
    """`flat`, and of an extension type the values that it stores."""
    values = flat(column)
    return unwrapped(values.storage) if is_extension(values.type) else values


def empty(kind: pa.DataType) -> pa.Array:
    return nulls(0, kind)


def nulls(count: int, kind: pa.DataType) -> pa.Array:
    if is_extension(kind):
        return pa.ExtensionArray.from_storage(kind, nulls(count, kind.storage_type))
    return pa.nulls(count, kind)


def roomy(column: Column, size: int) -> Column:
    """The column with offsets that can reach `size` bytes, if it holds text or bytes."""
    if size > _SMALL_OFFSET_BYTES and column.type in (pa.string(), pa.binary()):
        return column.cast(pa.large_string() if is_text(column.type) else pa.large_binary())
    return column


def entries(values: pa.Array) -> pa.Array:
    """A map as the list of its keys and items."""
    mask = values.is_null() if values.null_count else None
    return pa.ListArray.from_arrays(np.array(values.offsets), values.values, mask=mask)


def children(values: pa.Array) -> list[pa.Array]:
    """Those of a struct or a union. Arrow's `flatten` aborts the process on some of them."""
    return [values.field(number) for number in range(values.type.num_fields)]


def list_layout(values: pa.Array) -> tuple[Ints, pa.Array, Ints]:
    """The size of each list, the values that the lists span, and each element's place in those."""
    sizes = np.asarray(pc.list_value_length(values).fill_null(0), np.int64)
    if pa.types.is_fixed_size_list(values.type):
        starts = (np.arange(len(values)) + values.offset) * values.type.list_size
    else:
        starts = np.asarray(values.offsets, np.int64)[: len(values)]
    places = ranges(starts, sizes)
    low, high = int(places.min(initial=len(values.values))), int(places.max(initial=-1)) + 1
    return sizes, values.values[low:high], places - low


def union_layout(values: pa.Array) -> tuple[NDArray[np.int8], NDArray[np.int32]]:
    """Each row's type code, and its place in that child."""
    if not len(values):
        return np.empty(0, np.int8), np.empty(0, np.int32)
    own, buffers = slice(values.offset, values.offset + len(values)), values.buffers()
    codes = np.frombuffer(buffers[1], np.int8)[own]
    if values.type.mode == "dense":
        return codes, np.frombuffer(buffers[2], np.int32, own.stop)[own]
    return codes, np.arange(len(values), dtype=np.int32)


def leaves(values: pa.Array) -> Iterator[pa.Array]:
    """The innermost arrays of a nested one."""
    values = unwrapped(values)
    if pa.types.is_struct(values.type) or pa.types.is_union(values.type):
        for child in children(values):
            yield from leaves(child)
    elif pa.types.is_map(values.type) or is_list(values.type):
        yield from leaves(values.values)
    else:
        yield values


def failing_rows(fails: Callable[[pa.Array], bool], values: pa.Array) -> Iterator[int]:
    """The rows for which a test of many rows at once fails, found by halving."""
    if len(values) and fails(values):
        if len(values) == 1:
            yield 0
            return
        half = len(values) // 2
        yield from failing_rows(fails, values[:half])
        yield from (half + row for row in failing_rows(fails, values[half:]))


def _joined(column: Column, kind: pa.DataType) -> pa.Array:
    if isinstance(column, pa.Array):
        return _converted(column, kind)
    chunks = [_converted(chunk, kind) for chunk in column.chunks]
    if len(chunks) <= 1:
        return chunks[0] if chunks else empty(kind)
    size = 0 if pa.types.is_primitive(kind) else sum(chunk.nbytes for chunk in chunks)
    return pa.concat_arrays([roomy(chunk, size) for chunk in chunks])


def _converted(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Arrow's own casts lack most of these steps once the types are nested."""
    types, own = pa.types, values.type
    if own == kind:
        return values
    if is_extension(own):
        return _converted(values.storage, kind)
    if types.is_run_end_encoded(own):
        rows = np.arange(len(values)) + values.offset
        runs = np.searchsorted(values.run_ends.to_numpy(), rows, side="right")
        return _expanded(_converted(values.values, kind), pa.array(runs))
    if types.is_dictionary(own):
        if not types.is_dictionary(kind) or types.is_dictionary(own.value_type):
            return _expanded(_converted(values.dictionary, kind), values.indices)
        dictionary = _converted(values.dictionary, kind.value_type)
        return pa.DictionaryArray.from_arrays(values.indices, dictionary, ordered=kind.ordered)
    mask = values.is_null() if values.null_count else None
    if types.is_struct(own) or types.is_union(own):
        members = list(map(_converted, children(values), (field.type for field in kind)))
        if types.is_struct(own):
            return pa.StructArray.from_arrays(members, fields=list(kind), mask=mask)
        layout = union_layout(values)[: 2 if kind.mode == "dense" else 1]
        buffers = [None, *map(pa.py_buffer, layout)]
        return pa.Array.from_buffers(kind, len(values), buffers, children=members)
    if types.is_map(own):
        keys, items = map(_converted, children(values.values), (kind.key_type, kind.item_type))
        return pa.MapArray.from_arrays(np.array(values.offsets), keys, items, kind, mask=mask)
    if types.is_fixed_size_list(own):
        inner = values.values.slice(values.offset * own.list_size, len(values) * own.list_size)
        inner = _converted(inner, kind.value_type)
        return pa.FixedSizeListArray.from_arrays(inner, type=kind, mask=mask)
    if is_list(own):
        sizes, span, places = list_layout(values)
        inner = _converted(span, kind.value_type).take(places)
        maker = pa.ListArray if types.is_list(kind) else pa.LargeListArray
        return maker.from_arrays(np.append(0, np.cumsum(sizes)), inner, kind, mask=mask)
    return values.cast(kind)


def _expanded(values: pa.Array, indices: pa.Array) -> pa.Array:
    is_plain = values.type in (pa.string(), pa.binary())
    if is_plain and values.nbytes * len(indices) > _SMALL_OFFSET_BYTES:
        values = roomy(values, pc.sum(pc.binary_length(values).take(indices)).as_py() or 0)
    return values.take(indices)
