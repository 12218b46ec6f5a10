"""What is known of each `--by` group as a whole: its values, its prior, and its answer's worth."""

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

_UNLIKELY_SHARE = 0.1


def record_answer(found: ScanResult, members: Ints, topk_prob: Floats) -> Floats:
    """Record how many of the true top k each group's answer set is expected to hold.

    `members` are the entities of the answer sets, and `topk_prob` has a probability for each. The
    expected numbers are also returned, by group.
    """
    group, report = found.model.items.group, found.scan.report
    group_count = int(group[-1]) + 1 if len(group) else 0
    expected = np.bincount(group[members], topk_prob, minlength=group_count).astype(float)
    report.record.groups = partial(entries, found, expected)
    report.add_fact("expected members", f"{expected.sum():.6g}")
    return expected


def note_if_nothing_is_likely(found: ScanResult, members: Ints, expected: Floats, k: int) -> None:
    """Add a note if the answer sets are expected to hold under a tenth of the true top k.

    `expected` is what `record_answer` returned. An answer set that `--limit` cut short, or whose
    members may be absent, is compared with the most that it could hold.
    """
    entities = found.model.items
    present = np.bincount(entities.group[members], entities.presence[members], len(expected))
    if expected.sum() < _UNLIKELY_SHARE * np.minimum(present, k).sum():
        found.scan.report.add_note(
            "nothing-likely",
            f"the answer is expected to hold under a tenth of the true top {k:,}, so imprecise "
            "scores may lead on an outside chance; to list those that are best on average, add "
            "--semantics expected-rank",
        )


def entries(found: ScanResult, expected_members: Floats | None = None) -> list[dict[str, Any]]:
    """The `groups` of the JSON report, in the order of the output."""
    entities, by = found.model.items, found.layout.roles.by
    first_rows = entities.row[run_bounds(entities.group)[:-1]]
    if not len(first_rows) and not by:  # even no rows are one relation, with an empty answer
        nothing = None if expected_members is None else 0.0
        return [{"by": {}, "expected_members": nothing, "prior": None}]
    values = {name: _json_values(found.table(first_rows, [name])[name]) for name in by}
    absent = [None] * len(first_rows)
    members = absent if expected_members is None else significant(expected_members).tolist()
    priors = absent if found.moves is None else found.moves.priors.tolist()
    return [
        {
            "by": {name: values[name][group] for name in by},
            "expected_members": members[group],
            "prior": prior if prior and not math.isnan(prior[0]) else None,
        }
        for group, prior in enumerate(priors)
    ]


def _json_values(column: pa.ChunkedArray) -> list[Any]:
    """Numbers and truth values keep their type. All else is text, and a blank is None."""
    cells = flat(column)
    if pa.types.is_integer(cells.type) or pa.types.is_boolean(cells.type):
        return list(cells.to_pylist())
    texts = tables.labels(as_text(cells)).to_pylist()
    if pa.types.is_floating(cells.type):  # through its text, a float32 of 0.1 is 0.1
        return [float(text) if text and math.isfinite(float(text)) else text for text in texts]
    return list(texts)
