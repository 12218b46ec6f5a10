"""`ptopk compare`: the answer of each semantics, and which postulates it meets on this input."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api import columns
from ptopk.api.describe import describe
from ptopk.api.invocation import Input, Invocation, select_columns
from ptopk.api.python_call import python_call
from ptopk.api.python_terms import with_keywords_of
from ptopk.arrow.text import as_text
from ptopk.errors import counted
from ptopk.model import Model
from ptopk.options import Query
from ptopk.read.names import unique_names
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.scan.result import ScanResult
from ptopk.semantics import postulates
from ptopk.semantics.answer import Semantics, semantics_named
from ptopk.semantics.registry import SEMANTICS
from ptopk.util.arrays import Ints
from ptopk.write.display import RANK, Result

_DEFAULT_THRESHOLD = 0.5  # for pt-k


@with_keywords_of("compare")
def compare(source: Input, k: int = 10, threshold: float | None = None, **options: Any) -> pa.Table:
    """Return the answers of all the semantics that suit the input, one below the other.

    The columns are `semantics`, `topk_rank`, the input's, and `value`, which is what that semantics
    ranks by. `source` is as in `topk`. Only the command's table shows the postulates.
    """
    with python_call("compare", source, options) as report:
        return run_compare(source, {"k": k, "threshold": threshold, **options}, report).table


def run_compare(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `compare`, with a `Display` that has the verdicts on the postulates."""
    invocation = Invocation.of({**options, "threshold": None}, report)  # Only pt-k takes it.
    invocation.record_k_and_semantics(has_semantics=False)
    if (threshold := options.get("threshold")) is None:
        threshold = _DEFAULT_THRESHOLD
    methods, queries = _applicable_semantics(invocation, threshold)
    needs = {need for method in methods for need in method.NEEDS}
    scan_result = invocation.read(source, InputRequirements("compare", invocation.query, needs))
    model = scan_result.model
    with report.timed("compute"):
        answers = [m.answer(model, query) for m, query in zip(methods, queries, strict=True)]
    # Each semantics recorded its own algorithm, so the last one does not describe the run.
    for topic in ("algorithm", "why"):
        report.record.facts.pop(topic, None)

    roles = scan_result.layout.roles
    names = columns.carried_columns(
        scan_result.lines.column_names, roles, invocation.ranks_parts, [RANK]
    )
    scan_result.add_answer_notes(answers[0].items)
    entities = np.concatenate([answer.items for answer in answers])
    inputs = scan_result.table(model.items.row[entities], names)
    # An input column may well be called `value`, like the computed one, so it gets a new name.
    renamed = dict(zip(names, unique_names(["semantics", "value", *names])[2:], strict=True))
    semantics = np.repeat([query.semantics for query in queries], [len(a.items) for a in answers])
    table = columns.assemble(
        {
            "semantics": pa.array(semantics, pa.string()),
            RANK: np.concatenate([answer.rank for answer in answers]),
        },
        inputs.rename_columns(list(renamed.values())),
        {"value": np.concatenate([answer.values[0] for answer in answers])},
    )
    display = describe(scan_result, entities, inputs, ["value"])
    display = display._replace(
        view="compare",
        title=f"k = {invocation.query.k}, pt-k at {threshold:g}",
        labels=[renamed[name] for name in display.labels or roles.measured[:1] if name in renamed],
        by=[renamed[name] for name in roles.by],
        rounded=["value", *(renamed[name] for name in display.rounded[1:] if name in renamed)],
        verdicts=[
            _verdict(scan_result, model, query, answer.items, invocation.ranks_parts)
            for query, answer in zip(queries, answers, strict=True)
        ],
    )
    return select_columns(Result(table, display), invocation.columns)


def _applicable_semantics(
    invocation: Invocation, threshold: float
) -> tuple[list[Semantics], list[Query]]:
    """Return the semantics that suit the kind of input and `--per-part`, and a query for each."""
    methods, queries = [], []
    for name in SEMANTICS:
        method = semantics_named(name)
        fits_parts = "per_part" in method.OPTIONS or not invocation.query.per_part
        if fits_parts and not invocation.kind.refusals.keys() & method.NEEDS:
            its_threshold = threshold if "threshold" in method.OPTIONS else None
            methods.append(method)
            queries.append(replace(invocation.query, semantics=name, threshold=its_threshold))
    return methods, queries


def _verdict(
    scan_result: ScanResult, model: Model, query: Query, members: Ints, ranks_parts: bool
) -> list[str]:
    """Return the name of the semantics, and how its answer breaks Exact k and Faithfulness.

    `members` are the entities of the answer. A postulate that is met gets "". Faithfulness is left
    out unless each entity has one score and one probability. docs/semantics.md defines both.
    """
    size = postulates.size_breaking_exact_k(model, members, query.k)
    noun = "part" if ranks_parts else "row"
    verdict = [
        query.semantics,
        "" if size is None else f"it has {counted(size, noun)}, not {query.k}",
    ]
    if (ranked := model.as_rows()) is None:
        return verdict
    if (pair := postulates.unfaithful_pair(ranked, members)) is None:
        return [*verdict, ""]
    rows, roles = model.items.row[list(pair)], scan_result.layout.roles
    label = columns.label_by_name(scan_result.lines.column_names, roles)
    names, scores = (
        as_text(scan_result.table(rows, [name])[0]).to_pylist()
        for name in (label or roles.measured[0], roles.measured[0])
    )
    left_out, member = (
        f"{name if label else 'a row'} (score {score}, probability {prob:.6g})"
        for name, score, prob in zip(names, scores, ranked.prob[list(pair)], strict=True)
    )
    return [*verdict, f"it has {member} but not {left_out}"]
