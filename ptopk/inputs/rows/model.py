"""The model of rows that each have one score, and are real with their own probability."""

import math
from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.choose import topk_probabilities
from ptopk.algorithms.common.bounds import cutoff_mass, cutoff_mass_by_group
from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.algorithms.winners.likeliest_set import likeliest_sets
from ptopk.inputs.rows.rows_and_parts import RowsAndParts
from ptopk.model import LikeliestSets, RankBlock, RankWinners
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, run_numbers, slices
from ptopk.util.double_double import dd_distance
from ptopk.util.parallel import in_parallel

_BATCH_ROWS = 1 << 18  # expected ranks take the parts in batches of about this many rows


class UncertainRows(RowsAndParts):
    """Rows with plain scores. The entities are in the order of their best rows."""

    rounding = 2e-13

    def _topk_probabilities(self, goal: Goal) -> Floats:
        rows, query = self._rows, self._query
        mass = cutoff_mass(goal) if query.per_part else cutoff_mass_by_group(rows, goal)
        contenders = self._contenders(mass)
        by_row = np.zeros(len(rows))
        chosen = rows if len(contenders) == len(rows) else rows.select(contenders)
        by_row[contenders] = topk_probabilities(chosen, goal, query.algorithm, self.report)
        return np.minimum(self._entity_totals(by_row), 1.0)

    def _rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        from ptopk.algorithms.fourier.ranks import rank_blocks  # to start sooner

        contenders = self._contenders(cutoff_mass(goal))
        rows, entity = self._rows.select(contenders), self._entity_of_row[contenders]
        k = min(goal.k, rows.part_count)
        with self.report.progress("ranks", k) as advance:
            for block_rows, ranks, values in rank_blocks(rows, k, self._ranks_parts, advance):
                yield RankBlock(entity[block_rows], ranks, values)

    def _rank_winners(self, k: int) -> RankWinners:
        from ptopk.algorithms.winners.rank_winners import rank_winners  # to start sooner

        self.report.add_fact("algorithm", "fourier")
        contenders = self._contenders(cutoff_mass(Goal(k, size=k)))
        rows = self._rows.select(contenders)
        winners, rank, prob = rank_winners(rows, k, self._ranks_parts, self.report)
        return RankWinners(self._entity_of_row[contenders[winners]], rank, prob)

    def _kth_best(self, question: Question) -> KthBest:
        from ptopk.algorithms.fourier.at_least import down_to_each_row  # to start sooner
        from ptopk.algorithms.kth_best.listed import from_list

        self.report.add_fact("algorithm", "fourier")
        if not len(contenders := self._contenders(cutoff_mass(Goal(question.k, size=0)))):
            return KthBest.blank(self.group_count, question)
        reached = down_to_each_row(self._rows.select(contenders), question.k)
        row, group = self._order[contenders], run_numbers(self._rows.group)[contenders]
        key = self.relation.rows.sort_key[row]
        return from_list(question, self.group_count, group, key, reached, row)

    def _expected_losses(self) -> Floats:
        rows, sort_key = self._rows, self.relation.rows.sort_key
        # Scores are measured from a middle one of their group, which keeps the differences exact.
        bounds = rows.group_bounds
        middle = np.repeat(self._order[(bounds[:-1] + bounds[1:]) // 2], np.diff(bounds))
        with np.errstate(invalid="ignore"):
            score = dd_distance(sort_key[middle], sort_key[self._order])
            contenders = self._contenders(cutoff_mass(Goal(1, size=1)))
            chance = np.zeros(len(rows))
            best = topk_probabilities(rows.select(contenders), Goal(1), "auto", Report())
            chance[contenders] = best / rows.prob[contenders]
            score[rows.prob == 0] = 0.0
            return self._losses(score, score * chance)

    def _expected_ranks(self) -> Floats:
        return self._ranks_from(self._others_above()) if len(self._rows) else np.empty(0)

    def _others_above(self) -> Floats:
        """Return the mean number of parts that strictly beat each row, given that it is present."""
        rows, above = self._rows, self._mass_of_better_ties()
        # Steps take many times the memory of the rows, so they are found for some parts at a time.
        batches = 1 + len(rows) // _BATCH_ROWS
        batch = np.empty(len(rows), dtype=np.uint16)
        for block in slices(len(rows)):
            # Runs of 64 part numbers are dealt out in turn, and all rows of a part stay together.
            batch[block] = rows.part[block] // 64 % batches

        def own_part_above(number: int) -> tuple[Ints, Floats]:
            batch_rows = rows.select(indices := np.flatnonzero(batch == number))
            return indices, batch_rows.steps.above[batch_rows.step_of_row]

        for indices, own_above in in_parallel(own_part_above, range(batches), serial_up_to=1):
            above[indices] -= own_above
        return np.maximum(above, 0.0, out=above)

    def _likeliest_sets(self, k: int) -> LikeliestSets:
        rows = self._rows
        tie = rows.tie if rows.prob.all() else rows.tie[rows.prob > 0]
        if (tie[1:] == tie[:-1]).any():
            self.report.add_note(
                "tied-scores", "some scores are tied; u-topk lets the earlier row of the input win"
            )
        with self.report.progress("u-topk", len(rows)) as advance:
            return LikeliestSets(*likeliest_sets(rows, k, advance))

    def as_rows(self) -> Ranked | None:
        return None if self._query.per_part else self._rows

    def _contenders(self, mass: float | Floats) -> Ints:
        """Return the indices of the sorted rows that a shortlist for `mass` would keep.

        `--no-prune` makes the mass infinite.
        """
        return self._rows.contenders(math.inf if self._query.no_prune else mass)
