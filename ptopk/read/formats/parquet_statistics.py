"""What the statistics of a Parquet row group tell about its scores."""

import json
import math

import pyarrow as pa
import pyarrow.parquet as pq

from ptopk.read.formats.pieces import ReadHints

_PER_SECOND = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def best_sort_key(
    group: pq.RowGroupMetaData, schema: pa.Schema, leaves: list[str], hints: ReadHints
) -> float:
    """An upper bound, if the statistics show no invalid row. They say nothing of NaN."""
    if hints.score is None or hints.prob is None:
        return math.inf
    if pa.types.is_duration(schema[hints.score].type):
        return math.inf  # stored as plain integers, in a unit that only Arrow knows
    score, prob = (_statistics(group, leaves, schema[n].name) for n in (hints.score, hints.prob))
    if score is None or prob is None or prob.logical_type.type not in ("NONE", "INT"):
        return math.inf
    if not 0 <= prob.min <= prob.max <= hints.highest_prob:
        return math.inf
    if prob.max <= 1 < hints.highest_prob:
        return math.inf  # the scan must see these rows to tell whether --percent is a mistake
    raw = -score.min_raw if hints.ascending else score.max_raw
    kind = score.logical_type
    if kind.type in ("NONE", "INT"):
        best = -score.min if hints.ascending else score.max  # these know of unsigned types
    elif kind.type == "DATE":
        best = raw * 86_400
    elif kind.type == "TIMESTAMP":
        best = raw / _PER_SECOND[json.loads(kind.to_json())["timeUnit"]] + 1e-3
    else:
        return math.inf
    return math.inf if math.isnan(best) else float(best)


def _statistics(group: pq.RowGroupMetaData, leaves: list[str], name: str) -> pq.Statistics | None:
    """Those of a numeric column, if they are complete and show no null."""
    if leaves.count(name) != 1:
        return None
    found = group.column(leaves.index(name)).statistics
    if found is None or not found.has_min_max or not found.has_null_count or found.null_count:
        return None
    return found if found.physical_type in ("INT32", "INT64", "FLOAT", "DOUBLE") else None
