"""`ptopk check`: a summary of a relation, and all that is wrong with it."""

from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.request import Input, Request, select
from ptopk.model.relation import Relation
from ptopk.scan.plan import Requirements
from ptopk.scan.run import scan
from ptopk.util.arrays import run_bounds
from ptopk.write.display import Display, Result


def check(source: Input, **options: Any) -> tuple[pa.Table, int]:
    """The report, with the columns `measure` and `value`, and the number of faults."""
    result, faults = run_check(source, **options)
    return result.table, faults


def run_check(source: Input, **options: Any) -> tuple[Result, int]:
    request = Request.of(0, options)
    requirements = Requirements(every_row="ptopk check", collect_faults=True)
    found = scan(source, request.reading, requirements, request.report, wanted=lambda layout: [])
    faults = found.partial.faults
    if found.draws is None:
        measures = _relation_measures(found.relation)
    else:
        measures = {"rows": found.partial.valid, "parts": len(found.relation.rows)}
        measures["draws"] = int(found.draws.tally.draws.sum())
    measures["faults"] = faults.count
    lines = [*measures.items(), *(("fault", message) for message in faults.messages)]
    if more := faults.count - len(faults.messages):
        lines.append(("more faults", more))
    table = pa.table(
        {"measure": [name for name, _ in lines], "value": [str(value) for _, value in lines]}
    )
    return select(Result(table, Display("check")), request.columns), faults.count


def _relation_measures(relation: Relation) -> dict[str, object]:
    part_sizes = np.bincount(relation.part)
    order, ranked = relation.sort()
    ties = ranked.tie
    if (spread := relation.rows.spread) is not None:  # only scores of no width can tie
        ties = ties[spread[order, 1] == 0]
    tie_sizes = np.diff(run_bounds(ties))
    return {
        "rows": len(relation.rows),
        "parts": np.count_nonzero(part_sizes),
        "largest part": part_sizes.max(initial=0),
        "tied rows": tie_sizes[tie_sizes > 1].sum(),
        "largest tie group": tie_sizes.max(initial=min(1, len(order))),
        "total mass": f"{relation.rows.prob.sum():.12g}",
    }
