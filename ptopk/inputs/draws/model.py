"""The model of joint draws: each draw is a possible world, as likely as its weight says.

Any dependence between the parts is kept.
"""

from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.algorithms.kth_best.listed import from_list
from ptopk.algorithms.ranked import Goal
from ptopk.algorithms.winners.race import Race
from ptopk.inputs.draws.sparse_ranks import sparse_winners
from ptopk.inputs.draws.tally import RESIDUE, RankRanges, Tally, add_differences
from ptopk.model import Entities, LikeliestSets, Model, RankBlock, RankWinners, entity_blocks
from ptopk.report import Report
from ptopk.scan.rows import concat_rows, take_rows
from ptopk.util.arrays import (
    Floats,
    Ints,
    run_bounds,
    run_heads,
    significant,
    stable_order,
    total_before,
)
from ptopk.util.double_double import FloatOrDoubleDouble

# One of the `RankRanges` costs `sparse_winners` as much time as this many cells of a dense table.
_SPARSE = 30


class JointDraws(Model):
    """A model that answers from the sums of a `Tally`.

    Its entities are the parts: group after group, and within a group by falling mean sort key.
    """

    rounding = 1e-12

    def __init__(
        self,
        tally: Tally,
        part_group: Ints,
        report: Report,
        sort_key: FloatOrDoubleDouble | None = None,
    ) -> None:
        """Order the tally's parts, which come group after group. `part_group` has their groups.

        The parts are ordered by their means over the draws, or by `sort_key` where the true means
        are known exactly. Of two equal parts, the earlier comes first.
        """
        self.declared_needs, self.report, self._tally = tally.declared_needs, report, tally
        if sort_key is None:
            with np.errstate(all="ignore"):
                mean = np.nan_to_num(self._tally.scores / self._tally.present, nan=-np.inf)
            # The means are rounded, or else the order of summation would decide between equal ones.
            sort_key = significant(mean)
        order = stable_order(-sort_key)
        self._part_of_entity = order[stable_order(part_group[order])]
        self._entity_of_part = np.argsort(self._part_of_entity)
        group = part_group[self._part_of_entity]
        # The heaviest draw of a group counts as 1, so the clip changes only a total of 0.
        self._weights = self._tally.weights[group].clip(min=1)
        self.items = Entities(
            self._part_of_entity, group, self._part_of_entity, self._mean(self._tally.present)
        )

    def summary(self) -> dict[str, object]:
        return {"parts": len(self._part_of_entity), "draws": int(self._tally.draws.sum())}

    def _topk_probabilities(self, goal: Goal) -> Floats:
        self.report.add_fact("algorithm", "counting")
        return np.minimum(self._mean(self._tally.top), self.items.presence)

    def _rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        tally, entities = self._tally, np.flatnonzero(self.items.possible)
        widths = np.minimum(self.part_counts(), goal.k)[self.items.group[entities]]
        with self.report.progress("ranks", len(entities)) as advance:
            for block, width in entity_blocks(entities[widths > 0], widths[widths > 0]):
                if tally.rank_differences is None:
                    differences = self._rank_differences_of(self._part_of_entity[block], width)
                else:
                    differences = tally.rank_differences[self._part_of_entity[block]]
                counts = np.cumsum(differences, axis=1, out=differences)[:, :width]
                counts /= self._weights[block, None]
                counts[counts < RESIDUE * self.items.presence[block, None]] = 0.0
                yield RankBlock(block, slice(0, width), np.minimum(counts, 1.0, out=counts))
                advance(len(block))

    def _rank_winners(self, k: int) -> RankWinners:
        self.report.add_fact("algorithm", "counting")
        race = Race(self.items.group, self.part_counts(), k)
        ranges = self._tally.rank_ranges
        count = sum(len(block.entity) for block in ranges)
        if (
            self._tally.rank_differences is None
            and 0 < _SPARSE * count < len(self._part_of_entity) * race.k
        ):
            merged = RankRanges(*map(concat_rows, map(list, zip(*ranges, strict=True))))
            merged = merged._replace(entity=self._entity_of_part[merged.entity].astype(np.int32))
            return sparse_winners(merged, self.items, self._weights, race.k)
        for entities, ranks, values in self._rank_probabilities(Goal(k)):
            race.challenge(entities, values, ranks)
        return RankWinners(*race.winners())

    def _expected_ranks(self) -> Floats:
        sizes = self._tally.sizes[self.items.group]
        result: Floats = (sizes - self._tally.lead[self._part_of_entity]) / self._weights
        return result

    def _expected_losses(self) -> Floats:
        return self._mean(self._tally.losses)

    def _kth_best(self, question: Question) -> KthBest:
        self.report.add_fact("algorithm", "counting")
        if not self._tally.kth_scores:
            return KthBest.blank(self.group_count, question)
        group, key, weight = map(np.concatenate, zip(*self._tally.kth_scores, strict=True))
        order = stable_order(-key)
        order = order[stable_order(group[order])]
        group, key, weight = group[order], key[order], weight[order]
        reached = (total_before(weight, run_bounds(group)) + weight) / self._tally.weights[group]
        return from_list(question, self.group_count, group, key, significant(reached).clip(max=1))

    def _likeliest_sets(self, k: int) -> LikeliestSets:
        """Return each group's commonest top-k set. Of equally common ones, better parts win."""
        tally, absent = self._tally, len(self._part_of_entity)
        if tally.has_tied_sets:
            self.report.add_note(
                "tied-scores", "some scores are tied; u-topk lets the earlier row or column win"
            )
        width = max((members.shape[1] for _, members, _ in tally.sets), default=0)
        weights = np.concatenate([np.empty(0), *(sets.weight for sets in tally.sets)])
        # Each draw has a line: its group, and then its top k in order, padded with `absent`.
        lines = np.full((len(weights), 1 + width), absent)
        entity, start = np.append(self._entity_of_part, absent), 0
        for group, members, _ in tally.sets:
            block = lines[start : start + len(group)]
            block[:, 0] = group
            block[:, 1 : 1 + members.shape[1]] = np.sort(entity[members], axis=1)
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
        """Turn one of the tally's sums for each part into a mean over the draws for each entity."""
        result: Floats = by_part[self._part_of_entity] / self._weights
        return result

    def _rank_differences_of(self, parts: Ints, width: int) -> Floats:
        """Build the table of `add_differences` for these parts alone, as parts × (`width` + 1)."""
        line = np.full(len(self._part_of_entity), -1, dtype=np.int32)
        line[parts] = np.arange(len(parts))
        differences = np.zeros((len(parts), width + 1))
        for ranges in self._tally.rank_ranges:
            lines = line[ranges.entity]
            wanted = np.flatnonzero(lines >= 0)
            add_differences(
                differences,
                RankRanges(lines[wanted], *(take_rows(field, wanted) for field in ranges[1:])),
            )
        return differences
