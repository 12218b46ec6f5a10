"""`ptopk check`: a summary of a relation, and all that is wrong with it."""

from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.request import Input, Request, select
from ptopk.arrays import run_bounds
from ptopk.display import Display
from ptopk.scan.gather import gather
from ptopk.scan.harvest import Need


def check(source: Input, **options: Any) -> tuple[pa.Table, int]:
    """The report, with the columns `measure` and `value`, and the number of faults."""
    request = Request.of(0, options)
    need = Need(every_row="ptopk check", tolerant=True)
    found = gather(source, request.reading, need, request.report, wanted=lambda layout: [])
    relation, faults = found.relation, found.harvest.faults
    part_sizes = np.bincount(relation.part)
    tie_sizes = np.diff(run_bounds(relation.sort()[1].tie))
    measures = {
        "rows": len(relation.rows),
        "parts": np.count_nonzero(part_sizes),
        "largest part": part_sizes.max(initial=0),
        "tied rows": tie_sizes[tie_sizes > 1].sum(),
        "largest tie group": tie_sizes.max(initial=0),
        "total mass": f"{relation.rows.prob.sum():.12g}",
        "faults": faults.count,
    }
    lines = [*measures.items(), *(("fault", message) for message in faults.messages)]
    if more := faults.count - len(faults.messages):
        lines.append(("more faults", more))
    table = pa.table(
        {"measure": [name for name, _ in lines], "value": [str(value) for _, value in lines]}
    )
    return select(Display("check").on(table), request.columns), faults.count
