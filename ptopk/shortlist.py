"""The best rows of a relation, down to the mass below which nothing can reach the top k.

A row is in a world's top k only if fewer than k better rows are present. Their number is a sum of
independent indicators, one for each part, whose mean is the mass above the row. By Chernoff's
bound it falls below k with probability at most exp(-L) once that mass reaches

    k + 1 + L + sqrt(L² + 2kL)          (the 1 pays for the row's own part)

The cut-off score only rises as rows arrive, and the shortlist of a union is the shortlist of the
shortlists. That is all that one pass, many threads and a cluster need.
"""

import math

import numpy as np

from ptopk.algorithms.ranked import Ranked
from ptopk.arrays import Floats, Ints, run_heads, stable_order
from ptopk.options import NEEDS_EVERY_ROW, Query
from ptopk.relation import Rows, debuts, group_numbers

_ANSWER_TAIL = 40  # dropped rows are below 1e-17, far under any member of the answer set
_UNDERFLOW_TAIL = 700  # dropped rows would underflow anyway
_MARGIN = 1e-6  # so that the order of summation cannot decide which rows a query is given
_LONG = 20_000  # rows, from which a shortlist is worth shortening further
_SORTED_OUTRIGHT = 4096  # rows that take no longer to sort than to think about


def mass_needed(query: Query) -> float:
    """The mass of best rows that a query depends on."""
    if query.no_prune or query.semantics in NEEDS_EVERY_ROW:
        return math.inf
    faint = query.threshold is not None and query.threshold < math.exp(-_ANSWER_TAIL)
    tail = _UNDERFLOW_TAIL if query.all or query.size > query.k or faint else _ANSWER_TAIL
    return _chernoff_mass(max(query.k, query.size), tail)


def mass_for_answer(rows: Ranked, query: Query) -> float:
    """`mass_needed`, lowered where a long shortlist itself shows how likely the answers are.

    A row with a mass of at most k - 1 above and beside it has at least half its own probability,
    since a count's median is within 1 of its mean. Enough such rows put a floor under the answer
    set, and only that floor need be beaten.
    """
    mass = mass_needed(query)
    plain = query.semantics == "global-topk" and not (query.all or query.per_part or query.no_prune)
    if not plain or len(rows) < _LONG or len(rows.group_bounds) > 2 or not query.size:
        return mass
    edge = min(int(np.searchsorted(np.cumsum(rows.prob), query.k - 1)), len(rows) - 1)
    safe = rows.prob[: np.searchsorted(rows.tie, rows.tie[edge])]
    if np.count_nonzero(safe) < query.size:
        return mass
    floor = np.partition(safe, -query.size)[-query.size]
    # The 1 pays for the half, with some to spare for comparing at 12 digits.
    return min(mass, _chernoff_mass(query.k, 1 + math.log(rows.prob.max()) - math.log(floor)))


def _chernoff_mass(k: int, tail: float) -> float:
    return k + 1 + tail + math.sqrt(tail**2 + 2 * k * tail)


class Shortlist:
    """Collects rows and keeps those with less than `mass` above them in their group.

    Rows are dropped only once the list has grown by a factor, so no input order makes that
    quadratic. With an infinite mass every row stays, even one of probability 0.
    """

    def __init__(self, mass: float, by: tuple[str, ...] = ()) -> None:
        self.cutoff = -math.inf  # no row of lower merit can matter; groups have none in common
        self._mass = mass + _MARGIN
        self._by = by
        self._held: list[Rows] = []
        self._count = self._count_when_compacted = 0

    def admitted(self, merit: Floats, prob: Floats, cutoff: float) -> Ints | None:
        """Which rows of a batch are worth fetching in full, or None for all of them."""
        if self._mass == math.inf or self._by:
            return None
        promising = merit >= cutoff
        count = np.count_nonzero(promising)
        if count > self._mass:  # fewer could not reach the mass alone
            rivals = np.flatnonzero(promising) if 2 * count < len(merit) else slice(None)
            promising &= merit >= _cutoff(merit[rivals], prob[rivals], self._mass)
        rows = np.flatnonzero(promising)
        rows = rows[prob[rows] > 0]
        return rows if len(rows) < len(merit) else None

    def add(self, rows: Rows) -> None:
        # Even no rows can widen a column's type, which must not depend on what was kept.
        if len(rows) or not self._held or rows.table.schema != self._held[0].table.schema:
            self._held.append(rows)
            self._count += len(rows)
            # While the list is short, a fresher cut-off saves more than finding it costs.
            growth = 1.25 if self._count < _SORTED_OUTRIGHT else 2
            due = self._count >= growth * self._count_when_compacted
            if due and (len(self._held) > 1 or self._by):  # one batch was cut by `admitted`
                self.compact()

    def merge(self, other: "Shortlist") -> None:
        for rows in other._held:
            self.add(rows)

    def rows(self) -> Rows:
        self.compact()
        self._held = [Rows.concat(self._held)]
        return self._held[0]

    def compact(self) -> None:
        """Drop the rows that cannot matter."""
        if self._mass == math.inf or self._count == self._count_when_compacted:
            return
        rows = Rows.concat(self._held)
        if self._by:
            kept = best_of_groups(rows, group_numbers(rows.table, self._by), self._mass)
        else:
            self.cutoff = _cutoff(rows.merit, rows.prob, self._mass)
            kept = np.flatnonzero(rows.merit >= self.cutoff)
        self._held = [rows.take(kept) if len(kept) < len(rows) else rows]
        self._count = self._count_when_compacted = len(kept)


def _cutoff(merit: Floats, prob: Floats, mass: float) -> float:
    """The merit at which the best rows reach the mass: a weighted quickselect, in O(n)."""
    total = float(prob.sum())
    if total < mass:
        return -math.inf
    aim = True
    while len(merit) > _SORTED_OUTRIGHT:
        sample = np.sort(merit[:: len(merit) // 512])[::-1]
        # A little past the likely place, towards the middle, so that the larger side falls away.
        share = 0.5 + 0.96 * (mass / total - 0.5) if aim else 0.5
        pivot, count = float(sample[int(min(share, 0.99) * len(sample))]), len(merit)
        side = np.flatnonzero(merit > pivot)
        if (above := float(prob[side].sum())) < mass:
            mass -= above + float(prob[merit == pivot].sum())
            side = np.flatnonzero(merit < pivot)
            if mass <= 0 or not len(side):
                return pivot
        merit, prob = merit[side], prob[side]
        total, aim = max(float(prob.sum()), mass), len(merit) < 0.75 * count
    order = np.argsort(-merit)
    edge = int(np.searchsorted(np.cumsum(prob[order]), mass))
    return float(merit[order[min(edge, len(order) - 1)]])


def best_of_groups(rows: Rows, group: Ints, mass: float) -> Ints:
    """The rows to keep. A group's first row always stays, to hold the group's place."""
    kept = rows.prob > 0
    heavy = np.flatnonzero((np.bincount(group, rows.prob) > mass)[group])
    heavy = heavy[stable_order(-rows.merit[heavy])]
    heavy = heavy[stable_order(group[heavy])]
    tie = np.cumsum(run_heads(rows.merit[heavy]) | run_heads(group[heavy]), dtype=np.int64)
    kept[heavy] = False
    kept[heavy[Ranked(rows.prob[heavy], heavy, tie, group[heavy]).contenders(mass)]] = True
    return np.flatnonzero(kept | (rows.position == debuts(rows, group)[group]))
