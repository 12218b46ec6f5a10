"""What every algorithm is given: rows in score order, and the question to answer."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.report import Advance, no_progress
from ptopk.util.arrays import (
    Floats,
    Ints,
    run_bounds,
    run_heads,
    run_totals,
    stable_order,
    total_before,
)

NO_REMAINDER = 1e-12  # rows that sum to within this of 1 make their part certain
_DENSE_RANGE = 8  # tunes speed: up to so many part numbers for each row are counted before a sort


class Goal(NamedTuple):
    """What to compute. `size` or `floor` says where the answer ends."""

    k: int
    size: int | None = None  # just this many of the likeliest rows are wanted
    floor: float = 0.0  # just the rows at least this likely are wanted
    advance: Advance = no_progress  # told of each batch of finished rows
    everything: bool = False  # the other rows are listed too

    @property
    def may_stop_early(self) -> bool:
        return not self.everything and (self.size is not None or self.floor > 0)


class Steps(NamedTuple):
    """How the parts gain mass down the score order: one step for each part in each tie group.

    Without ties, step i is row i.
    """

    part: Ints  # numbered from 0 without gaps
    tie: Ints
    above: Floats  # the part's mass in better tie groups
    gain: Floats  # its mass in this tie group, cut so that the total stays within 1

    def select(self, which: slice | Ints) -> "Steps":
        return Steps(self.part[which], self.tie[which], self.above[which], self.gain[which])


class Ranked:
    """Rows as parallel arrays: group after group, and best score first within a group.

    A group is one query (a value of `--by`). Rows of equal `part` exclude each other and rows of
    equal `tie` have the same score; neither number is shared between groups, and `tie` never falls.
    """

    def __init__(self, prob: Floats, part: Ints, tie: Ints, group: Ints) -> None:
        self.prob = prob
        self.part = part
        self.tie = tie
        self.group = group

    def __len__(self) -> int:
        return len(self.prob)

    def select(self, which: slice | Ints) -> "Ranked":
        return Ranked(self.prob[which], self.part[which], self.tie[which], self.group[which])

    def groups(self) -> Iterator[tuple[slice, "Ranked"]]:
        """Each group's place among the rows, and the group on its own."""
        if len(self.group_bounds) == 2:
            yield slice(0, len(self)), self  # keeps what is cached
            return
        for start, stop in pairwise(self.group_bounds.tolist()):
            yield slice(start, stop), self.select(slice(start, stop))

    def contenders(self, mass: float | Floats) -> Ints:
        """The rows that can exist and have less than `mass` above their tie group."""
        possible = self.prob > 0
        if np.min(mass) < np.inf and len(self):
            total = np.cumsum(self.prob)
            starts, stops = self.group_bounds[:-1], self.group_bounds[1:]
            edge = np.searchsorted(total, total[starts] - self.prob[starts] + mass)
            ends = np.searchsorted(self.tie, self.tie[np.minimum(edge, stops - 1)], side="right")
            lengths = np.column_stack([ends - starts, stops - ends]).ravel()
            possible &= np.repeat(np.tile([True, False], len(starts)), lengths)
        return np.flatnonzero(possible)

    def part_leaders(self) -> tuple[Ints, Ints]:
        """Each part's best row, in rising order, and for every row which of those is its part's."""
        order, bounds = self.by_part
        # A row that cannot exist stands for its part only if no other can.
        preference = order + len(self) * (self.prob[order] == 0)
        leaders = np.minimum.reduceat(preference, bounds[:-1]) % len(self)
        rising = np.sort(leaders)
        number = np.empty_like(order)
        number[order] = np.repeat(np.searchsorted(rising, leaders), np.diff(bounds))
        return rising, number

    @cached_property
    def group_bounds(self) -> Ints:
        return run_bounds(self.group)

    @cached_property
    def by_part(self) -> tuple[Ints, Ints]:
        """The rows listed part by part, best first within each, and the bounds of the parts.

        The parts come in the order in which `steps` numbers them.
        """
        dense = len(self) and np.ptp(self.part) < _DENSE_RANGE * len(self)
        if dense and np.bincount(self.part - self.part.min()).max() == 1:  # needs no sort
            return np.arange(len(self)), np.arange(len(self) + 1)
        order = stable_order(self.part)
        bounds = run_bounds(self.part[order])
        return np.arange(len(self)) if len(bounds) > len(self) else order, bounds

    @property
    def part_count(self) -> int:
        return len(self.by_part[1]) - 1

    @property
    def has_exclusions(self) -> bool:
        return self.part_count < len(self)

    @property
    def has_ties(self) -> bool:
        return bool((self.tie[1:] == self.tie[:-1]).any())

    @property
    def steps(self) -> Steps:
        return self._steps[0]

    @property
    def step_of_row(self) -> Ints:
        return self._steps[1]

    @cached_property
    def step_group(self) -> Ints:
        """The group of each step."""
        group = np.empty(len(self.steps.tie), dtype=np.int64)
        group[self.step_of_row] = self.group
        return group

    @cached_property
    def _steps(self) -> tuple[Steps, Ints]:
        if not self.has_exclusions:
            each = np.arange(len(self))
            return Steps(each, self.tie, np.zeros(len(self)), self.prob), each
        order, part_bounds = self.by_part
        part_sizes = np.diff(part_bounds)
        heads = run_heads(self.tie[order])
        heads[part_bounds[:-1]] = True
        starts = np.flatnonzero(heads)
        part = np.repeat(np.arange(len(part_sizes)), part_sizes)[starts]
        gain = run_totals(self.prob[order], np.append(starts, len(self)))
        above = total_before(gain, run_bounds(part))
        shared = part_sizes[part] > 1
        above[above > 1 - NO_REMAINDER] = 1.0
        gain = np.where(shared & (above + gain > 1 - NO_REMAINDER), 1 - above, gain)

        leader = order[starts]
        by_score = stable_order(leader)
        number = np.empty_like(by_score)
        number[by_score] = np.arange(len(by_score))
        step_of_row = np.empty_like(order)
        step_of_row[order] = number[np.cumsum(heads) - 1]
        return Steps(part, self.tie[leader], above, gain).select(by_score), step_of_row
