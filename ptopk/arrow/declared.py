"""The columns of one file of a Delta table, seen through the schema that the table declares."""

import re
from collections.abc import Mapping

import pyarrow as pa

_TYPES = {
    "string": pa.string(), "binary": pa.binary(), "boolean": pa.bool_(),
    "byte": pa.int8(), "short": pa.int16(), "integer": pa.int32(), "long": pa.int64(),
    "float": pa.float32(), "double": pa.float64(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us", "UTC"), "timestamp_ntz": pa.timestamp("us"),
}  # fmt: skip


def as_declared(stored: pa.Schema, declared: Mapping[str, str]) -> tuple[pa.Schema, list[int]]:
    """The declared columns, first those that the file has, and where it has each of those."""
    lacking = dict(declared)
    by_lower_case = {name.lower(): name for name in lacking.keys() - stored.names}
    fields, numbers = [], []
    for number, field in enumerate(stored):
        name = field.name if field.name in lacking else by_lower_case.get(field.name.lower())
        if name in lacking:
            del lacking[name]
            fields.append(field.with_name(name))
            numbers.append(number)
    fields += [pa.field(name, _arrow_type(kind)) for name, kind in lacking.items()]
    return pa.schema(fields, stored.metadata), numbers


def with_zones_of(model: pa.DataType, kind: pa.DataType) -> pa.DataType:
    """`kind`, with the time zones that `model` has in the same places.

    All the files of a table store a timestamp in UTC, but INT96 has no way to say so.
    """
    types = pa.types

    def child(model_type: pa.DataType, field: pa.Field) -> pa.Field:
        return field.with_type(with_zones_of(model_type, field.type))

    if types.is_timestamp(model) and types.is_timestamp(kind):
        return pa.timestamp(kind.unit, model.tz)
    if types.is_struct(model) and types.is_struct(kind):
        known = {field.name: field.type for field in model}
        return pa.struct([child(known.get(field.name, field.type), field) for field in kind])
    if types.is_map(model) and types.is_map(kind):
        key, item = child(model.key_type, kind.key_field), child(model.item_type, kind.item_field)
        return pa.map_(key, item, kind.keys_sorted)
    if all(types.is_list(one) or types.is_large_list(one) for one in (model, kind)):
        maker = pa.list_ if types.is_list(kind) else pa.large_list
        return maker(child(model.value_type, kind.value_field))
    return kind


def _arrow_type(kind: str) -> pa.DataType:
    """Null for a nested type, which the files that have the column then settle."""
    if digits := re.fullmatch(r"decimal\((\d+), *(\d+)\)", kind):
        return pa.decimal128(int(digits[1]), int(digits[2]))
    return _TYPES.get(kind, pa.null())
