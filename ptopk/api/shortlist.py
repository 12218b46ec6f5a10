"""`ptopk shortlist`: the rows that can affect an answer, as a relation of their own."""

from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.query import requirements_of
from ptopk.api.request import Input, Request, select
from ptopk.scan.run import scan
from ptopk.scan.shortlist import best_of_groups
from ptopk.scan.shortlist_record import with_record
from ptopk.util.arrays import stable_order
from ptopk.write.display import Result


def shortlist(source: Input, k: int = 10, **options: Any) -> pa.Table:
    return run_shortlist(source, k, **options).table


def run_shortlist(source: Input, k: int, **options: Any) -> Result:
    """The rows come in input order, so ties and groups keep their order too."""
    request = Request.of(k, options)
    requirements = requirements_of(request.query)
    found = scan(source, request.reading, requirements, request.report)
    relation = found.relation
    rows = np.arange(len(relation.rows))
    if not found.plan.prunes:
        rows = best_of_groups(relation.rows, relation.group, requirements.mass)
    rows = rows[stable_order(relation.rows.position[rows])]
    table, prob = found.table(rows, found.plan.columns), relation.roles.prob
    if prob is None:  # the sizes of the parts are about to be lost
        prob = "prob"
        table = table.drop_columns([name for name in table.column_names if name == prob])
        table = table.append_column(prob, pa.array(relation.rows.prob[rows]))
        request.report.note("added the column prob; read this shortlist without --uniform")
    return select(Result(with_record(table, found, request.query.k, prob)), request.columns)
