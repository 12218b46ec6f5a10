"""`topk`, `annotate` and `ranks`."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

import pyarrow as pa

from ptopk.api import captions, columns, groups
from ptopk.api.describe import describe
from ptopk.api.invocation import (
    AnnotateOptions,
    Input,
    Invocation,
    RanksOptions,
    TopkOptions,
    select,
)
from ptopk.api.report_file import reporting
from ptopk.errors import UsageError
from ptopk.model import Model, Needs
from ptopk.notes import Note
from ptopk.options import Query
from ptopk.read.formats.limits import MOST_COLUMNS
from ptopk.read.rows.layout import Layout
from ptopk.scan.kind import InputRequirements
from ptopk.semantics import rank_matrix
from ptopk.semantics.answer import Answer, semantics_named
from ptopk.util.arrays import Mask
from ptopk.write.display import MEMBERSHIP, RANK, Result, View


def topk(source: Input, k: int = 10, **options: Unpack[TopkOptions]) -> pa.Table:
    """The k rows likeliest to be in the true top k, with the probability that each is.

    `source` is a path, a glob or a directory, a list of those, or any object that has
    `__arrow_c_stream__`, such as a pyarrow, pandas, Polars or DuckDB table. The keywords are the
    flags of `ptopk query`, with `_` for `-`: `score`, `prob` and `part` name the columns, and
    `by` and `where` take one text or a list.

    The columns are `topk_rank`, the input's, and `topk_prob` or the values of another
    `semantics`. Bad input raises a `PtopkError`. Notes go to the `ptopk` logger.

    >>> import pyarrow as pa
    >>> names = ["Aidan", "Bob", "Chris"]
    >>> people = pa.table({"name": names, "score": [65, 55, 45], "prob": [0.3, 0.9, 0.4]})
    >>> topk(people, 2).select(["name", "topk_prob"]).to_pylist()
    [{'name': 'Bob', 'topk_prob': 0.9}, {'name': 'Aidan', 'topk_prob': 0.3}]
    >>> topk(people, 2, semantics="u-topk")["name"].to_pylist()
    ['Bob']
    """
    with reporting("query", source, options) as keywords:
        return run_topk(source, k, **keywords).table


def annotate(source: Input, k: int = 10, **options: Unpack[AnnotateOptions]) -> pa.Table:
    """Every row of the input in its order, with `topk_rank`, `topk_prob` and `in_topk` added.

    The arguments are those of `topk`. `topk_rank` is null outside the answer set, and all three
    columns are null for a row that `where` or `skip_missing` left out. The rows line up with those
    of the source, so a column of the result can be assigned to a DataFrame.

    >>> import pyarrow as pa
    >>> coins = pa.table({"score": [1, 2], "prob": [0.5, 0.5]})
    >>> annotate(coins, 1).select(["score", "topk_rank", "topk_prob"]).to_pydict()
    {'score': [1, 2], 'topk_rank': [None, 1], 'topk_prob': [0.25, 0.5]}
    """
    from ptopk.api.annotation import run_annotate  # which other queries need not wait for

    with (
        reporting("annotate", source, options) as keywords,
        run_annotate(source, k, **keywords) as result,
        keywords["report"].timed("write"),
    ):
        return pa.concat_tables(result.tables)


def ranks(source: Input, k: int = 10, **options: Unpack[RanksOptions]) -> pa.Table:
    """Each row's probability at every rank: `rank_1` to `rank_k`, and their sum `topk_prob`.

    The arguments are those of `topk`. Rows below 1e-12 are left out unless `all=True`.

    >>> import pyarrow as pa
    >>> coins = pa.table({"score": [2, 1], "prob": [0.5, 0.5]})
    >>> ranks(coins, 2, columns=["score", "rank_1", "rank_2"]).to_pylist()
    [{'score': 2, 'rank_1': 0.5, 'rank_2': 0.0}, {'score': 1, 'rank_1': 0.25, 'rank_2': 0.25}]
    """
    with reporting("ranks", source, options) as keywords:
        return run_ranks(source, k, **keywords).table


def run_topk(source: Input, k: int, k_is_default: bool = False, **options: Any) -> Result:
    invocation = Invocation.of(k, options)
    semantics = semantics_named(invocation.query.semantics)
    may_note_k = k_is_default and "topk_probabilities" in semantics.NEEDS
    return _run(
        source,
        invocation,
        semantics.answer,
        semantics.NEEDS,
        semantics.COLUMNS,
        "answer",
        may_note_k,
    )


def run_ranks(source: Input, k: int, **options: Any) -> Result:
    invocation = Invocation.of(k, options, RanksOptions)
    if invocation.query.k > MOST_COLUMNS:
        raise UsageError(f"ranks writes a column for each rank, so -k ends at {MOST_COLUMNS:,}")
    values = rank_matrix.columns(invocation.query.k)
    return _run(source, invocation, rank_matrix.answer, rank_matrix.NEEDS, values, "ranks")


def _run(
    source: Input,
    invocation: Invocation,
    method: Callable[[Model, Query], Answer],
    needs: Needs,
    values: Sequence[str],
    view: View,
    may_note_k: bool = False,
) -> Result:
    invocation.record_question()
    query, report = invocation.query, invocation.report
    requirements = InputRequirements("query", query, needs, query_alone=True)
    after = [*values, *([MEMBERSHIP] if query.all and view == "answer" else [])]

    def wanted(layout: Layout) -> list[str]:
        """Asked before the scan, so a mistyped column costs no wait and others no conversion."""
        return columns.chosen_inputs(
            layout, invocation.ranks_parts, invocation.columns, [RANK], after
        )

    narrows = invocation.columns or invocation.ranks_parts
    found = invocation.read(source, requirements, wanted if narrows else None)
    with report.timed("compute"):
        answer = method(found.model, query)
    is_member, expected = _is_member(answer, query.k, view), None
    found.review(answer.items[is_member])
    if "topk_probabilities" in needs:
        topk_prob = answer.values[-1][is_member]
        expected = groups.record_answer(found, answer.items[is_member], topk_prob)
        if invocation.kind.has_estimates and view == "answer" and query.semantics == "global-topk":
            groups.note_if_nothing_is_likely(found, answer.items[is_member], expected, query.k)
    inputs = found.table(found.model.items.row[answer.items], wanted(found.layout))
    computed = dict(zip(after, [*answer.values, answer.chosen], strict=False))
    table = columns.assemble({RANK: answer.rank}, inputs, computed)
    display = describe(found, answer.items, inputs, values)._replace(
        view=view,
        k=query.k,
        closing_note=_default_k_note(found.model, query.k) if may_note_k else None,
        title=captions.title(found, invocation, view),
        footer=captions.footer(invocation, expected) if view == "answer" else "",
    )
    return select(Result(table, display), invocation.columns)


def _default_k_note(model: Model, k: int) -> Note | None:
    """A note if no world has more than k entities in a group, so that scores play no part."""
    if not 1 < (most := int(model.part_counts().max(initial=0))) <= k:
        return None
    return Note(
        "default-k",
        f"k is {k} by default and at most {most} compete, so each is in the top k whatever its "
        "score; -k 1 asks which is best",
    )


def _is_member(answer: Answer, k: int, view: View) -> Mask | slice:
    if view == "ranks":
        return answer.rank <= k
    return slice(None) if answer.chosen is None else answer.chosen
