"""Draws as the possible worlds, each as likely as its weight. Any dependence is kept."""

from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.ranked import Goal
from ptopk.algorithms.winners.race import Race
from ptopk.inputs.draws.sparse_ranks import sparse_winners
from ptopk.inputs.draws.tally import RESIDUE, RankRanges, Tally, add_steps
from ptopk.model import Entities, LikeliestSets, Model, RankBlock, RankWinners, entity_blocks
from ptopk.report import Report
from ptopk.scan.rows import joined, taken
from ptopk.util.arrays import Floats, Ints, run_heads, significant, stable_order
from ptopk.util.double_double import FloatOrDoubleDouble

_SPARSE = 30  # cells of a table of ranks that cost as much as one range of ranks


class JointDraws(Model):
    """The entities are the parts, in the order of their mean scores."""

    rounding = 1e-12

    def __init__(
        self,
        tally: Tally,
        part_group: Ints,
        report: Report,
        sort_key: FloatOrDoubleDouble | None = None,
    ) -> None:
        """The tally's parts are numbered group after group, and the earlier wins a tie.

        `sort_key` stands in for the draws' means, where those are known exactly.
        """
        self.declared_needs, self.report, self._tally = tally.declared_needs, report, tally
        if sort_key is None:
            with np.errstate(all="ignore"):
                mean = np.nan_to_num(self._tally.scores / self._tally.present, nan=-np.inf)
            # Rounded, or the order in which equal means were added up would decide between them.
            sort_key = significant(mean)
        order = stable_order(-sort_key)
        self._part = order[stable_order(part_group[order])]
        self._entity_of_part = np.argsort(self._part)
        group = part_group[self._part]
        self._weights = self._tally.weights[group].clip(min=1)  # the heaviest draw counts as 1
        self.items = Entities(self._part, group, self._part, self._mean(self._tally.present))

    def summary(self) -> dict[str, object]:
        return {"parts": len(self._part), "draws": int(self._tally.draws.sum())}

    def _topk_probabilities(self, goal: Goal) -> Floats:
        self.report.add_fact("algorithm", "counting")
        return np.minimum(self._mean(self._tally.top), self.items.presence)

    def _rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        tally, entities = self._tally, np.flatnonzero(self.items.possible)
        widths = np.minimum(self.part_counts(), goal.k)[self.items.group[entities]]
        with self.report.progress("ranks", len(entities)) as advance:
            for block, width in entity_blocks(entities[widths > 0], widths[widths > 0]):
                if tally.rank_steps is None:
                    steps = self._steps_of(self._part[block], width)
                else:
                    steps = tally.rank_steps[self._part[block]]
                counts = np.cumsum(steps, axis=1, out=steps)[:, :width]
                counts /= self._weights[block, None]
                counts[counts < RESIDUE * self.items.presence[block, None]] = 0.0
                yield RankBlock(block, slice(0, width), np.minimum(counts, 1.0, out=counts))
                advance(len(block))

    def _rank_winners(self, k: int) -> RankWinners:
        self.report.add_fact("algorithm", "counting")
        race = Race(self.items.group, self.part_counts(), k)
        ranges = self._tally.rank_ranges
        count = sum(len(found.entity) for found in ranges)
        if self._tally.rank_steps is None and 0 < _SPARSE * count < len(self._part) * race.k:
            found = RankRanges(*map(joined, map(list, zip(*ranges, strict=True))))
            found = found._replace(entity=self._entity_of_part[found.entity].astype(np.int32))
            return sparse_winners(found, self.items, self._weights, race.k)
        for entities, ranks, values in self._rank_probabilities(Goal(k)):
            race.challenge(entities, values, ranks)
        return RankWinners(*race.winners())

    def _expected_ranks(self) -> Floats:
        sizes = self._tally.sizes[self.items.group]
        result: Floats = (sizes - self._tally.lead[self._part]) / self._weights
        return result

    def _expected_losses(self) -> Floats:
        return self._mean(self._tally.losses)

    def _likeliest_sets(self, k: int) -> LikeliestSets:
        """The commonest set. Of equally common ones, that with the better parts wins."""
        tally, absent = self._tally, len(self._part)
        if tally.has_tied_sets:
            self.report.add_note(
                "tied-scores", "some scores are tied; u-topk lets the earlier row or column win"
            )
        width = max((members.shape[1] for _, members, _ in tally.sets), default=0)
        weights = np.concatenate([np.empty(0), *(own.weight for own in tally.sets)])
        lines = np.full((len(weights), 1 + width), absent)
        entity, start = np.append(self._entity_of_part, absent), 0
        for group, members, _ in tally.sets:
            own = lines[start : start + len(group)]
            own[:, 0], own[:, 1 : 1 + members.shape[1]] = group, np.sort(entity[members], axis=1)
            start += len(group)
        # As big-endian bytes, whole lines sort in one go.
        packed = lines.astype(">i8").view(f"V{8 * (1 + width)}")[:, 0]
        first, same = np.unique(packed, return_index=True, return_inverse=True)[1:]
        counts = np.bincount(same, weights).astype(float)
        order = stable_order(-significant(counts))
        order = order[stable_order(lines[first[order], 0])]
        best = order[run_heads(lines[first[order], 0])]
        members = lines[first[best], 1:]
        log_prob = np.log(counts[best] / tally.weights[lines[first[best], 0]])
        return LikeliestSets(members[members < absent], log_prob)

    def _mean(self, by_part: Floats) -> Floats:
        result: Floats = by_part[self._part] / self._weights
        return result

    def _steps_of(self, parts: Ints, width: int) -> Floats:
        line = np.full(len(self._part), -1, dtype=np.int32)
        line[parts] = np.arange(len(parts))
        steps = np.zeros((len(parts), width + 1))
        for found in self._tally.rank_ranges:
            lines = line[found.entity]
            own = np.flatnonzero(lines >= 0)
            add_steps(steps, RankRanges(lines[own], *(taken(field, own) for field in found[1:])))
        return steps
