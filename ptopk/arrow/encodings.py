"""Restoring the input's column encodings, such as dictionaries, after rows have been selected."""

import re
from contextlib import suppress

import pyarrow as pa

from ptopk.arrow.types import Column, normalized, normalized_type, supported_type


def with_input_encodings(table: pa.Table, input_schema: pa.Schema) -> pa.Table:
    """Return the table with its columns encoded as they were in the input.

    This undoes `normalized`, except for encodings that Arrow could not write.
    """
    columns, fields = [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        field = (
            input_schema.field(name)
            if input_schema.get_field_index(name) >= 0
            else table.field(name)
        )
        columns.append(_with_encoding(column, field.type))
        # An extension type that this process does not know is named in its field's metadata.
        is_unknown_extension = b"ARROW:extension:name" in (field.metadata or {})
        metadata = (
            field.metadata if is_unknown_extension and field.type == columns[-1].type else None
        )
        fields.append(pa.field(name, columns[-1].type, metadata=metadata))
    return pa.table(columns, schema=pa.schema(fields))


def _with_encoding(column: pa.ChunkedArray, input_type: pa.DataType) -> Column:
    """Cast a normalized column back to its input type if possible, or else return it unchanged."""
    if input_type == column.type or normalized_type(input_type) != column.type:
        return column
    with suppress(pa.ArrowException):  # Several files may overflow a dictionary's index type.
        if not pa.types.is_dictionary(input_type):
            # Other layouts would be cast to something that Arrow then cannot write.
            is_safe_to_cast = not re.search(
                "dictionary|list_view|run_end|extension", str(input_type)
            )
            return column.cast(input_type) if is_safe_to_cast else column
        if pa.types.is_dictionary(dtype := supported_type(input_type)):
            return normalized(column).dictionary_encode().cast(dtype)
    return column
