"""Each group's window, and bounds on each row, so that only possible answers are integrated."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.algorithms.common.bounds import chernoff_mass
from ptopk.algorithms.quadrature.panels import Scores
from ptopk.algorithms.quadrature.window import NEAR, TAIL, SmallGroups, Window
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_totals
from ptopk.util.double_double import dd_distance
from ptopk.util.parallel import by_slices, in_parallel

# All of these only tune speed, since a looser bound is still a bound.
# With more rows in a group or a larger k than these, a count is bounded by its mean, not tabulated.
_SMALL_GROUP, _SMALL_K = 4096, 512
_ROWS_PER_RANK = 2  # with fewer rows for each rank, bounding them costs more than it saves
_CLOSE_ENOUGH = 1.25  # a search ends when the mean counts at its ends are within this ratio
_MOST_HALVINGS = 40  # the most steps of one search


class Bounds(NamedTuple):
    """What is known before integrating: each group's window, and bounds on each row's result."""

    window: Window
    least: Floats  # for each row, a lower bound on its top-k probability if it is present
    most: Floats  # for each row, an upper bound on that probability


def bounds(scores: Scores, k: int) -> Bounds:
    """Find the windows and the rows' bounds. Where none are found, they exclude nothing."""
    edges = run_bounds(scores.group)
    sizes, unbounded = np.diff(edges), np.full(len(edges) - 1, np.inf)
    window = Window(-unbounded, unbounded, np.zeros(len(sizes)))
    result = Bounds(window, np.zeros(edges[-1]), np.ones(edges[-1]))

    def bound_small(rows: Ints) -> None:
        groups = SmallGroups(scores, rows, k)
        small_window = groups.window()
        for of_all_groups, of_these_groups in zip(window, small_window, strict=True):
            of_all_groups[groups.group] = of_these_groups
        if len(rows) > _ROWS_PER_RANK * (k + 2) * len(groups.group):
            result.least[groups.rows], result.most[groups.rows] = groups.row_bounds(small_window)

    is_small = (sizes <= _SMALL_GROUP) & (k <= _SMALL_K)
    if len(rows := np.flatnonzero((is_small & (sizes > k))[scores.group])):
        list(in_parallel(bound_small, scores.in_batches(rows), serial_up_to=1))
    mass = chernoff_mass(k, TAIL)
    # A window has a bottom only if the rows' upper halves have the mass that Chernoff's bound
    # needs.
    if (is_large := (run_totals(scores.prob, edges) > 2.1 * mass) & ~is_small).any():
        _bound_large(scores, k, is_large, result)
    return result


def _bound_large(scores: Scores, k: int, is_large: Mask, result: Bounds) -> None:
    """Fill in `result`, in place, for the groups that `is_large` marks.

    A row is in the top k at most as often as its score is above the window's bottom. Where the mean
    count is below k, Markov's inequality gives a lower bound too.
    """
    distributions, edges = scores.distributions, run_bounds(scores.group)
    mass = chernoff_mass(k, TAIL)
    rows, window = np.flatnonzero(is_large[scores.group]), result.window
    # Half of each row's mass is above its median, which gives a first score that is low enough.
    total = np.cumsum(scores.prob)
    enough = np.searchsorted(total, (total - scores.prob)[edges[:-1]] + 2.1 * mass)
    low = scores.median[np.minimum(enough, edges[1:] - 1)]
    low -= 4 * np.spacing(np.abs(low))
    highest = distributions.anchor.real + by_slices(
        lambda chunk: distributions.offset_at(chunk, 6), np.arange(edges[-1])
    )
    high = np.maximum.reduceat(highest, edges[:-1])

    search = _Search(scores, rows, len(low))
    low = search.bracket(low, high, mass, is_large)[0]
    window.bottom[is_large] = low[is_large]
    result.most[rows] = search.survival_bound(rows, low)[0] + math.exp(-TAIL)

    low, middle = search.bracket(low, high, k / 2, is_large)
    # A count of this mean all but never reaches k, by the Poisson form of Chernoff's bound.
    rare = -k * scipy.special.lambertw(-math.exp(-1 - TAIL / k)).real
    window.sure_mean[is_large] = rare
    # The search sees only a lower bound of the mean, so it aims well below `rare`.
    window.top[is_large] = search.bracket(low, high, 0.7 * rare, is_large)[1][is_large]
    above, is_exact = search.survival_bound(rows, middle)
    mean = np.bincount(scores.group[rows], scores.prob[rows] * above, len(low))
    result.least[rows] = above * is_exact * (1 - mean / k).clip(min=0)[scores.group[rows]]


class _Search:
    """Bisection, in all groups at once, on a lower bound of the mean count."""

    def __init__(self, scores: Scores, rows: Ints, groups: int) -> None:
        self._scores, self._live, self._groups = scores, rows, groups

    def bracket(
        self, low: Floats, high: Floats, mean: float, is_open: Mask
    ) -> tuple[Floats, Floats]:
        """Narrow each open group's `low` and `high` around the score with this mean count.

        Return the new ends. The count must reach `mean` at the given `low`.
        """
        at_low, at_high = np.full(self._groups, np.inf), np.zeros(self._groups)
        group = self._scores.group
        for _ in range(_MOST_HALVINGS):
            is_searched = is_open[group[self._live]]
            rows = self._live[is_searched]
            # The mean falls steeply, so the score is likelier to be near the low end.
            middle = low + (high - low) * np.where(np.isinf(at_low), 0.1, 0.35)
            z = self._normal_scores(rows, middle)
            at_middle = self._mean_count(rows, middle, z, 3 * mean)
            rises, falls = is_open & (at_middle >= mean), is_open & (at_middle < mean)
            low, at_low = np.where(rises, middle, low), np.where(rises, at_middle, at_low)
            high, at_high = np.where(falls, middle, high), np.where(falls, at_middle, at_high)
            # A row far below a new low end cannot matter at any later trial.
            is_searched[is_searched] = (z >= NEAR) & rises[group[rows]]
            self._live = self._live[~is_searched]
            is_open = is_open & (at_low > _CLOSE_ENOUGH * at_high) & (high - low > 0)
            if not is_open.any():
                break
        return low, high

    def survival_bound(self, rows: Ints, trial: Floats) -> tuple[Floats, Mask]:
        """Bound from above each row's probability of a score above its group's `trial`.

        Also say for each row whether the bound is the exact probability.
        """
        z = self._normal_scores(rows, trial)
        result, is_near = self._scores.distributions.tail_bound(z.clip(0, 40)), z < NEAR
        result[is_near] = self._survival(rows[is_near], trial)
        return result, is_near

    def _mean_count(self, rows: Ints, trial: Floats, z: Floats, plenty: float) -> Floats:
        """Return for each group a lower bound on the mean count above its `trial` score.

        `z` is that score's normal score for each row. The nearest rows go first, and the many far
        ones are added only while the total is below `plenty`.
        """
        group, total = self._scores.group, np.zeros(self._groups)
        rows, z = rows[z < NEAR], z[z < NEAR]
        for reach in (NEAR / 2, 3 * NEAR / 4, NEAR):
            now, later = rows[z < reach], z >= reach
            masses = self._scores.prob[now] * self._survival(now, trial)
            total += np.bincount(group[now], masses, self._groups)
            later &= (total < plenty)[group[rows]]
            rows, z = rows[later], z[later]
        return total

    def _normal_scores(self, rows: Ints, trial: Floats) -> Floats:
        distributions = self._scores.distributions
        return by_slices(
            lambda chunk: distributions.normal_score(chunk, self._offsets(chunk, trial)), rows
        )

    def _survival(self, rows: Ints, trial: Floats) -> Floats:
        distributions = self._scores.distributions
        return by_slices(
            lambda chunk: distributions.survival(chunk, self._offsets(chunk, trial)), rows
        )

    def _offsets(self, rows: Ints, trial: Floats) -> Floats:
        """Return each row's offset of its group's `trial` score."""
        return dd_distance(self._scores.distributions.anchor[rows], trial[self._scores.group[rows]])
