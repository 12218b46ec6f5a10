"""Giving columns back the encodings that the input had, once their rows have been picked."""

import re
from contextlib import suppress

import pyarrow as pa

from ptopk.arrow.types import Column, normalized, normalized_type, supported_type


def as_given(table: pa.Table, given: pa.Schema) -> pa.Table:
    """The table with each column encoded as in the `given` schema, as far as Arrow can write it."""
    columns, fields = [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        field = given.field(name) if given.get_field_index(name) >= 0 else table.field(name)
        columns.append(_encoded(column, field.type))
        # An extension type that this process does not know is named in its field's metadata.
        is_foreign = b"ARROW:extension:name" in (field.metadata or {})
        metadata = field.metadata if is_foreign and field.type == columns[-1].type else None
        fields.append(pa.field(name, columns[-1].type, metadata=metadata))
    return pa.table(columns, schema=pa.schema(fields))


def _encoded(column: pa.ChunkedArray, given: pa.DataType) -> Column:
    if given == column.type or normalized_type(given) != column.type:
        return column
    with suppress(pa.ArrowException):  # several files may outgrow a narrow dictionary
        if not pa.types.is_dictionary(given):
            # Other layouts would be cast to something that Arrow then cannot write.
            is_text_view = not re.search("dictionary|list_view|run_end|extension", str(given))
            return column.cast(given) if is_text_view else column
        if pa.types.is_dictionary(kind := supported_type(given)):
            return normalized(column).dictionary_encode().cast(kind)
    return column
