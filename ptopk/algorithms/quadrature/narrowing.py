"""Cheap bounds on each row's top-k probability, so that only possible answers are integrated."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.algorithms.common.bounds import chernoff_mass
from ptopk.algorithms.quadrature.panels import Scores
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_totals
from ptopk.util.double_double import distance

_LARGE_GROUP = 100  # a smaller one is quicker to integrate whole
_TAIL = 31.0
_NEAR = 4.0  # rows within this normal score of a place get their exact chance of passing it
_CLOSE_ENOUGH = 1.25
_MOST_HALVINGS = 40


class Window(NamedTuple):
    """By group, the scores between which a place in the top k is in doubt."""

    bottom: Floats  # no lower score has one
    top: Floats  # only a guess, at which the first panel is cut


class Bounds(NamedTuple):
    window: Window
    least: Floats  # by row, as shares of its own probability
    most: Floats


def bounds(scores: Scores, k: int) -> Bounds:
    """A row is in the top k at most as often as its score is above the bottom.

    Where the mean count is below k, Markov's inequality gives a lower bound too.
    """
    edges = run_bounds(scores.group)
    window = Window(np.full(len(edges) - 1, -np.inf), np.full(len(edges) - 1, np.inf))
    result = Bounds(window, np.zeros(edges[-1]), np.ones(edges[-1]))
    mass = chernoff_mass(k, _TAIL)
    is_large = (run_totals(scores.prob, edges) > 2.1 * mass) & (np.diff(edges) >= _LARGE_GROUP)
    if not is_large.any():
        return result
    rows = np.flatnonzero(is_large[scores.group])
    # Half of each row's mass is above its median, which gives a first place that is low enough.
    total = np.cumsum(scores.prob)
    enough = np.searchsorted(total, (total - scores.prob)[edges[:-1]] + 2.1 * mass)
    low = scores.median[np.minimum(enough, edges[1:] - 1)]
    low -= 4 * np.spacing(np.abs(low))
    highest = scores.distributions.anchor.real + scores.distributions.offset_at(
        np.arange(edges[-1]), 6
    )
    high = np.maximum.reduceat(highest, edges[:-1])

    search = _Search(scores, rows, len(low))
    low = search.bracket(low, high, mass, is_large)[0]
    window.bottom[is_large] = low[is_large]
    result.most[rows] = search.chances(rows, low, bound_far=True) + math.exp(-_TAIL)

    low, middle = search.bracket(low, high, k / 2, is_large)
    # A count of this mean all but never reaches k, by the Poisson form of Chernoff's bound.
    rare = -(k + 1) * scipy.special.lambertw(-math.exp(-1 - _TAIL / (k + 1))).real
    window.top[is_large] = search.bracket(low, high, 0.7 * rare, is_large)[1][is_large]
    chances = search.chances(rows, middle, bound_far=True)
    mean = np.bincount(scores.group[rows], scores.prob[rows] * chances, len(low))
    is_exact = chances > math.exp(-(_NEAR**2) / 2)
    result.least[rows] = chances * is_exact * (1 - mean / k).clip(min=0)[scores.group[rows]]
    return result


class _Search:
    """Bisection, in all groups at once, on a lower bound of the mean count."""

    def __init__(self, scores: Scores, rows: Ints, groups: int) -> None:
        self._scores, self._live, self._groups = scores, rows, groups

    def bracket(
        self, low: Floats, high: Floats, mean: float, is_open: Mask
    ) -> tuple[Floats, Floats]:
        """Places close to where the count has this mean. It must be reached at `low`."""
        at_low, at_high = np.full(self._groups, np.inf), np.zeros(self._groups)
        group, prob = self._scores.group, self._scores.prob
        for _ in range(_MOST_HALVINGS):
            rows = self._live[is_open[group[self._live]]]
            # The mean falls steeply, so the place is likelier to be near the low end.
            middle = low + (high - low) * np.where(np.isinf(at_low), 0.1, 0.35)
            chances = self.chances(rows, middle, bound_far=False)
            found = np.bincount(group[rows], prob[rows] * chances, self._groups)
            rises, falls = is_open & (found >= mean), is_open & (found < mean)
            low, at_low = np.where(rises, middle, low), np.where(rises, found, at_low)
            high, at_high = np.where(falls, middle, high), np.where(falls, found, at_high)
            is_out = np.zeros(len(group), dtype=bool)
            is_out[rows[(chances == 0) & rises[group[rows]]]] = True
            self._live = self._live[~is_out[self._live]]
            is_open = is_open & (at_low > _CLOSE_ENOUGH * at_high) & (high - low > 0)
            if not is_open.any():
                break
        return low, high

    def chances(self, rows: Ints, places: Floats, bound_far: bool) -> Floats:
        """Of a score above the group's place. For far rows it is 0, or else an upper bound."""
        shapes = self._scores.distributions
        offset = distance(shapes.anchor[rows], places.astype(complex)[self._scores.group[rows]])
        z = shapes.normal_score(rows, offset)
        result = np.exp(-(z.clip(0, 40) ** 2) / 2) if bound_far else np.zeros(len(rows))
        near = np.flatnonzero(z < _NEAR)
        result[near] = shapes.survival(rows[near], offset[near])
        return result
