"""Matching the columns of one file of a Delta table to the schema that the table declares."""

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
    """Return a file's schema as its table declares it, and the stored columns' indices in the file.

    `declared` maps each column's name to the name of its Delta type. The columns that the file has
    come first, with their stored types, and only they have an index. A name that has no exact match
    is matched regardless of case. Columns that the table does not declare are left out.
    """
    unmatched = dict(declared)
    by_lower_case = {name.lower(): name for name in unmatched.keys() - stored.names}
    fields, stored_numbers = [], []
    for number, field in enumerate(stored):
        name = field.name if field.name in unmatched else by_lower_case.get(field.name.lower())
        if name in unmatched:
            del unmatched[name]
            fields.append(field.with_name(name))
            stored_numbers.append(number)
    fields += [pa.field(name, _arrow_type(delta_type)) for name, delta_type in unmatched.items()]
    return pa.schema(fields, stored.metadata), stored_numbers


def with_zones_of(template: pa.DataType, dtype: pa.DataType) -> pa.DataType:
    """Return the type `dtype`, with the time zones that `template` has in the same places.

    All the files of a table store a timestamp in UTC, but Parquet's INT96 has no way to say so.
    """
    types = pa.types

    def child(template_type: pa.DataType, field: pa.Field) -> pa.Field:
        return field.with_type(with_zones_of(template_type, field.type))

    if types.is_timestamp(template) and types.is_timestamp(dtype):
        return pa.timestamp(dtype.unit, template.tz)
    if types.is_struct(template) and types.is_struct(dtype):
        template_types = {field.name: field.type for field in template}
        return pa.struct(
            [child(template_types.get(field.name, field.type), field) for field in dtype]
        )
    if types.is_map(template) and types.is_map(dtype):
        key = child(template.key_type, dtype.key_field)
        item = child(template.item_type, dtype.item_field)
        return pa.map_(key, item, dtype.keys_sorted)
    if all(types.is_list(one) or types.is_large_list(one) for one in (template, dtype)):
        maker = pa.list_ if types.is_list(dtype) else pa.large_list
        return maker(child(template.value_type, dtype.value_field))
    return dtype


def _arrow_type(delta_type: str) -> pa.DataType:
    """Return the Arrow type for the name of a Delta type.

    A nested type gives the null type, so that the files that have the column decide its type.
    """
    if digits := re.fullmatch(r"decimal\((\d+), *(\d+)\)", delta_type):
        return pa.decimal128(int(digits[1]), int(digits[2]))
    return _TYPES.get(delta_type, pa.null())
