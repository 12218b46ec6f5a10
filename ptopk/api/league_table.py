"""`league`."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from ptopk.api import captions, columns
from ptopk.api.describe import describe
from ptopk.api.invocation import Input, Invocation, LeagueOptions, select
from ptopk.api.report_file import reporting
from ptopk.read.rows.layout import Layout
from ptopk.scan.kind import InputRequirements
from ptopk.semantics import league as semantics
from ptopk.write.display import LEAGUE_RANK, Result

_LEADERS = 10  # without -k, the lines that count as a league's answer


def league(source: Input, k: int | None = None, **options: Unpack[LeagueOptions]) -> pa.Table:
    """A league table: one line for each part, or each row if there are none, best first.

    The arguments are those of `topk`, and `coverage` is that of the rank interval. The columns are
    `league_rank`, the input's, `mean_rank`, `median_rank`, `rank_low`, `rank_high`, `best_prob`,
    `topk_prob` if `k` is given, `sucra` and `expected_loss`.

    >>> import pyarrow as pa
    >>> draws = pa.table({"a": [3, 1, 4, 4], "b": [2, 2, 2, 2]})
    >>> league(draws, wide="?", columns="part,mean_rank,expected_loss").to_pydict()
    {'part': ['a', 'b'], 'mean_rank': [1.25, 1.75], 'expected_loss': [0.25, 1.25]}
    """
    with reporting("league", source, options) as keywords:
        return run_league(source, k, **keywords).table


def run_league(source: Input, k: int | None, **options: Any) -> Result:
    invocation = Invocation.of(0 if k is None else k, options, LeagueOptions)
    invocation.record_question(has_k=k is not None, has_semantics=False)
    query, report = invocation.query, invocation.report
    computed = semantics.columns(has_k=k is not None)

    def wanted(layout: Layout) -> list[str]:
        return columns.chosen_inputs(layout, True, invocation.columns, [LEAGUE_RANK], computed)

    every_rank = replace(query, k=semantics.MOST_ENTITIES, per_part=True)
    requirements = InputRequirements("league", every_rank, semantics.NEEDS)
    narrows = invocation.columns or invocation.reading.part
    found = invocation.read(source, requirements, wanted if narrows else None)
    has_distances = (family := found.scan.total.family) is None or family[0] == "numbers"
    with report.timed("compute"):
        top = None if k is None else query.k
        answer = semantics.answer(
            found.model, top, query.interval_coverage, query.limit, has_distances
        )

    found.review(answer.entities[answer.rank <= (query.k or _LEADERS)])
    inputs = found.table(found.model.items.row[answer.entities], wanted(found.layout))
    values = {
        name: pa.array(column, mask=np.isnan(column)).cast(
            pa.int64() if name in semantics.RANK_COLUMNS else pa.float64()
        )
        for name, column in zip(computed, answer.values, strict=True)
    }
    table = columns.assemble({LEAGUE_RANK: answer.rank}, inputs, values)
    display = describe(found, answer.entities, inputs, computed)
    tolerance = display.lines.tolerance
    if tolerance is not None:
        display = display._replace(
            lines=display.lines._replace(loss_tolerance=tolerance * answer.loss_scale)
        )
    display = display._replace(
        view="league",
        rank=LEAGUE_RANK,
        title=captions.league_title(found, invocation),
        footer=f"Median ranks and {100 * query.interval_coverage:.4g}% rank intervals.",
    )
    return select(Result(table, display), invocation.columns)
