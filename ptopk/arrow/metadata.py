"""What still holds of a schema's fields and metadata when files are joined or columns change."""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa

Metadata = Mapping[bytes, bytes]

# Entries with these prefixes are never copied. ptopk's own describe a shortlist. The others list
# all of a file's columns, so that the programs which trust them would not see an added one.
_NOT_COPIED = (
    b"ptopk.", b"org.apache.spark.sql.parquet.row.metadata", b"parquet.avro.schema", b"avro.schema",
    b"iceberg.schema",
)  # fmt: skip


def common_schema(first: pa.Schema, second: pa.Schema) -> pa.Schema:
    """Return the fields and the metadata entries that are exactly the same in two schemas."""
    if first.equals(second, check_metadata=True):
        return first
    others, entries = dict(zip(second.names, second, strict=True)), second.metadata or {}
    return pa.schema(
        [f for f in first if f.name in others and f.equals(others[f.name], check_metadata=True)],
        {key: value for key, value in (first.metadata or {}).items() if entries.get(key) == value},
    )


def still_valid(metadata: Metadata, kept: Collection[str], present: Collection[str]) -> Metadata:
    """Return a schema's metadata for a copy of its table in which some columns have changed.

    `present` names the input's columns that the copy has, and `kept` those of them that have their
    old type. The entries of pandas and GeoParquet describe columns, and are corrected. Any other
    entry is left as it is.
    """
    valid = {key: value for key, value in metadata.items() if not key.startswith(_NOT_COPIED)}
    for key, corrected in ((b"pandas", _corrected_pandas), (b"geo", _corrected_geo)):
        with suppress(KeyError, ValueError, TypeError, AttributeError):  # It is absent or foreign.
            entry = corrected(json.loads(valid[key]), kept, present)
            if entry is None:
                del valid[key]
            elif entry != json.loads(valid[key]):
                valid[key] = json.dumps(entry).encode()
    return valid


def _corrected_pandas(entry: Any, kept: Collection[str], present: Collection[str]) -> Any:
    """Return pandas' metadata without what it says of columns that are gone or have a new type.

    A named `RangeIndex` has become a column, which is then marked as the index.
    """
    described = {column.get("field_name", column["name"]): column for column in entry["columns"]}
    indices = []
    for index in entry["index_columns"]:
        if isinstance(index, dict) and index["name"] is not None:
            is_column = str(index["name"]) in present and str(index["name"]) not in described
            index = str(index["name"]) if is_column else index
        if isinstance(index, dict) or index in present:
            indices.append(index)
    columns = [column for name, column in described.items() if name in kept]
    for name in indices:
        if isinstance(name, str) and not (name in described and name in kept):
            untyped = {"pandas_type": "object", "numpy_type": "object", "metadata": None}
            columns.append({"name": name, "field_name": name} | untyped)
    return entry | {"columns": columns, "index_columns": indices}


def _corrected_geo(entry: Any, kept: Collection[str], present: Collection[str]) -> Any:
    """Return GeoParquet's metadata for the geometry columns that remain, or None if none does."""
    columns = {name: column for name, column in entry["columns"].items() if name in kept}
    for column in columns.values():
        paths = column.get("covering", {}).get("bbox", {}).values()
        if any(path[0] not in kept for path in paths):
            del column["covering"]
    if not columns:
        return None
    primary = entry["primary_column"] if entry["primary_column"] in columns else next(iter(columns))
    return entry | {"columns": columns, "primary_column": primary}
