"""Expected rank (Cormode, Li and Yi): the k rows of lowest mean rank, in O(n log n).

A present row's rank is the number of strictly better rows present, and an absent row's is the
size of the world. Both are sums of indicators, so their means are sums of masses.
"""

import numpy as np

from ptopk.algorithms.ranked import Ranked
from ptopk.arrays import Floats, run_bounds, run_totals, total_before
from ptopk.semantics.answer import Answer, Items, Question

COLUMNS = ("expected_rank",)


def answer(rows: Ranked, question: Question) -> Answer:
    query = question.query
    question.report.explain("algorithm", "expected-rank")
    items = Items(rows, query.per_part)
    values = _expected_ranks(rows, items) if len(rows) else np.empty(0)
    return items.ranking(values, items.possible, query.size, query.all, lowest_first=True)


def _expected_ranks(rows: Ranked, items: Items) -> Floats:
    ties, groups = run_bounds(rows.tie), rows.group_bounds
    above = np.repeat(total_before(rows.prob, groups)[ties[:-1]], np.diff(ties))
    others_above = np.maximum(above - rows.steps.above[rows.step_of_row], 0.0)
    own_part = np.bincount(rows.part, rows.prob)[rows.part]
    everything = np.repeat(run_totals(rows.prob, groups), np.diff(groups))
    other_parts = np.maximum(everything - own_part, 0.0)[items.leader]

    mass = items.total(rows.prob)
    when_present = items.total(rows.prob * others_above)
    # While a row is absent, another row of its part may be present and add to the world's size.
    siblings = 0.0 if items.merged else own_part - mass
    result: Floats = when_present + siblings + np.maximum(1 - mass, 0.0) * other_parts
    return result
