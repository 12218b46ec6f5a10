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
    """Return an upper bound on the sort keys of a row group, from its statistics.

    The bound is infinite unless they also show that no row is invalid, though they say nothing of
    NaN. `leaves` holds the paths of the file's stored columns.
    """
    if hints.score is None or hints.prob is None:
        return math.inf
    if pa.types.is_duration(schema[hints.score].type):
        return math.inf  # Durations are stored as plain integers, in a unit that only Arrow knows.
    score, prob = (_statistics(group, leaves, schema[n].name) for n in (hints.score, hints.prob))
    if score is None or prob is None or prob.logical_type.type not in ("NONE", "INT"):
        return math.inf
    if not 0 <= prob.min <= prob.max <= hints.highest_prob:
        return math.inf
    if prob.max <= 1 < hints.highest_prob:
        return math.inf  # The scan must see these rows to tell whether --percent is a mistake.
    raw = -score.min_raw if hints.ascending else score.max_raw
    logical_type = score.logical_type
    if logical_type.type in ("NONE", "INT"):
        best = -score.min if hints.ascending else score.max  # These respect unsigned types.
    elif logical_type.type == "DATE":
        best = raw * 86_400
    elif logical_type.type == "TIMESTAMP":
        best = raw / _PER_SECOND[json.loads(logical_type.to_json())["timeUnit"]] + 1e-3
    else:
        return math.inf
    return math.inf if math.isnan(best) else float(best)


def _statistics(group: pq.RowGroupMetaData, leaves: list[str], name: str) -> pq.Statistics | None:
    """Return the statistics of a numeric column, or None if they are incomplete or show a null."""
    if leaves.count(name) != 1:
        return None
    stats = group.column(leaves.index(name)).statistics
    if stats is None or not stats.has_min_max or not stats.has_null_count or stats.null_count:
        return None
    return stats if stats.physical_type in ("INT32", "INT64", "FLOAT", "DOUBLE") else None
