"""What the models have in common whose rows are real with a probability, in independent parts."""

from abc import abstractmethod

import numpy as np

from ptopk.model.base import Items, Model
from ptopk.model.relation import Relation
from ptopk.options import Query
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, run_numbers, run_totals, totals_by


class RowsAndParts(Model):
    def __init__(self, relation: Relation, query: Query, report: Report) -> None:
        self.report, self._relation, self._query = report, relation, query
        order, rows = relation.sort(query.ties)
        self._order, self._rows = order, rows
        self._ranks_parts = query.per_part and rows.has_exclusions
        self._leader: Ints | slice = slice(None)  # each item's best row
        self._item_of_row = np.arange(len(rows))
        if self._ranks_parts:
            self._leader, self._item_of_row = rows.part_leaders()
        best, presence = rows.select(self._leader), np.minimum(self._item_totals(rows.prob), 1.0)
        self.items = Items(order[self._leader], run_numbers(best.group), best.part, presence)

    def expected_ranks(self) -> Floats:
        """Both ranks are sums of indicators, so their means are sums of masses."""
        rows, mass = self._rows, self.items.presence
        if not len(rows):
            return np.empty(0)
        own_part = totals_by(rows.part, rows.prob)[rows.part]
        everything = np.repeat(run_totals(rows.prob, rows.group_bounds), np.diff(rows.group_bounds))
        other_parts = np.maximum(everything - own_part, 0.0)[self._leader]
        when_present = self._item_totals(rows.prob * self._others_above())
        # While a row is absent, another row of its part may be present and add to the world's size.
        siblings = 0.0 if self._ranks_parts else own_part - mass
        result: Floats = when_present + siblings + (1 - mass) * other_parts
        return result

    def _losses(self, own: Floats, as_best: Floats) -> Floats:
        """From each row's mean score, and the same counted only in the worlds where it is best."""
        rows = self._rows
        with np.errstate(invalid="ignore"):  # infinite scores
            best = run_totals(rows.prob * as_best, rows.group_bounds)[self.items.group]
            return np.asarray(best - np.bincount(self._item_of_row, rows.prob * own))

    @abstractmethod
    def _others_above(self) -> Floats:
        """For each row if it is present, the mean number of parts with a strictly better one."""

    def _item_totals(self, by_row: Floats) -> Floats:
        if not self._ranks_parts:
            return by_row
        return totals_by(self._item_of_row, by_row)
