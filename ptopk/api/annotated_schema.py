"""Which of the input's columns `annotate` writes back, and in which types."""

from collections.abc import Sequence

import pyarrow as pa

from ptopk.arrow.metadata import still_valid
from ptopk.arrow.types import SHEET_CELL, is_text, normalized_type
from ptopk.read.options import CommonOptions
from ptopk.scan.result import FinishedScan


def written_schema(
    scan: FinishedScan,
    names: Sequence[str],
    parsed: Sequence[str],
    options: CommonOptions,
    output_format: str,
) -> pa.Schema:
    """Return the schema in which to write the input's columns of these `names`.

    `parsed` names the columns that `--numbers` has replaced. Parquet and Arrow get every field that
    all the sources declare alike, with its encoding and its metadata. A workbook that is made from
    workbooks gets the type of each cell. All other columns get a plain type that fits all cells.
    """
    total = scan.total
    assert total.stored_columns is not None and total.declared is not None
    plain = [total.stored_columns.field(name) for name in names]
    # A column of `--numbers` that has no value at all is still one of numbers.
    plain = [
        field.with_type(pa.float64())
        if field.name in parsed and pa.types.is_null(field.type)
        else field
        for field in plain
    ]
    if output_format == "xlsx" and all(facts.sheet for facts in total.sources.values()):
        from_paths = {key for source in scan.sources for key, _ in source.folders}
        in_sheets = {field.name for field in plain if is_text(field.type)} - from_paths - {*parsed}
        return pa.schema([f.with_type(SHEET_CELL) if f.name in in_sheets else f for f in plain])
    if output_format not in ("parquet", "arrow"):
        return pa.schema(plain)

    def still_holds(declared: pa.Field) -> bool:
        dtype = total.stored_columns.field(declared.name).type  # type: ignore[union-attr]
        if declared.name in parsed:
            return bool(declared.type == dtype) and (declared.nullable or not options.null)
        # Each of several files has dictionaries of its own, which matter only if they are ordered.
        is_unordered = pa.types.is_dictionary(declared.type) and not declared.type.ordered
        return normalized_type(declared.type) == dtype and not (
            is_unordered and len(scan.sources) > 1
        )

    kept = {
        field.name: field for field in total.declared if field.name in names and still_holds(field)
    }
    metadata = still_valid(total.declared.metadata or {}, kept, names)
    return pa.schema([kept.get(field.name, field) for field in plain], metadata or None)
