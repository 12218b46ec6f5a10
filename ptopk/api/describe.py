"""How to show a result: which columns do what, and what a view must know of each line."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.api import columns
from ptopk.scan.result import ScanResult
from ptopk.util.arrays import Ints
from ptopk.write.display import Display, Lines


def describe(found: ScanResult, entities: Ints, inputs: pa.Table, values: Sequence[str]) -> Display:
    """The result has a line for each entity, with the `inputs` and the computed `values`."""
    roles, model, moves = found.layout.roles, found.model, found.moves
    labels = columns.telling_columns(inputs, roles)
    lines = Lines(own=None if found.presence is None else found.presence[entities])
    if found.positions is not None and not columns.are_names(inputs, labels):
        lines = lines._replace(position=found.positions[model.items.row[entities]])
    if moves:
        lines = lines._replace(raw_score=moves.raw_scores[model.items.row[entities]])
    if model.promised_error:
        lines = lines._replace(tolerance=model.promised_error * model.items.presence[entities])
    scaled = [found.scaled_column] if found.scaled_column else []
    derived = [
        name
        for name in roles.derived
        if name in roles.measured[1:] or _has_digits_to_spare(found.lines[name])
    ]
    return Display(
        labels=labels,
        score=roles.measured[0],
        prob=roles.prob,
        spread=roles.measured[1:],
        ids=roles.keys,
        by=roles.by,
        values=values,
        rounded=[*values, *scaled, *derived],
        lines=lines,
        has_untyped_text=not found.scan.total.has_typed_source,
        locate=found.places,
        moved=moves.column if moves else None,
        raw_name=moves.raw_name if moves else None,
    )


def _has_digits_to_spare(column: pa.ChunkedArray) -> bool:
    """At 12 digits, scores near 1e9 that differ by 1e-3 would all look alike."""
    values = column.drop_null().to_numpy()
    return not len(values) or bool(np.abs(values).max() <= 1e6 * np.ptp(values))
