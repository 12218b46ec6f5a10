"""`ptopk shortlist`: the rows that can affect an answer, as a relation of their own."""

from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.query import requirements_of
from ptopk.api.request import Input, Request, select
from ptopk.errors import UsageError, quoted
from ptopk.read.names import unique_names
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
    if request.reading.has_draws:
        raise UsageError(
            "joint draws have no shortlist, since every draw counts; query the draws themselves"
        )
    requirements = requirements_of(request.query)
    found = scan(source, request.reading, requirements, request.report)
    relation = found.relation
    rows = np.arange(len(relation.rows))
    if not found.plan.prunes:
        rows = best_of_groups(relation.rows, relation.group, found.plan.mass)
    rows = rows[stable_order(relation.rows.position[rows])]
    table, prob = found.table(rows, found.plan.columns), relation.roles.prob
    reading, report = request.reading, request.report
    # The parts' totals are about to be lost, so what was derived from them needs a column.
    if reading.uniform or (reading.normalize and relation.roles.part and not found.scaled_column):
        if "prob" in table.column_names and "prob" not in relation.roles.columns:
            table = table.drop_columns("prob")
        prob = unique_names([*table.column_names, "prob"])[-1]
        table = table.append_column(prob, pa.array(relation.rows.prob[rows]))
        without = "--uniform" if reading.uniform else "--normalize"
        report.note(f"added the column {prob}; read the shortlist with -p {prob}, not {without}")
    result = select(Result(with_record(table, found, request.query.k, prob)), request.columns)
    if (part := relation.roles.part) and part not in result.table.column_names:
        report.note(f"-c leaves out the part column {quoted(part)}, which a query will need")
    return result
