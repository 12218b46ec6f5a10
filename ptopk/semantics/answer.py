"""What a semantics is asked, what it returns, and the ordering that most of them share."""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.ranked import Ranked
from ptopk.arrays import (
    Floats,
    Ints,
    Mask,
    as_printed,
    place_in_run,
    run_bounds,
    run_heads,
    stable_order,
)
from ptopk.options import Query
from ptopk.report import Report


class Question(NamedTuple):
    query: Query
    mass: float  # rows with this much mass above them need no work
    report: Report


class Answer(NamedTuple):
    """Lines of output, in order."""

    rows: Ints  # for a part, its best row
    rank: Ints
    values: list[Floats]  # one for each of the semantics' COLUMNS
    chosen: Mask | None = None  # membership of the answer set, when other rows are listed too


class Items:
    """What is being ranked: rows, or with `--per-part` parts, in the order of their best rows."""

    def __init__(self, rows: Ranked, per_part: bool) -> None:
        self.merged = per_part and rows.has_exclusions
        self.leader = self.of_row = np.arange(len(rows))
        self.group, self.possible = rows.group, rows.prob > 0
        if self.merged:
            order, bounds = rows.by_part
            # A row that cannot exist speaks for its part only if no other can.
            preference = order + len(rows) * (rows.prob[order] == 0)
            leaders = np.minimum.reduceat(preference, bounds[:-1]) % len(rows)
            self.leader = np.sort(leaders)
            self.of_row = np.empty_like(order)
            self.of_row[order] = np.repeat(np.searchsorted(self.leader, leaders), np.diff(bounds))
            self.group, self.possible = self.group[self.leader], self.possible[self.leader]

    def total(self, by_row: Floats) -> Floats:
        """The sum over each item's rows."""
        return np.bincount(self.of_row, by_row).astype(float) if self.merged else by_row

    def ranking(
        self, values: Floats, eligible: Mask, size: int, list_all: bool, lowest_first: bool = False
    ) -> Answer:
        """The first `size` eligible items of each group, by value as printed and then by score."""
        one_group = not len(values) or self.group[0] == self.group[-1]
        order = np.arange(len(values)) if list_all else np.flatnonzero(eligible)
        if one_group and not list_all and len(order) > 2 * size > 0:  # spare the sort the rest
            merit = -values[order] if lowest_first else values[order]
            last = np.partition(merit, -size)[-size]
            order = order[merit >= last - abs(last) * 1e-10]
        key = as_printed(values[order] if len(order) < len(values) else values)
        if lowest_first:
            order = order[stable_order(key)]
        else:  # with --all nearly every value is 0, and those are in order already
            some = np.flatnonzero(key)
            order = np.append(order[some[stable_order(-key[some])]], order[key == 0])
        if not one_group:
            number = np.cumsum(run_heads(self.group), dtype=np.int64)
            order = order[stable_order(number[order])]
        bounds = run_bounds(self.group[order])
        rank = place_in_run(bounds) + 1
        if not list_all:
            order, rank = order[rank <= size], rank[rank <= size]
            return Answer(self.leader[order], rank, [values[order]])
        chosen = eligible[order]
        seen = np.cumsum(chosen, dtype=np.int64)
        seen -= np.repeat((seen - chosen)[bounds[:-1]], np.diff(bounds))
        return Answer(self.leader[order], rank, [values[order]], chosen & (seen <= size))
