"""Totals that share no part. Each is ranked as a part whose rows are its possible values."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pyarrow as pa

from ptopk.algorithms.common.bounds import chernoff_mass
from ptopk.algorithms.convolution import (
    FINE_CELLS,
    ROUNDED_ERROR,
    Outcomes,
    distributions,
    is_surely_exact,
    most_values,
)
from ptopk.algorithms.convolution.sums import Sums
from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.algorithms.kth_best.of_sums import KthBestSum
from ptopk.arrow.text import as_arrow
from ptopk.errors import UsageError
from ptopk.inputs.rows.model import UncertainRows
from ptopk.inputs.rows.relation import Relation
from ptopk.inputs.rows.scored import ScoredRows
from ptopk.inputs.rows.shortlist import ONLY_THE_TOP
from ptopk.inputs.side_by_side import Share
from ptopk.inputs.totals import amounts
from ptopk.inputs.totals.ledger import Ledger
from ptopk.read.rows.layout import Roles
from ptopk.report import Advance, Report, no_progress
from ptopk.scan.kind import InputRequirements
from ptopk.util.arrays import (
    Floats,
    Ints,
    ranges,
    run_heads,
    run_numbers,
    significant,
    stable_order,
)

MOST_VALUES = 20_000_000  # the most values that the totals of one group may have together
_BATCH_VALUES = 1 << 21  # groups are ranked together until their totals have about so many values
# A rounded total has the most cells if a single rival decides its place, which keeps a probability
# within 1e-4 even if that rival is certain. Among many rivals each matters less, and fewer will do.
_MOST_CELLS, _LEAST_CELLS = 8192, 2048
_FEW_RIVALS = 12  # a group of no more totals is not worth trying with the least cells
# In a group that is rounded anyway, a total gets few cells if it has so little chance to matter.
_ROUGH_CELLS, _LITTLE_CHANCE = 256, 1e-3
# For a group that is exact, and for one that is rounded: the exponent of the Chernoff bound that
# sets the cut-off, and the probability with which the totals that are left out may reach it.
_EXPONENT, _NEGLECTED = {False: 26, True: 9}, {False: 1e-10, True: 5e-6}


class IndependentTotals:
    """Ranks the totals of some of a ledger's `groups`, in batches that each fit in memory."""

    def __init__(
        self, ledger: Ledger, groups: Ints, requirements: InputRequirements, report: Report
    ) -> None:
        self._ledger, self._report, self._noted_error = ledger, report, 0.0
        query, entries = replace(requirements.query, per_part=True), ledger.entries
        self._requirements = requirements._replace(query=query)
        # The rows of one total that are real together count as one.
        starts = np.flatnonzero(run_heads(entries.outcome) | run_heads(entries.total))
        amount = np.add.reduceat(entries.amount, starts)
        total, part, _, _, prob = entries.take(starts)
        self._sums = Sums(len(ledger.group), total, part, amount, prob)
        self._bounds = np.searchsorted(ledger.group, np.arange(len(ledger.units_in_one) + 1))
        self._sizes = np.diff(self._bounds)
        is_exact = is_surely_exact(self._sums, _LEAST_CELLS)
        self._may_be_rounded = np.bincount(ledger.group, ~is_exact) > 0  # for each group

        self._places = max(query.k, query.size)
        self._may_prune = requirements.needs <= ONLY_THE_TOP and not query.no_prune
        self._leaders = len(ledger.group)  # how many of a group's totals are worked out first
        if self._may_prune:
            self._leaders = int(2 * chernoff_mass(self._places, _EXPONENT[False]))
        cells = np.exp2(np.floor(np.log2(_BATCH_VALUES / self._sizes.clip(max=self._leaders))))
        self._cells = cells.clip(_LEAST_CELLS, _MOST_CELLS).astype(np.int64)
        # The probability of reaching one value is harder to get right than that of beating a rival.
        self._is_for_values = "kth_best" in requirements.needs
        self._cells *= FINE_CELLS // _MOST_CELLS if self._is_for_values else 1
        every = np.arange(len(ledger.group))
        values = np.bincount(
            ledger.group, most_values(self._sums, every, self._cells[ledger.group])
        )
        values = values * (self._leaders / self._sizes).clip(max=1)
        _check_values(values[groups].max())
        batch = np.cumsum(values[groups]) // _BATCH_VALUES
        self._batches = np.split(groups, np.flatnonzero(run_heads(batch))[1:])

    def shares(self) -> list[Callable[[], Share]]:
        """Return for each batch a function that makes its model. A lone batch is made only once."""
        makers = [partial(self._share, groups) for groups in self._batches]
        return [cache(makers[0])] if len(makers) == 1 else [*makers]

    def kth_best(self, question: Question) -> Iterator[tuple[Ints, KthBest]]:
        """Yield for each batch its groups that have k totals or more, and their answer."""
        batches = [groups[self._sizes[groups] >= question.k] for groups in self._batches]
        batches = [groups for groups in batches if len(groups)]
        with self._progress(np.concatenate([np.arange(0), *batches])) as advance:
            for groups in batches:
                totals = self._totals_of(groups)
                units_in_one = self._ledger.units_in_one[groups, None]
                found = list(self._outcomes(groups, advance))
                self._note_rounding(found, self._most_copies(found))
                group = run_numbers(self._ledger.group[totals])
                kth = KthBestSum(self._sums, totals, group, found, question.k)
                key = kth.best_values(question.chances) / units_in_one
                key = amounts.as_typed(key.ravel()).reshape(key.shape)
                asked = np.hstack([key, np.tile(question.keys.real, (len(groups), 1))])
                prob = kth.reached(amounts.least_units(asked, units_in_one))
                yield groups, KthBest(key.astype(complex), prob, np.zeros(len(groups)))

    def _totals_of(self, groups: Ints) -> Ints:
        return ranges(self._bounds[groups], self._sizes[groups])

    def _progress(self, groups: Ints) -> AbstractContextManager[Advance]:
        """Return the progress bar for working out the totals of these groups."""
        terms = self._sums.term_count[self._totals_of(groups)]
        return self._report.progress("totals", int(terms.sum()))

    def _most_copies(self, found: list[Outcomes]) -> int:
        """Return the most rounded totals of one group that are alike, and so err alike."""
        firsts = [each.owner[run_heads(each.owner) & each.is_rounded] for each in found]
        totals = np.concatenate(firsts)
        kinds = self._ledger.group[totals] + 1j * significant(self._sums.deviation[totals])
        return int(np.unique(kinds, return_counts=True)[1].max(initial=1))

    def _note_rounding(self, found: list[Outcomes], copies: int = 1) -> None:
        """Add a note if the error of some `copies` of these outcomes is the largest so far."""
        rounded = [outcomes.lumpiness for outcomes in found if outcomes.is_rounded.any()]
        if rounded and (error := copies * max(*rounded, ROUNDED_ERROR)) > self._noted_error:
            digit = 10 ** math.floor(math.log10(error))
            self._noted_error = error = min(math.ceil(error / digit - 1e-9) * digit, 1)
            where = " where many of them lie close together" * (error > ROUNDED_ERROR)
            self._report.add_note(
                "totals-rounded",
                "some totals have too many possible values to list, so these were rounded, and a "
                f"probability may be off by up to {error:.1g}{where}",
            )

    def _share(self, groups: Ints) -> Share:
        with self._progress(groups) as advance:
            found = list(self._outcomes(groups, advance))
        self._note_rounding(found)
        # An impossible row for each total keeps it in the model, even if it has no other.
        totals = self._totals_of(groups)
        never = np.zeros(len(totals))
        found.append(Outcomes(totals, self._sums.lowest[totals], never, never > 0, 0))
        total, value, prob = _joined(found)
        del found
        group = self._ledger.group[total]
        table = pa.table({"group": as_arrow(group), "total": as_arrow(total)})
        # The position decides a tie under `--ties first`.
        rows = ScoredRows(
            table, total, sort_key=value / self._ledger.units_in_one[group], prob=prob
        )
        roles = Roles((), part=("total",), by=("group",) if len(groups) > 1 else ())
        model = UncertainRows(Relation(rows, roles), self._requirements, self._report)
        return Share(model, total[model.items.row])

    def _outcomes(self, groups: Ints, advance: Advance) -> Iterator[Outcomes]:
        """Yield the values of the groups' totals, without those that cannot be in the top k."""
        most = np.where(self._may_be_rounded[groups] & self._may_prune, _FEW_RIVALS, self._leaders)
        is_small = self._sizes[groups] <= most
        for cells in np.unique(self._cells[groups[is_small]]).tolist():
            alike = groups[is_small & (self._cells[groups] == cells)]
            yield from distributions(self._sums, self._totals_of(alike), cells, advance)
        for group in groups[~is_small].tolist():
            yield from self._top_outcomes(group, advance)

    def _top_outcomes(self, group: int, advance: Advance) -> list[Outcomes]:
        """Return the values of a large group's totals that lie above a cut-off.

        The likeliest leaders set that cut-off, and Chernoff's bound shows who else can reach it.
        """
        sums, totals = self._sums, np.arange(self._bounds[group], self._bounds[group + 1])
        totals = totals[stable_order(-(sums.mean + sums.deviation)[totals])]
        leaders, others = totals[: self._leaders], totals[self._leaders :]
        cells = int(self._cells[group]) if self._is_for_values else _LEAST_CELLS
        # Several times as many totals usually follow, and too much work should be refused soon.
        share_of_work = max(len(leaders) / len(totals), 1 / 8)
        found = list(distributions(sums, leaders, cells, advance, share_of_work))
        is_rounded = any(outcomes.is_rounded.any() for outcomes in found)
        mass = chernoff_mass(self._places, _EXPONENT[is_rounded])
        if (needed := min(self._cells_needed(found), int(self._cells[group]))) > cells:
            cells = needed
            found = list(distributions(sums, leaders, cells, no_progress)) if is_rounded else found

        cutoff = _cutoff(found, mass)
        chance = sums.chance_to_reach(others, cutoff)
        order = np.argsort(chance)
        order = order[np.cumsum(chance[order]) > _NEGLECTED[is_rounded]]
        rivals, is_rough = others[order], (chance[order] < _LITTLE_CHANCE) & is_rounded
        if self._is_for_values and len(rivals) * cells > MOST_VALUES // 2:
            cells = 2 * _LEAST_CELLS
        _check_values(most_values(sums, rivals, cells).sum() / 2)  # Most lie below the cut-off.
        advance(int(sums.term_count[others].sum() - sums.term_count[rivals].sum()))
        for chosen, its_cells in ((rivals[~is_rough], cells), (rivals[is_rough], _ROUGH_CELLS)):
            found += map(partial(_from, cutoff), distributions(sums, chosen, its_cells, advance))
        cutoff = _cutoff(found, mass)
        return [_from(cutoff, outcomes) for outcomes in found]

    def _cells_needed(self, found: list[Outcomes]) -> int:
        """Return how many cells a rounded total needs among these rivals.

        Rounding may change its order with one rival, or with several that tie. That matters only if
        the number of others above them is just right, which is seldom so if that number varies.
        """
        place = self._places if self._requirements.needs == {"topk_probabilities"} else 1
        total, value, prob = _joined(found)
        above = np.bincount(total, prob * (value >= _cutoff(found, place)))
        heavy = np.flatnonzero((prob > 0.01) & (value >= _cutoff(found, 2 * place + 10)))
        tied = np.bincount(np.unique(value[heavy], return_inverse=True)[1], prob[heavy]).max(
            initial=1
        )
        share = tied / math.sqrt(max(2 * math.pi * float(above @ (1 - above)), 1))
        return int(2 ** math.ceil(math.log2(share * _MOST_CELLS)))


def _joined(found: list[Outcomes]) -> tuple[Ints, Ints, Floats]:
    """Return the totals, the values and the probabilities of all these outcomes."""
    total, value, prob, *_ = zip(*found, strict=True)
    return np.concatenate(total), np.concatenate(value), np.concatenate(prob)


def _cutoff(found: list[Outcomes], mass: float) -> int:
    """Return the highest value that the totals reach with this `mass`, or else their lowest."""
    _, value, prob = _joined(found)
    order = np.argsort(value)[::-1]
    return int(value[order[np.searchsorted(np.cumsum(prob[order])[:-1], mass)]])


def _from(cutoff: int, outcomes: Outcomes) -> Outcomes:
    """Return the outcomes whose values are at least `cutoff`."""
    return outcomes.take(np.flatnonzero(outcomes.value >= cutoff))


def _check_values(count: float) -> None:
    if count > MOST_VALUES:
        raise UsageError(
            f"the totals of one group have about {count:,.0f} possible values, and the limit is "
            f"{MOST_VALUES:,}; ask for a small -k with `ptopk query`, which needs only the best "
            "totals, or round the scores to a coarser unit, or keep fewer rows with --where"
        )
