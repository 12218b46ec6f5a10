"""The arguments of every algorithm: the rows in score order, and what to compute for them."""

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

NO_REMAINDER = 1e-12  # a part whose rows sum to within this of 1 counts as certain


class Goal(NamedTuple):
    """Which top-k probabilities are wanted.

    With `size` or `floor`, an algorithm may leave the rows outside the answer at 0, unless
    `everything` is set.
    """

    k: int
    size: int | None = None  # only this many of each group's likeliest rows are wanted
    floor: float = 0.0  # only the rows with at least this top-k probability are wanted
    advance: Advance = no_progress  # called with the number of rows in each finished batch
    everything: bool = False  # the rows outside the answer are listed too, as with --all

    @property
    def may_stop_early(self) -> bool:
        """Whether an algorithm may skip the rows that cannot be in the answer."""
        return not self.everything and (self.size is not None or self.floor > 0)


class Steps(NamedTuple):
    """How the parts gain probability mass down the score order, as parallel arrays.

    A *step* is all the rows that one part has in one tie group. Without ties, step i is row i.
    """

    part: Ints  # the step's part, numbered from 0 without gaps
    tie: Ints  # the step's tie group, numbered as in `Ranked.tie`
    above: Floats  # the part's mass in better tie groups
    gain: Floats  # the part's mass in this tie group, capped so that its total stays within 1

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
        """Yield each group's slice of the rows, and that group as a `Ranked` of its own."""
        if len(self.group_bounds) == 2:
            yield slice(0, len(self)), self  # a copy would lose the cached properties
            return
        for start, stop in pairwise(self.group_bounds.tolist()):
            yield slice(start, stop), self.select(slice(start, stop))

    def contenders(self, mass: float | Floats) -> Ints:
        """Return the indices of the possible rows with less than `mass` above their tie group.

        A row is possible if its probability is above 0. `mass` is one number, or one for each
        group.
        """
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
        """Return each part's best row, in rising order, and for each row its part's index there."""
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
        """The first row of each group, followed by the number of rows."""
        return run_bounds(self.group)

    @cached_property
    def by_part(self) -> tuple[Ints, Ints]:
        """The row indices sorted by part, best first within each, and the parts' bounds in them.

        The parts come in the order in which `steps` numbers them.
        """
        order = stable_order(self.part)
        bounds = run_bounds(self.part[order])
        has_one_row_each = len(bounds) > len(self)  # `steps` then numbers the parts as the rows.
        return np.arange(len(self)) if has_one_row_each else order, bounds

    @property
    def part_count(self) -> int:
        """The number of different parts among the rows, in all groups together."""
        return len(self.by_part[1]) - 1

    @property
    def has_exclusions(self) -> bool:
        """Whether some part has more than one row."""
        return self.part_count < len(self)

    @property
    def has_ties(self) -> bool:
        return bool((self.tie[1:] == self.tie[:-1]).any())

    @property
    def steps(self) -> Steps:
        """The rows merged into `Steps`, one for each part in each tie group, in score order."""
        return self._steps[0]

    @property
    def step_of_row(self) -> Ints:
        """For each row, the index of its step in `steps`."""
        return self._steps[1]

    @cached_property
    def step_group(self) -> Ints:
        """The group of each step."""
        group = np.empty(len(self.steps.tie), dtype=np.int64)
        group[self.step_of_row] = self.group
        return group

    @cached_property
    def _steps(self) -> tuple[Steps, Ints]:
        """The values of `steps` and `step_of_row`, which are computed together."""
        if not self.has_exclusions:
            indices = np.arange(len(self))
            return Steps(indices, self.tie, np.zeros(len(self)), self.prob), indices
        order, part_bounds = self.by_part
        part_sizes = np.diff(part_bounds)
        starts_step = run_heads(self.tie[order])
        starts_step[part_bounds[:-1]] = True
        starts = np.flatnonzero(starts_step)
        part = np.repeat(np.arange(len(part_sizes)), part_sizes)[starts]
        gain = run_totals(self.prob[order], np.append(starts, len(self)))
        above = total_before(gain, run_bounds(part))
        has_several_rows = part_sizes[part] > 1
        # Sums within rounding of 1 become exactly 1, so that no world lacks a certain part.
        above[above > 1 - NO_REMAINDER] = 1.0
        gain = np.where(has_several_rows & (above + gain > 1 - NO_REMAINDER), 1 - above, gain)

        # So far the steps are listed part by part. The algorithms need them in score order.
        first_row = order[starts]
        by_score = stable_order(first_row)
        step_number = np.empty_like(by_score)
        step_number[by_score] = np.arange(len(by_score))
        step_of_row = np.empty_like(order)
        step_of_row[order] = step_number[np.cumsum(starts_step) - 1]
        return Steps(part, self.tie[first_row], above, gain).select(by_score), step_of_row
