"""`ptopk shortlist`: the rows that can affect an answer, as an input for later queries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.invocation import Input, Invocation, select_columns
from ptopk.api.python_call import python_call
from ptopk.api.python_terms import with_keywords_of
from ptopk.errors import named_columns
from ptopk.inputs.rows.kind import RowsKind
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.rows_and_parts import RowsAndParts
from ptopk.inputs.rows.shortlist import best_of_groups
from ptopk.inputs.rows.shortlist_record import with_record
from ptopk.read.names import unique_names
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.semantics.answer import semantics_named
from ptopk.util.arrays import Ints, stable_order
from ptopk.write.display import Result


@with_keywords_of("shortlist")
def shortlist(source: Input, k: int = 10, **options: Any) -> pa.Table:
    """Return only the rows that can affect a Global-Topk answer for this k or a smaller one.

    They keep the input's columns and order, so that ties and groups keep their order too. `source`
    is as in `topk`.
    """
    with python_call("shortlist", source, options) as report:
        return run_shortlist(source, {"k": k, **options}, report).table


def run_shortlist(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `shortlist`, whose metadata records the query that it was made for."""
    invocation = Invocation.of(options, report)
    invocation.record_k_and_semantics()
    query, needs = invocation.query, semantics_named(invocation.query.semantics).NEEDS
    kind = invocation.kind(
        invocation.reading, InputRequirements("shortlist", query, needs, may_drop_rows=True)
    )
    scan_result = invocation.scan(invocation.sources(source), kind)
    # The other kinds refuse this command.
    assert isinstance(kind, RowsKind) and isinstance(scan_result.model, RowsAndParts)
    relation = scan_result.model.relation
    rows = np.arange(len(relation.rows))
    if not kind.prunes:  # The scan kept every row, so the pruning is done here.
        rows = best_of_groups(relation.rows, relation.group, kind.mass)
    rows = rows[stable_order(relation.rows.position[rows])]
    table, prob = scan_result.table(rows, scan_result.lines.column_names), relation.roles.prob
    reading = invocation.reading
    # A shortlist lacks rows of its parts, so a probability that was derived from a part's size or
    # total could not be derived again. It needs a column.
    if reading.uniform or (
        reading.normalize and relation.roles.part and not scan_result.scaled_column
    ):
        table, prob = _with_prob_column(table, relation, rows)
        without = "--uniform" if reading.uniform else "--normalize"
        report.add_note(
            "shortlist-added-prob",
            f"added the column {prob}; read the shortlist with -p {prob}, not {without}",
        )
    scores = kind.score_options(relation.roles)
    table = with_record(table, scan_result.scan, query.k, reading.ascending, prob, scores)
    result = select_columns(Result(table), invocation.columns)
    if left_out := [name for name in relation.roles.part if name not in result.table.column_names]:
        report.add_note(
            "shortlist-parts-unused",
            f"-c leaves out the part {named_columns(left_out)}, which a query will need",
        )
    return result


def _with_prob_column(table: pa.Table, relation: Relation, rows: Ints) -> tuple[pa.Table, str]:
    """Append the probabilities of the relation's `rows`, and return the table and the new name.

    The column is called `prob`, and replaces one of that name unless that has a role in the query.
    """
    if "prob" in table.column_names and "prob" not in relation.roles.columns:
        table = table.drop_columns("prob")
    name = unique_names([*table.column_names, "prob"])[-1]
    return table.append_column(name, pa.array(relation.rows.prob[rows])), name
