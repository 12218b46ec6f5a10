"""`ptopk compare`: the answers of all semantics, and the postulates that each meets here."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk import result
from ptopk.algorithms.ranked import Ranked
from ptopk.api.query import describe, semantics_module
from ptopk.api.request import Input, Request, select
from ptopk.arrays import Ints
from ptopk.display import RANK
from ptopk.errors import counted
from ptopk.options import SEMANTICS, Query
from ptopk.read.names import told_apart
from ptopk.scan.gather import gather
from ptopk.scan.gathered import Gathered
from ptopk.scan.harvest import Need
from ptopk.semantics import postulates
from ptopk.semantics.answer import Question
from ptopk.shortlist import mass_needed
from ptopk.text import as_text

_USUAL_THRESHOLD = 0.5


def compare(source: Input, k: int = 10, threshold: float | None = None, **options: Any) -> pa.Table:
    request = Request.of(k, options)
    per_part, report = request.query.per_part, request.report
    threshold = _USUAL_THRESHOLD if threshold is None else threshold
    queries = [
        replace(request.query, semantics=name, threshold=threshold if name == "pt-k" else None)
        for name in SEMANTICS
        if not (per_part and name == "u-topk")
    ]
    found = gather(source, request.reading, Need(every_row="ptopk compare"), report)
    order, ranked = found.relation.sort(request.query.ties)
    with report.timed("compute"):
        answers = [
            semantics_module(query.semantics).answer(
                ranked, Question(query, mass_needed(query), report)
            )
            for query in queries
        ]

    roles = found.relation.roles
    names = result.carried(found.plan.columns, roles, per_part, [RANK])
    inputs = found.table(order[np.concatenate([answer.rows for answer in answers])], names)
    # `value` is a common name for a score or a probability, which must not be lost.
    renamed = dict(zip(names, told_apart(["semantics", "value", *names])[2:], strict=True))
    semantics = np.repeat([query.semantics for query in queries], [len(a.rows) for a in answers])
    table = result.assemble(
        {
            "semantics": pa.array(semantics, pa.string()),
            RANK: np.concatenate([answer.rank for answer in answers]),
        },
        inputs.rename_columns(list(renamed.values())),
        {"value": np.concatenate([answer.values[0] for answer in answers])},
    )
    display = describe(found, names, ["value"])
    display = display._replace(
        view="compare",
        title=f"k = {k}, pt-k at {threshold:g}",
        label=renamed.get(display.label or roles.score),
        by=[renamed[name] for name in roles.by],
        rounded=["value", *(renamed[name] for name in display.rounded[1:] if name in renamed)],
        verdicts=[
            _verdict(found, order, ranked, query, answer.rows)
            for query, answer in zip(queries, answers, strict=True)
        ],
    )
    return select(display.on(table), request.columns)


def _verdict(
    found: Gathered, order: Ints, ranked: Ranked, query: Query, members: Ints
) -> list[str]:
    """The semantics, then how its answer breaks each postulate, or "" if it does not."""
    size = postulates.inexact_size(ranked, members, query.k)
    noun = "part" if query.per_part else "row"
    verdict = [
        query.semantics,
        "" if size is None else f"it has {counted(size, noun)}, not {query.k}",
    ]
    if query.per_part:  # a part has no one score or probability
        return verdict
    if (pair := postulates.unfaithful_pair(ranked, members)) is None:
        return [*verdict, ""]
    rows, roles = order[list(pair)], found.relation.roles
    label = result.label_column(found.plan.columns, roles)
    names, scores = (
        as_text(found.table(rows, [name])[0]).to_pylist()
        for name in (label or roles.score, roles.score)
    )
    left_out, member = (
        f"{name if label else 'a row'} (score {score}, probability {prob:.12g})"
        for name, score, prob in zip(names, scores, found.relation.rows.prob[rows], strict=True)
    )
    return [*verdict, f"it has {member} but not {left_out}"]
