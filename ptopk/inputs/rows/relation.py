"""Numbering the groups and parts of valid rows, and sorting them for the algorithms."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ptopk.algorithms.ranked import NO_REMAINDER, Ranked
from ptopk.arrow import tables
from ptopk.inputs.rows.scored import ScoredRows
from ptopk.read.rows.layout import Roles
from ptopk.util.arrays import Floats, Ints, run_heads, stable_order, totals_by

TOTAL_SLACK = 1e-6  # float32 and rounded input may carry a part this far past 1


class Relation:
    """Rows with the numbers of their groups and parts. One id in two groups makes two parts."""

    def __init__(self, rows: ScoredRows, roles: Roles) -> None:
        self.rows = rows
        self.roles = roles
        self.group = rows.groups(roles.by)
        self.without_id: Ints = np.arange(0)  # the rows whose part id is empty, which `part` finds

    @cached_property
    def part(self) -> Ints:
        """Each row's part number. A row without a part id is a part of its own."""
        if not self.roles.part:
            return np.arange(len(self.rows))
        part = tables.id_codes(self.rows.table, self.roles.part)
        alone = self.without_id = np.flatnonzero(part == tables.BLANK)
        part[alone] = part.max(initial=0) + 1 + np.arange(len(alone))
        return tables.pair_codes(self.group, part) if self.roles.by else part

    def part_totals(self) -> Floats:
        """Return for each part number the sum of its rows' probabilities."""
        return totals_by(self.part, self.rows.prob)

    def overfull(self) -> tuple[Ints, Floats]:
        """Return the first row and the total of each part that exceeds 1, in input order."""
        totals = np.bincount(self.part, self.rows.prob)  # the slack is far above its rounding
        if totals.max(initial=0) <= 1 + TOTAL_SLACK:
            return np.empty(0, dtype=np.int64), np.empty(0)
        rows = np.flatnonzero(totals[self.part] > 1 + TOTAL_SLACK)
        rows = rows[stable_order(self.rows.position[rows])]
        rows = rows[np.sort(np.unique(self.part[rows], return_index=True)[1])]
        return rows, totals[self.part[rows]].astype(float)

    def normalize(self) -> int:
        """Scale down each part whose total is above 1. Return how many there were."""
        totals = self.part_totals()
        overfull = totals > 1 + NO_REMAINDER
        self.rows = replace(
            self.rows, prob=self.rows.prob / np.where(overfull, totals, 1)[self.part]
        )
        return int(overfull.sum())

    def sort(self, ties: str = "equal") -> tuple[Ints, Ranked]:
        """Return the indices that sort the rows, and the sorted rows as `Ranked`.

        They go by group, then by falling sort key, then by input order. If `ties` is "first", each
        row is a tie group of its own.
        """
        rows = self.rows
        if (rows.position[1:] > rows.position[:-1]).all():
            order = stable_order(-rows.sort_key)
        else:
            order = stable_order(rows.position)
            order = order[stable_order(-rows.sort_key[order])]
        if self.roles.by:
            place_of_group = rows.first_positions(self.group).argsort().argsort()
            order = order[stable_order(place_of_group[self.group[order]])]

        group = self.group[order] if self.roles.by else self.group
        part = self.part[order]
        del self.part  # so that the part numbers of many rows are not held twice
        if ties == "first":
            tie = np.arange(len(order))
        else:
            tie = (run_heads(rows.sort_key[order]) | run_heads(group)).astype(np.int64)
            np.cumsum(tie, out=tie)
        return order, Ranked(rows.prob[order], part, tie, group)
