"""`ptopk worlds`: every possible world of a small input, and its top k."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.api import columns
from ptopk.api.invocation import Input, Invocation, select_columns
from ptopk.api.python_call import python_call
from ptopk.api.python_terms import with_keywords_of
from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.inputs.rows.model import UncertainRows
from ptopk.inputs.rows.relation import Relation
from ptopk.options import Query
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.semantics.worlds import MOST_WORLDS, TOO_MANY_WORLDS, enumerate_worlds
from ptopk.util.arrays import Mask
from ptopk.write.display import Display, Result


@with_keywords_of("worlds")
def worlds(source: Input, k: int = 10, **options: Any) -> pa.Table:
    """Return every possible world of a small input, likeliest first.

    The columns are `world_prob`, and `rows` and `topk_rows`, which list rows by name or number.
    `source` is as in `topk`.
    """
    with python_call("worlds", source, options) as report:
        return run_worlds(source, {"k": k, **options}, report).table


def run_worlds(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `worlds`, with the `Display` that says how to show it."""
    invocation = Invocation.of(options, report)
    invocation.record_k_and_semantics(has_semantics=False)
    requirements = InputRequirements(
        "worlds", Query(), most_rows=MOST_WORLDS, too_many=TOO_MANY_WORLDS
    )
    model = invocation.read(source, requirements).model
    assert isinstance(model, UncertainRows)  # The other kinds refuse this command.
    order, ranked = model.relation.sort()
    possible = ranked.contenders(np.inf)
    ranked = ranked.select(possible)
    # `present` is worlds × rows, best score first, so a world's top k are its first k present rows.
    prob, present = enumerate_worlds(ranked)
    if ranked.has_ties:
        report.add_note(
            "tied-scores", "some scores are tied; topk_rows lets the earlier row of the input win"
        )
    names = _row_names(model.relation).take(order[possible])
    in_topk = present & (
        present.cumsum(axis=1, dtype=np.int32) <= min(invocation.query.k, len(ranked))
    )
    table = pa.table(
        {
            "world_prob": prob,
            "rows": _name_lists(names, present),
            "topk_rows": _name_lists(names, in_topk),
        }
    )
    display = Display("worlds", values=["world_prob"], rounded=["world_prob"])
    return select_columns(Result(table, display), invocation.columns)


def _row_names(relation: Relation) -> pa.Array:
    """Return each row's label if all labels differ, or else its number in the input from 1."""
    rows = relation.rows
    if label := columns.label_by_name(rows.table.column_names, relation.roles):
        names = tables.comparable_ids(as_text(rows.table[label]))
        if pc.count_distinct(names).as_py() == len(rows):
            return names
    return pa.array(rows.position.argsort().argsort() + 1).cast(pa.string())


def _name_lists(names: pa.Array, members: Mask) -> pa.Array:
    """Return for each world the list of its members' names. `members` is worlds × rows."""
    offsets = np.append(0, members.sum(axis=1).cumsum())
    return pa.ListArray.from_arrays(offsets.astype(np.int32), names.take(members.nonzero()[1]))
