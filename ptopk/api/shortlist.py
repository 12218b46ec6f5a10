"""`ptopk shortlist`: the rows that can affect an answer, as a relation of their own."""

from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.invocation import Input, Invocation, select
from ptopk.api.report_file import reporting
from ptopk.errors import named_columns
from ptopk.inputs.rows.kind import RowsKind
from ptopk.inputs.rows.rows_and_parts import RowsAndParts
from ptopk.inputs.rows.shortlist import best_of_groups
from ptopk.inputs.rows.shortlist_record import with_record
from ptopk.read.names import unique_names
from ptopk.scan.kind import InputRequirements
from ptopk.semantics.answer import semantics_named
from ptopk.util.arrays import stable_order
from ptopk.write.display import Result


def shortlist(source: Input, k: int = 10, **options: Any) -> pa.Table:
    with reporting("shortlist", source, options) as keywords:
        return run_shortlist(source, k, **keywords).table


def run_shortlist(source: Input, k: int, **options: Any) -> Result:
    """The rows come in input order, so ties and groups keep their order too."""
    invocation = Invocation.of(k, options)
    invocation.record_question()
    query, needs = invocation.query, semantics_named(invocation.query.semantics).NEEDS
    kind = invocation.kind(
        invocation.reading, InputRequirements("shortlist", query, needs, query_alone=True)
    )
    found = invocation.scan(invocation.sources(source), kind)
    assert isinstance(kind, RowsKind) and isinstance(found.model, RowsAndParts)  # others refuse
    relation = found.model.relation
    rows = np.arange(len(relation.rows))
    if not kind.prunes:
        rows = best_of_groups(relation.rows, relation.group, kind.mass)
    rows = rows[stable_order(relation.rows.position[rows])]
    table, prob = found.table(rows, found.lines.column_names), relation.roles.prob
    reading, report = invocation.reading, invocation.report
    # The parts' totals are about to be lost, so what was derived from them needs a column.
    if reading.uniform or (reading.normalize and relation.roles.part and not found.scaled_column):
        if "prob" in table.column_names and "prob" not in relation.roles.columns:
            table = table.drop_columns("prob")
        prob = unique_names([*table.column_names, "prob"])[-1]
        table = table.append_column(prob, pa.array(relation.rows.prob[rows]))
        without = "--uniform" if reading.uniform else "--normalize"
        report.add_note(
            "shortlist-added-prob",
            f"added the column {prob}; read the shortlist with -p {prob}, not {without}",
        )
    scores = kind.score_reading(relation.roles)
    table = with_record(table, found.scan, query.k, reading.ascending, prob, scores)
    result = select(Result(table), invocation.columns)
    if left_out := [name for name in relation.roles.part if name not in result.table.column_names]:
        report.add_note(
            "shortlist-parts-unused",
            f"-c leaves out the part {named_columns(left_out)}, which a query will need",
        )
    return result
