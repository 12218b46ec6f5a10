"""Building the `Display` of a result, which tells a writer what its columns and lines mean."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.api import columns
from ptopk.scan.result import ScanResult
from ptopk.util.arrays import Ints
from ptopk.write.display import Display, Lines


def describe(
    scan_result: ScanResult, entities: Ints, inputs: pa.Table, values: Sequence[str]
) -> Display:
    """Return the `Display` of a result that has one line for each of the `entities`.

    `inputs` has the input's columns for those lines, and `values` names the computed columns. The
    caller fills in the view and the captions.
    """
    roles = scan_result.layout.roles
    model = scan_result.model
    shrinkage_result = scan_result.shrinkage_result
    labels = columns.label_columns(inputs, roles)
    lines = Lines(presence=None if scan_result.presence is None else scan_result.presence[entities])
    if scan_result.positions is not None and not columns.labels_are_names(inputs, labels):
        lines = lines._replace(position=scan_result.positions[model.items.row[entities]])
    if shrinkage_result:
        lines = lines._replace(raw_score=shrinkage_result.raw_scores[model.items.row[entities]])
    if model.promised_error:
        lines = lines._replace(tolerance=model.promised_error * model.items.presence[entities])
    scaled = [scan_result.scaled_column] if scan_result.scaled_column else []
    rounded_derived = [
        name
        for name in roles.derived
        if name in roles.measured[1:] or _can_be_rounded(scan_result.lines[name])
    ]
    return Display(
        labels=labels,
        score=roles.measured[0],
        prob=roles.prob,
        other_measures=roles.measured[1:],
        ids=roles.keys,
        by=roles.by,
        values=values,
        rounded=[*values, *scaled, *rounded_derived],
        lines=lines,
        has_untyped_text=not scan_result.scan.total.has_typed_source,
        locate=scan_result.location_column,
        shrunk_column=shrinkage_result.column if shrinkage_result else None,
        raw_name=shrinkage_result.raw_name if shrinkage_result else None,
    )


def _can_be_rounded(column: pa.ChunkedArray) -> bool:
    """Say whether a column's values differ enough, for their size, to be printed at 12 digits.

    Scores near 1e9 that differ by 1e-3, for example, would all look alike.
    """
    values = column.drop_null().to_numpy()
    return not len(values) or bool(np.abs(values).max() <= 1e6 * np.ptp(values))
