"""`ptopk league`: a table of each row's or part's mean rank and rank interval."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api import captions, columns
from ptopk.api.describe import describe
from ptopk.api.invocation import Input, Invocation
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.semantics import league as semantics
from ptopk.write.display import LEAGUE_RANK, Result

# Some notes are about the members of an answer. Without -k, a league's are its first so many lines.
_DEFAULT_LEADERS = 10


def run_league(source: Input, options: Mapping[str, Any], report: Report) -> Result:
    """Compute the table of `league`, with the `Display` that says how to show it."""
    invocation, has_k = Invocation.of({"k": 0, **options}, report), "k" in options
    invocation.record_k_and_semantics(has_k, has_semantics=False)
    query = invocation.query
    computed = semantics.columns(has_k)

    shown = columns.Shown(invocation, True, [LEAGUE_RANK], computed)
    # A mean rank needs the probability of every rank, so the input is read for the largest k.
    every_rank = replace(query, k=semantics.MOST_ENTITIES, per_part=True)
    requirements = InputRequirements("league", every_rank, semantics.NEEDS)
    needs_few_columns = invocation.columns or invocation.reading.part
    scan_result = invocation.read(source, requirements, shown.inputs if needs_few_columns else None)
    # An expected loss is a difference of scores, which is only given for numbers, not for dates.
    family = scan_result.scan.total.score_family
    has_distances = family is None or family[0] == "numbers"
    with report.timed("compute"):
        top = query.k if has_k else None
        answer = semantics.answer(
            scan_result.model, top, query.interval_coverage, query.limit, has_distances
        )

    scan_result.add_answer_notes(answer.entities[answer.rank <= (query.k or _DEFAULT_LEADERS)])
    inputs = shown.input_table(scan_result, answer.entities)
    values = {
        name: pa.array(column, mask=np.isnan(column)).cast(
            pa.int64() if name in semantics.RANK_COLUMNS else pa.float64()
        )
        for name, column in zip(computed, answer.values, strict=True)
    }
    table = columns.assemble({LEAGUE_RANK: answer.rank}, inputs, values)
    display = describe(scan_result, answer.entities, inputs, computed)
    tolerance = display.lines.tolerance
    if tolerance is not None:
        display = display._replace(
            lines=display.lines._replace(loss_tolerance=tolerance * answer.loss_scale)
        )
    display = display._replace(
        view="league",
        rank=LEAGUE_RANK,
        title=captions.league_title(scan_result, invocation),
        footer=captions.league_footer(scan_result, invocation),
    )
    return shown.selected(Result(table, display), scan_result.layout)
