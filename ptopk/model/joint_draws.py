"""Draws as the possible worlds, all equally likely. Any dependence between the parts is kept."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.race import Race
from ptopk.algorithms.ranked import Goal
from ptopk.model.base import Items, LikeliestSets, Model, RankBlock, RankWinners, item_blocks
from ptopk.model.sparse_ranks import sparse_winners
from ptopk.model.tally import RankRanges, Tally, add_steps
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, run_heads, significant, stable_order

_SPARSE = 30  # cells of a table of ranks that cost as much as one range of ranks


class Draws(NamedTuple):
    """A tally, whose parts are numbered group after group in input order."""

    tally: Tally
    group: Ints  # by part


class JointDraws(Model):
    """The items are the parts, in the order of their mean scores."""

    rounding = 1e-12

    def __init__(self, draws: Draws, report: Report) -> None:
        self.report, self._tally = report, draws.tally
        with np.errstate(all="ignore"):
            mean = np.nan_to_num(self._tally.scores / self._tally.present, nan=-np.inf)
        # Rounded, or the order in which equal means were added up would decide between them.
        order = stable_order(-significant(mean))
        self._part = order[stable_order(draws.group[order])]
        self._item_of_part = np.argsort(self._part)
        group = draws.group[self._part]
        self._draws = self._tally.draws[group].clip(min=1)
        self.items = Items(self._part, group, self._part, self._mean(self._tally.present))

    def topk_probabilities(self, goal: Goal) -> Floats:
        self.report.explain("algorithm", "counting")
        return np.minimum(self._mean(self._tally.top), self.items.presence)

    def rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        tally, items = self._tally, np.flatnonzero(self.items.possible)
        widths = np.minimum(self.part_counts(), goal.k)[self.items.group[items]]
        with self.report.progress("ranks", len(items)) as advance:
            for block, width in item_blocks(items[widths > 0], widths[widths > 0]):
                if tally.rank_steps is None:
                    steps = self._steps_of(self._part[block], width)
                else:
                    steps = tally.rank_steps[self._part[block]]
                counts = np.cumsum(steps, axis=1, out=steps)[:, :width]
                counts /= self._draws[block, None]
                counts[counts < 1e-13] = 0.0  # what is left of tied shares that should cancel
                yield RankBlock(block, slice(0, width), np.minimum(counts, 1.0, out=counts))
                advance(len(block))

    def rank_winners(self, k: int) -> RankWinners:
        self.report.explain("algorithm", "counting")
        race = Race(self.items.group, self.part_counts(), k)
        ranges = self._tally.rank_ranges
        count = sum(len(found.item) for found in ranges)
        if self._tally.rank_steps is None and 0 < _SPARSE * count < len(self._part) * race.k:
            part, first, stop = map(np.concatenate, zip(*ranges, strict=True))
            found = RankRanges(self._item_of_part[part], first, stop)
            return sparse_winners(found, self.items.group, self._draws, race.k)
        for items, ranks, values in self.rank_probabilities(Goal(k)):
            race.challenge(items, values, ranks)
        return RankWinners(*race.winners())

    def expected_ranks(self) -> Floats:
        sizes = self._tally.sizes[self.items.group]
        result: Floats = (sizes - self._tally.lead[self._part]) / self._draws
        return result

    def expected_losses(self) -> Floats:
        return self._mean(self._tally.losses)

    def likeliest_sets(self, k: int) -> LikeliestSets:
        """The commonest set. Of equally common ones, that with the better parts wins."""
        tally, absent = self._tally, len(self._part)
        if tally.has_tied_sets:
            self.report.note("some scores are tied; u-topk lets the earlier row or column win")
        width = max((members.shape[1] for _, members in tally.sets), default=0)
        lines = np.full((int(tally.draws.sum()), 1 + width), absent)
        item, start = np.append(self._item_of_part, absent), 0
        for group, members in tally.sets:
            own = lines[start : start + len(group)]
            own[:, 0], own[:, 1 : 1 + members.shape[1]] = group, np.sort(item[members], axis=1)
            start += len(group)
        # As big-endian bytes, whole lines sort in one go.
        packed = lines.astype(">i8").view(f"V{8 * (1 + width)}")[:, 0]
        first, counts = np.unique(packed, return_index=True, return_counts=True)[1:]
        order = stable_order(-counts)
        order = order[stable_order(lines[first[order], 0])]
        best = order[run_heads(lines[first[order], 0])]
        members = lines[first[best], 1:]
        log_prob = np.log(counts[best] / tally.draws[lines[first[best], 0]])
        return LikeliestSets(members[members < absent], log_prob)

    def _mean(self, by_part: Floats) -> Floats:
        result: Floats = by_part[self._part] / self._draws
        return result

    def _steps_of(self, parts: Ints, width: int) -> Floats:
        line = np.full(len(self._part), -1, dtype=np.int32)
        line[parts] = np.arange(len(parts))
        steps = np.zeros((len(parts), width + 1))
        for item, first, stop in self._tally.rank_ranges:
            lines = line[item]
            own = np.flatnonzero(lines >= 0)
            add_steps(steps, RankRanges(lines[own], first[own], stop[own]))
        return steps
