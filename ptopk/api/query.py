"""`ptopk query` and `ptopk ranks`: the stages of an ordinary query."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ptopk.api import answer_notes, captions, columns, groups
from ptopk.api.describe import describe
from ptopk.api.invocation import Input, Invocation
from ptopk.errors import UsageError
from ptopk.model import Model, Needs
from ptopk.options import Query
from ptopk.read.formats.limits import MOST_COLUMNS
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.semantics import rank_matrix
from ptopk.semantics.answer import Answer, semantics_named
from ptopk.util.arrays import Mask
from ptopk.write.display import MEMBERSHIP, RANK, Result, View


def run_topk(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `topk`, with the `Display` that says how to show it."""
    invocation = Invocation.of(options, report)
    semantics = semantics_named(invocation.query.semantics)
    may_note_k = "k" not in options and "topk_probabilities" in semantics.NEEDS
    return _read_and_answer(
        source,
        invocation,
        semantics.answer,
        semantics.NEEDS,
        semantics.COLUMNS,
        "answer",
        may_note_k,
    )


def run_ranks(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `ranks`, with the `Display` that says how to show it."""
    invocation = Invocation.of(options, report)
    if invocation.query.k > MOST_COLUMNS:
        raise UsageError(
            f"ranks writes a column for each rank, so -k can be at most {MOST_COLUMNS:,}"
        )
    values = rank_matrix.columns(invocation.query.k)
    return _read_and_answer(
        source, invocation, rank_matrix.answer, rank_matrix.NEEDS, values, "ranks"
    )


def _read_and_answer(
    source: Input,
    invocation: Invocation,
    method: Callable[[Model, Query], Answer],
    needs: Needs,
    values: Sequence[str],
    view: View,
    may_note_k: bool = False,
) -> Result:
    """Read the input, compute the answer with `method`, and build the result from it.

    `needs` are the methods of the model that `method` calls, and `values` names the columns that it
    computes. With `may_note_k`, the result may carry the note of `default_k_note`.
    """
    invocation.record_k_and_semantics()
    query, report = invocation.query, invocation.report
    requirements = InputRequirements(
        "query", query, needs, may_drop_rows=True, may_defer_columns=not invocation.ranks_parts
    )
    computed_names = [*values, *([MEMBERSHIP] if query.all and view == "answer" else [])]

    shown = columns.Shown(invocation, invocation.ranks_parts, [RANK], computed_names)
    needs_few_columns = invocation.columns or invocation.ranks_parts
    scan_result = invocation.read(source, requirements, shown.inputs if needs_few_columns else None)
    with report.timed("compute"):
        answer = method(scan_result.model, query)
    is_member, expected = _member_lines(answer, query.k, view), None
    scan_result.add_answer_notes(answer.items[is_member])
    answer_notes.note_few_after_where(scan_result, invocation)
    answer_notes.note_equals_left_out(answer, invocation)
    if "topk_probabilities" in needs:
        topk_prob = answer.values[-1][is_member]
        expected = groups.record_expected_members(scan_result, answer.items[is_member], topk_prob)
        if invocation.kind.has_estimates and view == "answer" and query.semantics == "global-topk":
            groups.note_if_nothing_is_likely(
                scan_result, answer.items[is_member], expected, query.k
            )
    inputs = shown.input_table(scan_result, answer.items)
    computed = dict(zip(computed_names, [*answer.values, answer.chosen], strict=False))
    table = columns.assemble({RANK: answer.rank}, inputs, computed)
    k_note = answer_notes.default_k_note(scan_result.model, query.k) if may_note_k else None
    display = describe(scan_result, answer.items, inputs, values)._replace(
        view=view,
        k=query.k,
        closing_note=k_note,
        title=captions.title(scan_result, invocation, view),
        footer=captions.footer(invocation, expected) if view == "answer" else "",
    )
    return shown.selected(Result(table, display), scan_result.layout)


def _member_lines(answer: Answer, k: int, view: View) -> Mask | slice:
    """Return an index that selects the members of the answer set among the lines of `answer`.

    For `ranks`, which has no answer set, the first k lines of each group count as members.
    """
    if view == "ranks":
        return answer.rank <= k
    return slice(None) if answer.chosen is None else answer.chosen
