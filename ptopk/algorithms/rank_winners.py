"""For each rank up to k, the row likeliest to hold it."""

import numpy as np

from ptopk.algorithms.fourier.ranks import Band, bands, summed, tail_band
from ptopk.algorithms.fourier.sweep import one_group
from ptopk.algorithms.race import Race
from ptopk.algorithms.ranked import Ranked
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, run_bounds, run_heads, run_totals, totals_by

_FAINT = 1e-3  # a winner this far below the likeliest row is too close to the rounding noise


def rank_winners(rows: Ranked, k: int, per_part: bool, report: Report) -> tuple[Ints, Ints, Floats]:
    """The winning rows, their ranks from 1 and their chances. A part goes by its best row."""
    if not len(rows):
        return rows.part, rows.part, np.empty(0)
    race = _RowRace(rows, k, per_part)
    with report.progress("u-kranks", race.k) as advance:
        for band in bands(race.rows, race.k):
            race.enter(band, slice(0, None))
            advance(band.ranks.stop - band.ranks.start)
        race.repeat_faint_ranks()
    winner, rank, prob = race.winners()
    return race.leader[winner], rank, prob.clip(max=race.mass[winner])


class _RowRace(Race):
    def __init__(self, rows: Ranked, k: int, per_part: bool) -> None:
        self.rows = rows
        step = rows.step_of_row
        self._item = np.empty(len(rows.steps.gain), dtype=np.int64)
        if per_part:
            self._weight = totals_by(step, rows.prob)
            self.leader, self._item[step] = rows.part_leaders()
        else:  # of a part's tied rows, only the first of the likeliest can win
            self._weight = np.zeros(len(self._item))
            np.maximum.at(self._weight, step, rows.prob)
            likeliest = np.flatnonzero(rows.prob == self._weight[step])
            self.leader = np.sort(likeliest[np.unique(step[likeliest], return_index=True)[1]])
            self._item[step[self.leader]] = np.arange(len(self.leader))
        self.mass = totals_by(self._item, self._weight).clip(max=1.0)

        group_of_row = np.cumsum(run_heads(rows.group)) - 1
        order, bounds = rows.by_part
        self._part_group = group_of_row[order[bounds[:-1]]]
        self._parts = np.bincount(self._part_group)
        super().__init__(group_of_row[self.leader], self._parts, k)

    def enter(self, band: Band, steps: slice) -> None:
        """Take in a band, whose steps are counted from the start of `steps`."""
        first = self._item[steps].min()
        for items, values in summed(band, self._item[steps] - first, self._weight[steps]):
            self.challenge(items + first, values, band.ranks)

    def repeat_faint_ranks(self) -> None:
        """Settle the ranks that few worlds reach, and clear those that none does."""
        order, bounds = self.rows.by_part
        totals = run_totals(self.rows.prob[order], bounds).clip(max=1.0)
        mean = np.bincount(self._part_group, totals)
        spread = np.sqrt(np.bincount(self._part_group, totals * (1 - totals)))
        likeliest = np.maximum.reduceat(self.mass, run_bounds(self._group)[:-1])
        better = np.arange(self.k)
        faint = (better + 0.5 > (mean + spread)[:, None]) & (
            self.best < _FAINT * likeliest[:, None]
        )
        step_bounds = run_bounds(self.rows.step_group).tolist()
        for group in np.flatnonzero((faint & self.is_possible).any(axis=1)).tolist():
            span = slice(step_bounds[group], step_bounds[group + 1])
            steps = one_group(self.rows.steps, span.start, span.stop)
            low, stop = int(faint[group].argmax()), min(self.k, int(self._parts[group]))
            self.best[group, low:] = 0.0
            while low < stop:
                band = tail_band(steps, low, stop)
                self.enter(band, span)
                low = band.ranks.stop
                if self.best[group, low - 1] == 0:  # underflow, and later ranks are fainter still
                    break
