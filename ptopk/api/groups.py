"""Facts about each `--by` group: its values, its fitted prior, and how good its answer is."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.arrow.types import flat
from ptopk.scan.result import ScanResult
from ptopk.util.arrays import Floats, Ints, run_bounds, significant

_UNLIKELY_SHARE = 0.1  # an answer that is expected to hold less of the true top k gets a note


def record_expected_members(scan_result: ScanResult, members: Ints, topk_prob: Floats) -> Floats:
    """Record and return how many of the true top k each group's answer set is expected to hold.

    `members` are the entities of all the answer sets, and `topk_prob` has the top-k probability of
    each. A group's expected number is the sum of its members' probabilities.
    """
    group, report = scan_result.model.items.group, scan_result.scan.report
    group_count = scan_result.model.group_count
    expected = np.bincount(group[members], topk_prob, minlength=group_count).astype(float)
    report.record.groups = partial(report_entries, scan_result, expected)
    report.add_fact("expected members", f"{expected.sum():.6g}")
    return expected


def note_if_nothing_is_likely(
    scan_result: ScanResult, members: Ints, expected: Floats, k: int
) -> None:
    """Add a note if the answer sets are expected to hold under a tenth of the true top k.

    `expected` is what `record_expected_members` returned. An answer set that `--limit` cut short,
    or whose members may be absent, is compared with the most that it could hold.
    """
    entities = scan_result.model.items
    present = np.bincount(entities.group[members], entities.presence[members], len(expected))
    if expected.sum() < _UNLIKELY_SHARE * np.minimum(present, k).sum():
        scan_result.scan.report.add_note(
            "nothing-likely",
            f"the answer is expected to hold under a tenth of the true top {k:,}, so some may be "
            "listed only because their scores are imprecise; to list those that are best on "
            "average, add --semantics expected-rank",
        )


def report_entries(
    scan_result: ScanResult, expected_members: Floats | None = None
) -> list[dict[str, Any]]:
    """Return the `groups` of the JSON report: a dict for each group, in the order of the output.

    `expected_members` is what `record_expected_members` returned, if the command computes that.
    """
    entities, by = scan_result.model.items, scan_result.layout.roles.by
    first_rows = entities.row[run_bounds(entities.group)[:-1]]
    if not len(first_rows) and not by:  # Without --by, even an empty input is one group.
        expected = None if expected_members is None else 0.0
        return [{"by": {}, "expected_members": expected, "prior": None}]
    values = {name: _json_values(scan_result.table(first_rows, [name])[name]) for name in by}
    absent = [None] * len(first_rows)
    members = absent if expected_members is None else significant(expected_members).tolist()
    priors = (
        absent
        if scan_result.shrinkage_result is None
        else scan_result.shrinkage_result.priors.tolist()
    )
    return [
        {
            "by": {name: values[name][group] for name in by},
            "expected_members": members[group],
            "prior": prior if prior and not math.isnan(prior[0]) else None,
        }
        for group, prior in enumerate(priors)
    ]


def _json_values(column: pa.ChunkedArray) -> list[Any]:
    """Convert the cells of a `--by` column to values for JSON.

    Finite numbers and booleans keep their type. All else becomes text, and a blank becomes None.
    """
    cells = flat(column)
    if pa.types.is_integer(cells.type) or pa.types.is_boolean(cells.type):
        return list(cells.to_pylist())
    texts = tables.comparable_ids(as_text(cells)).to_pylist()
    if pa.types.is_floating(cells.type):  # Going through text keeps a float32 0.1 as 0.1.
        return [float(text) if text and math.isfinite(float(text)) else text for text in texts]
    return list(texts)
