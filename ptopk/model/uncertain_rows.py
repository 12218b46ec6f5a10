"""The paper's model: each row has one score, and is real with its own probability."""

import math
from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.bounds import mass_for, mass_for_rows
from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.model.base import Items, LikeliestSets, Model, RankBlock, RankWinners
from ptopk.model.relation import Relation
from ptopk.options import Query
from ptopk.report import Report
from ptopk.util.arrays import (
    Floats,
    Ints,
    run_bounds,
    run_numbers,
    run_totals,
    total_before,
    totals_by,
)


class UncertainRows(Model):
    """The items are in the order of their best rows."""

    rounding = 2e-13

    def __init__(self, relation: Relation, query: Query, report: Report) -> None:
        self.report, self._query = report, query
        order, rows = relation.sort(query.ties)
        self._rows = rows
        self._ranks_parts = query.per_part and rows.has_exclusions
        self._leader: Ints | slice = slice(None)  # each item's best row
        self._item_of_row = np.arange(len(rows))
        if self._ranks_parts:
            self._leader, self._item_of_row = rows.part_leaders()
        best, presence = rows.select(self._leader), np.minimum(self._item_totals(rows.prob), 1.0)
        self.items = Items(order[self._leader], run_numbers(best.group), best.part, presence)

    def topk_probabilities(self, goal: Goal) -> Floats:
        rows, query = self._rows, self._query
        mass = mass_for(goal) if query.per_part else mass_for_rows(rows, goal)
        contenders = self._contenders(mass)
        by_row = np.zeros(len(rows))
        by_row[contenders] = topk_probabilities(
            rows.select(contenders), goal, query.algorithm, self.report
        )
        return np.minimum(self._item_totals(by_row), 1.0)

    def rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        from ptopk.algorithms.fourier.ranks import rank_blocks

        contenders = self._contenders(mass_for(goal))
        rows, item = self._rows.select(contenders), self._item_of_row[contenders]
        k = min(goal.k, rows.part_count)
        with self.report.progress("ranks", k) as advance:
            for found, ranks, values in rank_blocks(rows, k, self._ranks_parts, advance):
                yield RankBlock(item[found], ranks, values)

    def rank_winners(self, k: int) -> RankWinners:
        from ptopk.algorithms.rank_winners import rank_winners

        self.report.explain("algorithm", "fourier")
        contenders = self._contenders(mass_for(Goal(k, size=k)))
        rows = self._rows.select(contenders)
        winners, rank, prob = rank_winners(rows, k, self._ranks_parts, self.report)
        return RankWinners(self._item_of_row[contenders[winners]], rank, prob)

    def expected_ranks(self) -> Floats:
        """Both ranks are sums of indicators, so their means are sums of masses."""
        rows = self._rows
        if not len(rows):
            return np.empty(0)
        ties, groups = run_bounds(rows.tie), rows.group_bounds
        above = np.repeat(total_before(rows.prob, groups)[ties[:-1]], np.diff(ties))
        others_above = np.maximum(above - rows.steps.above[rows.step_of_row], 0.0)
        own_part = totals_by(rows.part, rows.prob)[rows.part]
        everything = np.repeat(run_totals(rows.prob, groups), np.diff(groups))
        other_parts = np.maximum(everything - own_part, 0.0)[self._leader]

        mass = self._item_totals(rows.prob)
        when_present = self._item_totals(rows.prob * others_above)
        # While a row is absent, another row of its part may be present and add to the world's size.
        siblings = 0.0 if self._ranks_parts else own_part - mass
        result: Floats = when_present + siblings + np.maximum(1 - mass, 0.0) * other_parts
        return result

    def likeliest_sets(self, k: int) -> LikeliestSets:
        from ptopk.algorithms.likeliest_set import likeliest_sets

        possible = self._rows.contenders(math.inf)
        rows = self._rows.select(possible)
        if rows.has_ties:
            self.report.note("some scores are tied; u-topk lets the earlier row of the input win")
            rows.tie = np.arange(len(rows))
        log_prob = np.zeros(len(self._rows.group_bounds) - 1)
        groups = self.items.group[possible[rows.group_bounds[:-1]]]
        with self.report.progress("u-topk", len(rows)) as advance:
            members, log_prob[groups] = likeliest_sets(rows, k, advance)
        return LikeliestSets(possible[members], log_prob)

    def as_rows(self) -> Ranked | None:
        return None if self._query.per_part else self._rows

    def _contenders(self, mass: float) -> Ints:
        return self._rows.contenders(math.inf if self._query.no_prune else mass)

    def _item_totals(self, by_row: Floats) -> Floats:
        if not self._ranks_parts:
            return by_row
        return totals_by(self._item_of_row, by_row)
