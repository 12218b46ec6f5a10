"""`ptopk compare`: the answers of all semantics, and the postulates that each meets here."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api import columns
from ptopk.api.describe import describe
from ptopk.api.invocation import Input, Invocation, select
from ptopk.api.report_file import reporting
from ptopk.arrow.text import as_text
from ptopk.errors import counted
from ptopk.model import Model
from ptopk.options import Query
from ptopk.read.names import unique_names
from ptopk.scan.kind import InputRequirements
from ptopk.scan.result import ScanResult
from ptopk.semantics import postulates
from ptopk.semantics.answer import semantics_named
from ptopk.semantics.registry import SEMANTICS
from ptopk.util.arrays import Ints
from ptopk.write.display import RANK, Result

_USUAL_THRESHOLD = 0.5


def compare(source: Input, k: int = 10, threshold: float | None = None, **options: Any) -> pa.Table:
    with reporting("compare", source, options) as keywords:
        return run_compare(source, k, threshold, **keywords).table


def run_compare(source: Input, k: int, threshold: float | None, **options: Any) -> Result:
    invocation = Invocation.of(k, options)
    invocation.record_question(has_semantics=False)
    report, threshold = invocation.report, _USUAL_THRESHOLD if threshold is None else threshold
    methods, queries = [], []
    for name in SEMANTICS:
        method = semantics_named(name)
        fits_parts = "per_part" in method.OPTIONS or not invocation.query.per_part
        if fits_parts and not invocation.kind.refusals.keys() & method.NEEDS:
            own_threshold = threshold if "threshold" in method.OPTIONS else None
            methods.append(method)
            queries.append(replace(invocation.query, semantics=name, threshold=own_threshold))
    needs = {need for method in methods for need in method.NEEDS}
    found = invocation.read(source, InputRequirements("compare", invocation.query, needs))
    model = found.model
    with report.timed("compute"):
        answers = [m.answer(model, query) for m, query in zip(methods, queries, strict=True)]
    for topic in ("algorithm", "why"):  # each semantics had its own, so none is that of the run
        report.record.facts.pop(topic, None)

    roles = found.layout.roles
    names = columns.carried(found.lines.column_names, roles, invocation.ranks_parts, [RANK])
    found.review(answers[0].items)
    entities = np.concatenate([answer.items for answer in answers])
    inputs = found.table(model.items.row[entities], names)
    # `value` is a common name for a score or a probability, which must not be lost.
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
    display = describe(found, entities, inputs, ["value"])
    display = display._replace(
        view="compare",
        title=f"k = {k}, pt-k at {threshold:g}",
        labels=[renamed[name] for name in display.labels or roles.measured[:1] if name in renamed],
        by=[renamed[name] for name in roles.by],
        rounded=["value", *(renamed[name] for name in display.rounded[1:] if name in renamed)],
        verdicts=[
            _verdict(found, model, query, answer.items, invocation.ranks_parts)
            for query, answer in zip(queries, answers, strict=True)
        ],
    )
    return select(Result(table, display), invocation.columns)


def _verdict(
    found: ScanResult, model: Model, query: Query, members: Ints, ranks_parts: bool
) -> list[str]:
    """The semantics, then how its answer breaks each postulate, or "" if it does not."""
    size = postulates.inexact_size(model, members, query.k)
    noun = "part" if ranks_parts else "row"
    verdict = [
        query.semantics,
        "" if size is None else f"it has {counted(size, noun)}, not {query.k}",
    ]
    if (ranked := model.as_rows()) is None:
        return verdict
    if (pair := postulates.unfaithful_pair(ranked, members)) is None:
        return [*verdict, ""]
    rows, roles = model.items.row[list(pair)], found.layout.roles
    label = columns.label_column(found.lines.column_names, roles)
    names, scores = (
        as_text(found.table(rows, [name])[0]).to_pylist()
        for name in (label or roles.measured[0], roles.measured[0])
    )
    left_out, member = (
        f"{name if label else 'a row'} (score {score}, probability {prob:.6g})"
        for name, score, prob in zip(names, scores, ranked.prob[list(pair)], strict=True)
    )
    return [*verdict, f"it has {member} but not {left_out}"]
