"""The model of rows whose scores are distributions, which is computed by quadrature.

Such rows too may be absent, or exclude each other. docs/numerics.md explains the method.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ptopk.algorithms.common.rank_table import RankTable
from ptopk.algorithms.fourier.inversion import round_and_clip
from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.algorithms.kth_best.of_distributions import Search
from ptopk.algorithms.quadrature import narrowing
from ptopk.algorithms.quadrature.cutting import Unresolvable
from ptopk.algorithms.quadrature.integrate import integrate
from ptopk.algorithms.quadrature.panels import Integrand, Scores, Shares
from ptopk.algorithms.quadrature.window import Window
from ptopk.algorithms.ranked import Goal
from ptopk.algorithms.winners.race import Race
from ptopk.errors import DataError, counted
from ptopk.inputs.rows.model import UncertainRows
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.rows_and_parts import RowsAndParts
from ptopk.inputs.scores.form import Form
from ptopk.inputs.scores.normal import deviations_within
from ptopk.inputs.scores.ratio import Ratios
from ptopk.model import RankBlock, RankWinners, entity_blocks
from ptopk.report import Advance, no_progress
from ptopk.scan.kind import InputRequirements
from ptopk.scan.result import FinishedScan
from ptopk.scan.rows import take_rows
from ptopk.util.arrays import (
    Floats,
    Ints,
    Mask,
    place_in_run,
    run_bounds,
    run_heads,
    run_numbers,
    stable_order,
    totals_by,
)
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble, dd_add

_DECIMALS = 12  # further decimals are noise, which would order equally likely rows at random
# An entity is a likely winner of a rank if its upper bound is this share of its group's highest.
_LIKELY_WINNER = 0.05
# A row with a better median wins at least a quarter of the time. This is a little less, since some
# medians are only good to five digits.
_LEAST_WIN_SHARE = 0.24
# These tune speed. For expected ranks, the likely leaders are `_LEADERS_PER_PLACE` entities for
# each place of the answer, or one in `_ONE_IN` of a large group. They cost little beside the sum
# over all others.
_LEADERS_PER_PLACE, _ONE_IN = 6, 64


class UncertainScores(RowsAndParts):
    """Rows with independent uncertain scores. Entities are in the order of their best medians."""

    rounding = 1e-11
    promised_error = 1e-9

    def __init__(
        self, relation: Relation, form: Form, requirements: InputRequirements, scan: FinishedScan
    ) -> None:
        super().__init__(relation, requirements, scan.report)
        self._place, self._form = scan.place, form
        rows, median = self._rows, relation.rows.sort_key[self._order]
        parameters = take_rows(relation.rows.parameters, self._order)
        self._certain = np.flatnonzero(form.is_certain(parameters))
        self._group = run_numbers(rows.group)
        self._requirements, anchors = requirements, self._anchors(median)
        distributions, options = form.distributions(anchors, parameters), form.options
        if options.ratio:
            distributions = Ratios(
                distributions, options.ascending, deviations_within(options.interval_level)
            )
        is_copy = np.full(len(rows), not rows.has_exclusions)
        for values in (anchors, self._group, rows.prob, *parameters.values()):
            is_copy &= ~run_heads(values)
        part = rows.part if rows.has_exclusions else None
        self._scores = Scores(distributions, anchors.real, rows.prob, part, self._group, is_copy)

    def _anchors(self, median: FloatOrDoubleDouble) -> DoubleDouble:
        """Return the sorted medians as double-doubles, with ties broken for `--ties first`."""
        anchors = median.astype(complex)
        if self._query.ties == "first":  # a certain score moves below the equal ones before it
            step = 4 * np.spacing(max(np.abs(anchors.imag).max(initial=0), 1e-300))
            anchors.imag[self._certain] -= step * place_in_run(run_bounds(anchors[self._certain]))
        return dd_add(anchors, np.zeros(len(anchors)))  # adding 0 normalizes the two doubles

    def _ties(self) -> Ints:
        """Return the tie group of each certain score, since no other can tie."""
        return self._rows.tie[self._certain]

    def _topk_probabilities(self, goal: Goal) -> Floats:
        self.report.add_fact("algorithm", "quadrature")
        p_fewer_than_k = np.zeros(len(self._rows))
        if goal.k and len(p_fewer_than_k):
            bounds = narrowing.bounds(self._scores, goal.k)
            wanted = self._originals_of(self._rows_to_integrate(bounds, goal))
            self.report.add_fact("rows integrated", int(wanted.sum()))
            with self.report.progress("quadrature", int(wanted.sum())) as advance:
                for shares in self._integrate(
                    Integrand("top", wanted, goal.k), bounds.window, advance
                ):
                    np.add.at(p_fewer_than_k, shares.rows, shares.values)
        chance = p_fewer_than_k[self._original].round(_DECIMALS).clip(0.0, 1.0) + 0.0  # never -0.0
        return np.minimum(self._entity_totals(self._rows.prob * chance), 1.0)

    def _rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        if goal.k and len(self._rows):
            bounds = narrowing.bounds(self._scores, goal.k)
            yield from self._rank_blocks(
                self._rows_to_integrate(bounds, goal), goal.k, bounds.window
            )

    def _rank_winners(self, k: int) -> RankWinners:
        """Integrate the likely winners first, and then only the rows that could still beat one."""
        if len(self._certain) == len(self._rows):  # the paper's model resolves even faint ranks
            return UncertainRows(self.relation, self._requirements, self.report).rank_winners(k)
        self.report.add_fact("algorithm", "quadrature")
        race = Race(self.items.group, self.part_counts(), k)
        if race.k:
            bounds = narrowing.bounds(self._scores, k)
            upper_bound = self._entity_totals(self._rows.prob * bounds.most)
            highest = np.maximum.reduceat(upper_bound, run_bounds(self.items.group)[:-1])
            is_likely = upper_bound >= _LIKELY_WINNER * highest[self.items.group]
            self._enter(race, is_likely, k, bounds.window)
            may_win = upper_bound >= race.weakest()[self.items.group]
            self._enter(race, may_win & ~is_likely, k, bounds.window)
        return self._with_faint_ranks(race)

    def _enter(self, race: Race, entities: Mask, k: int, window: Window) -> None:
        """Integrate the marked entities at the ranks up to k, and enter them in the race."""
        wanted = entities[self._entity_of_row] & (self._rows.prob > 0)
        for block in self._rank_blocks(wanted, k, window):
            presence = self.items.presence[block.entities, None]
            values = (block.values / presence).round(_DECIMALS) * presence
            race.challenge(block.entities, values, block.ranks)

    def _with_faint_ranks(self, race: Race) -> RankWinners:
        """Return the winners of a race, including the ranks whose probabilities all round to 0.

        Such a rank goes to the part that has it when the parts are sorted by their best medians.
        """
        entities = self.items
        group, rank = np.nonzero(race.is_possible)
        winner, prob = race.winner[group, rank], race.best[group, rank]
        if len(faint := np.flatnonzero(prob == 0)):
            possible = np.flatnonzero(entities.possible)
            leaders = np.sort(possible[np.unique(entities.part[possible], return_index=True)[1]])
            winner[faint] = leaders[
                np.searchsorted(entities.group[leaders], group[faint]) + rank[faint]
            ]
        return RankWinners(winner, rank + 1, prob)

    def _kth_best(self, question: Question) -> KthBest:
        upper_bound = self.relation.rows.highest_key[self._order]
        return Search(self._scores, upper_bound, question.k, self._form).answer(question)

    def _expected_losses(self) -> Floats:
        """Return each entity's expected loss, or NaN where that depends on an unreliable mean.

        A mean is unreliable if it lies outside the row's own interval. It then rests on a far tail,
        of which the interval says nothing.
        """
        scores, bounds, group = self._scores, self._rows.group_bounds, self._group
        centre = np.repeat(scores.median[bounds[:-1]], np.diff(bounds))
        is_outside, is_above = (
            rows & (scores.prob > 0) for rows in scores.distributions.unreliable_means()
        )
        if is_outside.any():
            self.report.add_note(
                "no-expected-loss",
                f"the mean of {counted(int(is_outside.sum()), 'score')} lies outside its own "
                "interval, so expected_loss is empty wherever it depends on that",
            )
        has_best = np.bincount(group, is_above)[group] == 0
        wanted, as_best = has_best & (scores.prob > 0), np.where(has_best, 0.0, np.nan)
        precision = 1 / scores.distributions.tail_weight(np.flatnonzero(wanted))
        for shares in self._integrate(Integrand("top", wanted, 1, precision, centre), None):
            np.add.at(as_best, shares.rows, shares.values)
        means = np.where(scores.prob > 0, scores.distributions.mean(centre), 0.0)
        return self._losses(np.where(is_outside, np.nan, means), as_best)

    def _expected_ranks(self) -> Floats:
        """Integrate the likely leaders first, and then only the entities that could beat one.

        Every other entity gets a lower bound on its expected rank.
        """
        rows, entities, size = self._rows, self.items, self._query.size
        if not len(rows):
            return np.empty(0)
        if not size or self._query.all or self._query.no_prune:
            self.report.add_fact("rows integrated", int((rows.prob > 0).sum()))
            return self._ranks_from(self._others_above(rows.prob > 0))
        # `above` starts with a lower bound for every row, and each round makes some of it exact.
        above = _LEAST_WIN_SHARE * (self._mass_of_better_ties() - rows.has_exclusions).clip(min=0)
        ranks, is_exact = self._ranks_from(above.copy()), np.zeros(len(entities.row), dtype=bool)

        def integrate_up_to(highest_rank: Floats) -> None:
            """Make the rank exact for each entity whose bound is within its group's limit."""
            # The margin keeps rounding from leaving out an entity that ties with the last.
            limit = highest_rank * (1 + 1e-6) + 1e-6
            chosen = entities.possible & ~is_exact & (ranks <= limit[entities.group])
            if (wanted := chosen[self._entity_of_row] & (rows.prob > 0)).any():
                above[wanted] = self._others_above(wanted)[wanted]
                ranks[:], is_exact[chosen] = self._ranks_from(above.copy()), True

        leaders = np.maximum(_LEADERS_PER_PLACE * size, np.bincount(entities.group) // _ONE_IN)
        integrate_up_to(self._nth_lowest(ranks, entities.possible, leaders))
        integrate_up_to(self._nth_lowest(ranks, is_exact, size))
        self.report.add_fact("rows integrated", int(is_exact[self._entity_of_row].sum()))
        return ranks

    def _others_above(self, wanted: Mask) -> Floats:
        """Return the mean number of parts that beat each wanted row, given that it is present.

        The result has an entry for every row, which means nothing for the others. A run of equal
        rows is integrated as one row that has the mass of all.
        """
        scores, original = self._scores, self._original
        mass = totals_by(original, scores.prob, len(original))
        integrand = Integrand("mean", self._originals_of(wanted))
        means = (mass - scores.prob) * np.where(scores.distributions.scale > 0, 0.5, 0.0)
        with self.report.progress("quadrature", int(integrand.wanted.sum())) as advance:
            for shares in self._integrate(integrand, None, advance, scores._replace(prob=mass)):
                np.add.at(means, shares.rows, shares.values)
        return means[original].round(_DECIMALS).clip(min=0.0)

    @cached_property
    def _original(self) -> Ints:
        """For each row, the index of the first in its run of equal rows, which stands for it."""
        is_copy = self._scores.is_copy
        return np.maximum.accumulate(np.where(is_copy, 0, np.arange(len(is_copy))))

    def _originals_of(self, rows: Mask) -> Mask:
        """Say for each row whether it is the `_original` of any row in the mask `rows`."""
        return np.bincount(self._original[rows], minlength=len(rows)) > 0

    def _nth_lowest(self, values: Floats, among: Mask, places: int | Ints) -> Floats:
        """Return each group's n-th lowest value among the marked entities, or inf if too few.

        `values` and `among` have an entry for each entity. `places` is n, counted from 1, for all
        groups or for each.
        """
        group = self.items.group
        order = np.flatnonzero(among)
        order = order[stable_order(values[order])]
        order = order[stable_order(group[order])]
        result = np.full(group[-1] + 1, np.inf)
        places = np.broadcast_to(places, len(result))[group[order]]
        at_place = order[place_in_run(run_bounds(group[order])) == places - 1]
        result[group[at_place]] = values[at_place]
        return result

    def _rows_to_integrate(self, bounds: narrowing.Bounds, goal: Goal) -> Mask:
        """Say for each row whether to integrate it, since the goal may want its entity."""
        prob, group = self._rows.prob, self.items.group
        threshold = np.full(len(bounds.window.top), 0.0 if goal.everything else goal.floor)
        if goal.size and goal.may_stop_early and not self._query.no_prune:
            least = self._entity_totals(prob * bounds.least)
            last = -self._nth_lowest(-least, least > 0, goal.size)
            threshold = np.where(last > 0, last * (1 - 1e-6), threshold)
        may_reach = self._entity_totals(prob * bounds.most) >= threshold[group]
        return may_reach[self._entity_of_row] & (prob > 0) & (bounds.most > 10.0**-_DECIMALS / 2)

    def _integrate(
        self, integrand: Integrand, window: Window | None, advance: Advance = no_progress,
        scores: Scores | None = None,
    ) -> Iterator[Shares]:  # fmt: skip
        """Yield shares of the wanted rows' integrals, which the caller adds up by row.

        `scores` replaces the model's own. A row that cannot be integrated raises a `DataError`.
        """
        scores = self._scores if scores is None else scores
        has_wanted = np.bincount(self._group[integrand.wanted], minlength=len(self._group)) > 0
        rows = np.flatnonzero(has_wanted[self._group] & (scores.prob > 0))
        try:
            yield from integrate(scores, rows, window, integrand, advance)
        except Unresolvable as stuck:
            position = self.relation.rows.position[self._order[stuck.row]]
            raise DataError.at(
                self._place(int(position)),
                "this score cannot be integrated to the promised accuracy, which is a fault of "
                "ptopk; please report it, and until it is mended round the row's numbers or leave "
                "it out with --where",
            ) from None

    def _rank_blocks(self, wanted: Mask, k: int, window: Window) -> Iterator[RankBlock]:
        """Yield the probabilities of ranks 1 to k for the entities of the wanted rows.

        A panel adds to a row's ranks in no useful order, so few entities are taken at a time.
        """
        entities = np.flatnonzero(np.bincount(self._entity_of_row[wanted]))
        widths = np.minimum(self.part_counts(), k)[self.items.group[entities]]
        with self.report.progress("ranks", int(wanted.sum())) as advance:
            for block, width in entity_blocks(entities, widths):
                line = np.full(len(self.items.row), -1)
                line[block] = np.arange(len(block))
                line_of_row = line[self._entity_of_row]
                table = RankTable(len(block), width)
                integrand = Integrand("ranks", wanted & (line_of_row >= 0), width)
                presence = self.items.presence[block]
                for shares in self._integrate(integrand, window, advance):
                    assert shares.first_rank is not None
                    lines = line_of_row[shares.rows]
                    weight = self._rows.prob[shares.rows] / presence[lines]
                    table.add(lines, shares.first_rank, shares.values * weight[:, None])
                for some, ranks, values in table.blocks():
                    yield RankBlock(
                        block[some], ranks, round_and_clip(values) * presence[some, None]
                    )
