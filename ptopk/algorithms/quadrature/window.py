"""The scores between which a place in the top k is in doubt, for a small group.

Bounds from the count's mean are too loose there, so the count is tabulated at a few trial scores.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.algorithms.quadrature import tables
from ptopk.algorithms.quadrature.panels import Scores
from ptopk.util.arrays import Floats, Ints, run_bounds, run_numbers, run_totals, stable_order
from ptopk.util.double_double import dd_distance

TAIL = 31.0  # guards accuracy: outside a window, the doubt is below exp(-this), or 3e-14
# These tune speed. A search that falls short only leaves a window wider than it could be.
_TRIALS = 4  # secant steps in the search for each end of a window
_AIM = math.sqrt(2 * TAIL) + 0.3  # the search aims a little beyond the normal score needed
NEAR = 4.0  # rows within this normal score of a trial get their exact probability of passing it
_STEPS = (0.11, 0.22, 0.34, 0.43, 0.52)  # where in its window a count is taken, to bound the rows
_SPARE_PARTS = 8  # a group's best 2k parts and this many more are tabulated one by one


class Window(NamedTuple):
    """For each group, the scores between which a place in the top k is in doubt."""

    bottom: Floats  # no lower score is in the top k
    top: Floats  # higher scores are in the top k, subject to `sure_mean`
    # Every score above the top is in the top k if the mean count there is at most this. Where it is
    # not, the top is still a good place to cut.
    sure_mean: Floats


class SmallGroups:
    """Finds the windows of some whole groups, each of more than k rows, and bounds their rows.

    Trial scores and windows have an entry for each group in `group`, and bounds for each row in
    `rows`. A group's best parts are its *leading* ones, and the others its *later* ones.
    """

    def __init__(self, scores: Scores, rows: Ints, k: int) -> None:
        self._scores, self._k, self.rows = scores, k, scores.by_part(rows)
        rows, group = self.rows, scores.group[self.rows]
        self._group_of_row, self._bounds = run_numbers(group), run_bounds(group)
        self._first_row = rows[self._bounds[:-1]]
        self.group, self._part_bounds = scores.group[self._first_row], None
        if scores.part is not None:
            self._part_bounds = run_bounds(scores.part[rows])
            self._bounds = np.searchsorted(self._part_bounds, self._bounds)
        self._anchor, self._prob = scores.distributions.anchor[rows], scores.prob[rows]

        # Each group's leading parts are tabulated one by one, and its later ones together.
        starts, leading = self._bounds[:-1], np.diff(self._bounds).clip(max=2 * k + _SPARE_PARTS)
        self._order = stable_order(-leading)
        self._turns = tables.Turns.of(starts[self._order], leading[self._order])

    def window(self) -> Window:
        """Search for both ends of each group's window. An end that is not found is infinite."""
        scores, k = self._scores, self._k
        # A row's own part is among those counted. Rows that are independent, and rows that are
        # likely, can spare the margin of one that this takes. See Windows in docs/numerics.md.
        fewer_than, at_least = k + (scores.part is not None), k + bool(self._prob.min() >= 0.1)
        leaders = self._first_row[:, None] + np.arange(k + 1)
        start = scores.median[leaders[:, -1]]
        step = scores.distributions.scale[leaders].mean(axis=1)
        bottom = _search(lambda trial: self._doubt_below(trial, fewer_than), start, -step)
        top = _search(lambda trial: self._doubt_above(trial, at_least), start, step)
        bottom[np.isnan(bottom)], top[np.isnan(top)] = -np.inf, np.inf
        return Window(bottom, top, np.full(len(top), np.inf))

    def row_bounds(self, window: Window) -> tuple[Floats, Floats]:
        """Return a lower and an upper bound on each row's top-k probability if it is present.

        The probability of fewer than k others above a score rises with the score. Step functions
        that lie below it and above it take its place in the integral.
        """
        distributions, k, of_row = self._scores.distributions, self._k, self._group_of_row
        has_window = np.isfinite(window.top - window.bottom)
        bottom, top = np.where(has_window, [window.bottom, window.top], 0.0)
        least, most = np.zeros((2, len(self.rows)))
        lower = upper = np.zeros(len(bottom))
        before = self._survival_bound(self._scores_at(bottom)[1])
        for share in _STEPS:
            offset, z = self._scores_at(bottom + share * (top - bottom))
            near, above = np.flatnonzero(z < NEAR), np.zeros(len(z))
            above[near] = distributions.survival(self.rows[near], offset[near])
            at_most = np.where(z < NEAR, above, self._survival_bound(z))
            at_least_fewer = self._lower_bound_on_fewer(self._part_masses(at_most), k)
            rise = np.maximum(at_least_fewer - lower, 0.0)
            least, lower = least + above * rise[of_row], lower + rise
            at_most_fewer = self._upper_bound_on_fewer(self._part_masses(above), k + 1)
            rise = np.maximum(at_most_fewer.clip(max=1) - upper, 0.0)
            most, upper, before = most + before * rise[of_row], upper + rise, at_most
        most += before * (1 - upper)[of_row] + math.exp(-TAIL)
        return least * has_window[of_row], np.where(has_window[of_row], most, 1.0)

    def _scores_at(self, trial: Floats) -> tuple[Floats, Floats]:
        """Return for each row the offset and the normal score of its group's trial score."""
        offset = dd_distance(self._anchor, trial[self._group_of_row])
        return offset, self._scores.distributions.normal_score(self.rows, offset)

    def _survival_bound(self, z: Floats) -> Floats:
        """Bound from above the probability of a score higher than the normal score z."""
        return np.where(z > 0, self._scores.distributions.tail_bound(z.clip(0, 30)), 1.0)

    def _part_masses(self, above: Floats) -> Floats:
        """Return each part's mass above a score, given each row's probability of passing it."""
        masses = above * self._prob
        if self._part_bounds is None:
            return masses
        return run_totals(masses, self._part_bounds).clip(max=1)

    def _doubt_below(self, trial: Floats, count: int) -> Floats:
        """Bound from above the probability of fewer than `count` parts above each trial score."""
        z = self._scores_at(trial)[1]
        return self._upper_bound_on_fewer(self._part_masses(1 - self._survival_bound(-z)), count)

    def _doubt_above(self, trial: Floats, count: int) -> Floats:
        """Bound from above the probability of `count` parts or more above each trial score."""
        masses = self._part_masses(self._survival_bound(self._scores_at(trial)[1]))
        return np.asarray(self._with_poisson(masses, count)[count])

    def _lower_bound_on_fewer(self, masses: Floats, count: int) -> Floats:
        """Bound Pr[fewer than `count` parts are above] from below. Overwrites `masses`."""
        return np.asarray(1 - self._with_poisson(masses, count)[count])

    def _with_poisson(self, masses: Floats, count: int) -> Floats:
        """Return the `_table` of a count no lower than the true one. Overwrites `masses`.

        A later part is above no more often than a Poisson count of mean -log(1 - m) is positive.
        """
        leading, later = self._split(masses)
        mean = -run_totals(np.log1p(-np.minimum(later, 1 - 1e-16)), self._bounds)
        start = _power_terms(mean, -mean, count)
        start[count] = scipy.special.gammainc(count, mean)
        return self._table(leading, start)

    def _upper_bound_on_fewer(self, masses: Floats, count: int) -> Floats:
        """Bound Pr[fewer than `count` parts are above] from above. Overwrites `masses`.

        If the odds of the later parts add up to R, then exactly j of them are above with at most
        the probability Π(1 - m)·Rʲ / j!. Making their masses lighter only raises the result.
        """
        leading, later = self._split(masses)
        odds, below = tables.odds_of(np.minimum(later, 0.9))
        log_none = run_totals(np.log(below), self._bounds)
        start = _power_terms(run_totals(odds, self._bounds), log_none, count)
        return np.asarray(self._table(leading, start)[:count].sum(axis=0))

    def _split(self, masses: Floats) -> tuple[Floats, Floats]:
        """Split `masses` into the leading parts', in turns, and the rest.

        The rest is `masses` itself, in which the leading ones are overwritten with 0.
        """
        leading = masses[self._turns.parts]
        masses[self._turns.parts] = 0.0
        return leading, masses

    def _table(self, leading: Floats, start: Floats) -> Floats:
        """Return the distribution of the count of all parts, as counts × groups.

        `start` is that of the later parts alone, and is overwritten. `leading` holds the other
        parts' masses, from `_split`. The last line stands for its own count and all higher ones.
        """
        table = start.take(self._order, axis=1)
        for span in self._turns.spans:
            tables.add_part(table[:, : span.stop - span.start], leading[span])
        start[:, self._order] = table
        return start


def _power_terms(base: Floats, log_factor: Floats, count: int) -> Floats:
    """Return exp(log_factor)·baseʲ / j!, capped at 1, for j from 0 to `count`, as j × groups."""
    j = np.arange(count + 1)[:, None]
    logarithm = log_factor + j * np.log(base + 1e-300) - scipy.special.gammaln(j + 1)
    return np.asarray(np.exp(logarithm.clip(-600, 0)))


def _search(bound: Callable[[Floats], Floats], start: Floats, step: Floats) -> Floats:
    """Return for each group the nearest trial score with a negligible `bound`, or else NaN.

    The secant method works on the bound as a normal score, which is about 0 at `start`, and grows
    by about 1 with each `step`.
    """
    near, far = np.zeros(len(start)), np.full(len(start), np.inf)  # in steps; `far` is safe
    last, at_last, trial = near.copy(), np.zeros(len(start)), np.full(len(start), 4.0)
    for _ in range(_TRIALS):
        with np.errstate(all="ignore"):
            at_trial = np.sqrt(-2 * np.log(bound(start + trial * step).clip(1e-100, 1)))
            is_safe = at_trial**2 >= 2 * TAIL
            near, far = np.where(is_safe, near, trial), np.where(is_safe, trial, far)
            secant = trial + (_AIM - at_trial) * (trial - last) / (at_trial - at_last)
        last, at_last = trial, at_trial
        otherwise = np.where(np.isinf(far), 3 * near, (near + far) / 2)
        trial = np.where((near < secant) & (secant < np.minimum(far, 3 * last)), secant, otherwise)
    return np.asarray(start + np.where(np.isinf(far), np.nan, far) * step)
