"""`ptopk shortlist`: the rows that can affect an answer, as a relation of their own."""

from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.query import need_of
from ptopk.api.request import Input, Request, select
from ptopk.arrays import stable_order
from ptopk.scan.gather import gather
from ptopk.scan.stamp import stamped
from ptopk.shortlist import best_of_groups


def shortlist(source: Input, k: int = 10, **options: Any) -> pa.Table:
    """The rows come in input order, so ties and groups keep their order too."""
    request = Request.of(k, options)
    need = need_of(request.query)
    found = gather(source, request.reading, need, request.report)
    relation = found.relation
    rows = np.arange(len(relation.rows))
    if not found.plan.prunes:
        rows = best_of_groups(relation.rows, relation.group, need.mass)
    rows = rows[stable_order(relation.rows.position[rows])]
    table, prob = found.table(rows, found.plan.columns), relation.roles.prob
    if prob is None:  # the sizes of the parts are about to be lost
        prob = "prob"
        table = table.drop_columns([name for name in table.column_names if name == prob])
        table = table.append_column(prob, pa.array(relation.rows.prob[rows]))
        request.report.note("added the column prob; read this shortlist without --uniform")
    return select(stamped(table, found, request.query.k, prob), request.columns)
