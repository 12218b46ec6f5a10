"""The shortlist: the best rows, which are all that a top-k query depends on.

The *mass* above a row is the sum of the better rows' probabilities. Once it is large enough, the
row cannot reach the top k. The *cut-off* is the sort key at which that mass is reached.

The cut-off only rises as rows arrive, and the shortlist of a union is the shortlist of the
shortlists. That is all that one pass, many threads and a cluster need.

An uncertain score is sorted by its median, and stays while its far upper tail reaches the cut-off.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
import pyarrow as pa

from ptopk.algorithms.common.bounds import cutoff_mass
from ptopk.inputs.rows.scored import Scored, ScoredRows
from ptopk.model import Needs
from ptopk.scan.collector import Head, HeldRows
from ptopk.scan.kind import InputRequirements
from ptopk.semantics.answer import goal_of
from ptopk.semantics.query import Query
from ptopk.util.arrays import Floats, Ints, run_bounds, stable_order

# Parts' totals are checked among this many first rows, the *head*, and among the shortlisted rows.
# Checking every part of a large file would cost more time and memory than all the rest of a query.
HEAD_ROWS = 250_000
# The methods of a model for which the rows below the cut-off do not matter.
ONLY_THE_TOP: Needs = {"topk_probabilities", "rank_probabilities", "rank_winners", "kth_best"}
_MARGIN = 1e-6  # added to the mass, so that the order of summation cannot decide which rows stay
_SORTED_OUTRIGHT = 4096  # up to this many rows, a sort is quicker than a selection


def beyond_shortlist(requirements: InputRequirements) -> str | None:
    """Return the command or option that needs more rows than any shortlist has, or None."""
    if not requirements.may_drop_rows:
        return f"ptopk {requirements.command}"
    if not requirements.needs <= ONLY_THE_TOP:
        return f"--semantics {requirements.query.semantics}"
    return "--all" if requirements.query.all else None


def mass_needed(query: Query) -> float:
    """Return the total probability of the best rows that a query's answer depends on."""
    return cutoff_mass(goal_of(query))


class Shortlist(HeldRows[ScoredRows]):
    """Collects rows and keeps those with less than `mass` above them in their group.

    Rows are dropped only once the list has grown by a factor, so no input order makes that
    quadratic. With an infinite mass every row stays, even one of probability 0.
    """

    def __init__(self, mass: float, by: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.head: Head[ScoredRows] = Head(HEAD_ROWS)  # kept for the check of parts' totals
        # A column that would mend the first rows' parts, if they add up to more than 1.
        self.further_part_column: str | None = None
        self._mass, self._by = mass + _MARGIN, by
        self._count = self._count_when_compacted = 0

    def admitted(self, rows: Scored, cutoff: float) -> Ints | None:
        """Return the indices of a batch's rows that are worth fetching in full, or None for all.

        `cutoff` is the one known so far. The batch's own rows may imply a higher one.
        """
        sort_key, prob = rows.sort_key.real, rows.prob
        promising = rows.highest_key >= cutoff
        count = np.count_nonzero(promising)
        if count > self._mass:  # fewer could not reach the mass alone
            rivals = np.flatnonzero(promising) if 2 * count < len(sort_key) else slice(None)
            cutoff = max(cutoff, cutoff_for(sort_key[rivals], prob[rivals], self._mass))
            promising = rows.highest_key >= cutoff
        kept = np.flatnonzero(promising)
        kept = kept[prob[kept] > 0]
        return kept if len(kept) < len(sort_key) else None

    def admitted_by_group(self, rows: ScoredRows) -> Ints | None:
        """Return the indices of the rows that their groups' shortlists keep, or None for all.

        The rows must have the `--by` columns.
        """
        kept = best_of_groups(rows, rows.groups(self._by), self._mass)
        return kept if len(kept) < len(rows) else None

    def add(self, rows: ScoredRows) -> None:
        super().add(rows)
        self._count += len(rows)
        # While the list is short, a fresher cut-off saves more than finding it costs.
        growth = 1.25 if self._count < _SORTED_OUTRIGHT else 2
        is_due = self._count >= growth * self._count_when_compacted
        if is_due and len(self.held) > 1:  # a single batch was cut when it was admitted
            self.compact()

    def merge(self, later: Self, rows_before: int) -> None:
        self.head.merge(later.head, rows_before)
        self.further_part_column = self.further_part_column or later.further_part_column
        super().merge(later, rows_before)

    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        super().respell_ids(respell)
        self.head.rows = [replace(rows, table=respell(rows.table)) for rows in self.head.rows]

    def compact(self) -> None:
        """Drop the rows that cannot matter, and raise `cutoff`, unless each group has its own."""
        if self._mass == math.inf or self._count == self._count_when_compacted:
            return
        rows = ScoredRows.concat(self.held)
        if self._by:
            kept = best_of_groups(rows, rows.groups(self._by), self._mass)
        else:
            self.cutoff = cutoff_for(rows.sort_key.real, rows.prob, self._mass)
            kept = np.flatnonzero(rows.highest_key >= self.cutoff)
        self.held = [rows.take(kept) if len(kept) < len(rows) else rows]
        self._count = self._count_when_compacted = len(kept)


def cutoff_for(sort_key: Floats, prob: Floats, mass: float) -> float:
    """Return the sort key at which the best rows' probabilities reach `mass`, or -inf if never.

    This is a weighted quickselect, which takes O(n) time.
    """
    total = float(prob.sum())
    if total < mass:
        return -math.inf
    aim = True
    while len(sort_key) > _SORTED_OUTRIGHT:
        sample = np.sort(sort_key[:: len(sort_key) // 512])[::-1]
        # The pivot is a little past the likely cut-off, towards the middle, so that the larger side
        # falls away. After a step that removed too little, it is the median.
        share = 0.5 + 0.96 * (mass / total - 0.5) if aim else 0.5
        pivot, count = float(sample[int(min(share, 0.99) * len(sample))]), len(sort_key)
        side = np.flatnonzero(sort_key > pivot)
        if (above := float(prob[side].sum())) < mass:
            mass -= above + float(prob[sort_key == pivot].sum())
            side = np.flatnonzero(sort_key < pivot)
            if mass <= 0 or not len(side):
                return pivot
        sort_key, prob = sort_key[side], prob[side]
        total, aim = max(float(prob.sum()), mass), len(sort_key) < 0.75 * count
    order = np.argsort(-sort_key)
    edge = int(np.searchsorted(np.cumsum(prob[order]), mass))
    return float(sort_key[order[min(edge, len(order) - 1)]])


def best_of_groups(rows: ScoredRows, group: Ints, mass: float) -> Ints:
    """Return the indices of the rows that each group's shortlist for `mass` keeps.

    `group` has each row's group number. A group's first row always stays, to hold its place in the
    order of the groups.
    """
    kept, sort_key = rows.prob > 0, rows.sort_key.real
    heavy = np.flatnonzero((np.bincount(group, rows.prob) > mass)[group])
    heavy = heavy[stable_order(-sort_key[heavy])]
    heavy = heavy[stable_order(group[heavy])]
    bounds, total = run_bounds(group[heavy]), np.cumsum(rows.prob[heavy])
    edge = np.searchsorted(total, (total - rows.prob[heavy])[bounds[:-1]] + mass)
    cutoff = sort_key[heavy[np.minimum(edge, bounds[1:] - 1)]]
    kept[heavy] &= rows.highest_key[heavy] >= np.repeat(cutoff, np.diff(bounds))
    return np.flatnonzero(kept | (rows.position == rows.first_positions(group)[group]))
