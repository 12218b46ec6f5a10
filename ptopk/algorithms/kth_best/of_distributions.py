"""The k-th best of scores that are distributions. The value for a chance is found as a root.

The probability of reaching a value falls smoothly as the value rises, except at a certain score,
where it drops at once. So a search tries the certain scores first, and then takes secant steps.
"""

from collections import deque
from typing import Protocol

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.algorithms.common.bounds import chernoff_mass
from ptopk.algorithms.fourier.at_least import in_each_run
from ptopk.algorithms.kth_best import SHORTFALL, KthBest, Question
from ptopk.algorithms.quadrature.panels import Scores
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_totals
from ptopk.util.double_double import FloatOrDoubleDouble, dd_distance
from ptopk.util.parallel import by_slices

_FAR = 9.0  # guards accuracy: the tail beyond this normal score is neglected
_EXPONENT = 32  # guards accuracy: fewer than k parts reach a search's lowest value with exp(-this)
_NOISE = 2e-14  # a search cannot tell probabilities apart that are closer than this
# A value loses the digits that change its probability by less than this share of its nearer tail.
_UNIMPORTANT = 1e-10
_MOST_TRIALS = 300  # in one search, which usually takes under 10
_REMEMBERED = 24  # tunes speed: so many earlier trials narrow the search for the next chance


class RankingScale(Protocol):
    """Converts between sort keys in the user's units and the scale of the `Distributions`."""

    def to_ranking_scale(self, keys: FloatOrDoubleDouble) -> FloatOrDoubleDouble: ...

    def from_ranking_scale(self, places: Floats) -> Floats: ...


class Search:
    """Answers questions about the k-th best score. A *place* is a value on the ranking scale.

    Arrays of places and of probabilities have an entry for each group. NaN leaves a group out.
    """

    def __init__(self, scores: Scores, upper_bound: Floats, k: int, scale: RankingScale) -> None:
        """`upper_bound` has for each row a place that its score all but never exceeds."""
        self._scores, self._k, self._scale = scores, k, scale
        self._rows = scores.by_part(np.flatnonzero(scores.prob > 0))
        self._group, self._upper_bound = scores.group[self._rows], upper_bound[self._rows]
        bounds, self._low = run_bounds(scores.group), _lowest_places(scores, k)
        highest = np.maximum.reduceat(upper_bound, bounds[:-1])
        self._high = highest + 4 * np.spacing(np.abs(highest))
        self._at_low = self._reached(self._low)
        # As complex numbers, the certain scores sort by their group and then by their place.
        certain = self._rows[scores.distributions.scale[self._rows] == 0]
        self._certain = np.unique(scores.group[certain] + 1j * scores.median[certain])
        self._trials = deque[tuple[Floats, Floats]](maxlen=_REMEMBERED)

    def answer(self, question: Question) -> KthBest:
        answer = KthBest.blank(len(self._low), question)
        for line, chance in enumerate(question.chances.tolist()):
            answer.key[:, line], answer.prob[:, line] = self._key_for(chance)
        for line, key in enumerate(question.keys, len(question.chances)):
            answer.prob[:, line] = self._reached_key(np.full(len(self._low), key))
        return answer._replace(too_few=1 - self._at_low)

    def _key_for(self, chance: float) -> tuple[Floats, Floats]:
        """Return each group's best sort key that is reached with this chance, and its probability.

        The key is rounded to the digits that matter for that probability.
        """
        least, tail = chance * (1 - SHORTFALL), max(min(chance, 1 - chance), 1e-3)
        place, slope = self._root(np.where(self._at_low >= least, least, np.nan), tail)
        key = self._scale.from_ranking_scale(place)
        with np.errstate(all="ignore"):
            slack = self._scale.from_ranking_scale(place + 2 * _UNIMPORTANT * tail / slope) - key
            decimals = -np.floor(np.log10(slack))
            scale = 10.0 ** np.abs(decimals)
            short = np.where(
                decimals > 0, np.rint(key * scale) / scale, np.rint(key / scale) * scale
            )
        prob = self._reached_key(short)
        is_short = np.abs(prob - chance) <= 2 * _UNIMPORTANT * tail + SHORTFALL * chance
        prob = self._reached_key(np.where(is_short, np.nan, key))
        is_met = is_short | (np.abs(prob - chance) <= 2 * SHORTFALL * chance + _NOISE)
        return np.where(is_short, short, key) + 0.0, np.where(is_met, chance, prob)

    def _root(self, aim: Floats, tail: float) -> tuple[Floats, Floats]:
        """Return the highest place that is reached with the probability `aim`, and how fast that
        probability falls there. The latter is NaN where it does not fall smoothly.
        """
        low, high = self._low.copy(), self._high.copy()
        at_low, at_high = self._at_low, np.zeros(len(low))
        for trial, prob in self._trials:
            rises, falls = (prob >= aim) & (trial > low), (prob < aim) & (trial < high)
            low, at_low = np.where(rises, trial, low), np.where(rises, prob, at_low)
            high, at_high = np.where(falls, trial, high), np.where(falls, prob, at_high)
        root, slope = np.full((2, len(low)), np.nan)
        is_open, steps = ~np.isnan(aim), [np.full(len(low), np.inf)] * 2
        before, last = (low, at_low), (high, at_high)
        for _ in range(_MOST_TRIALS):
            certain = self._certain_between(low, high)
            trial = self._secant(before, last, aim)
            # As in Brent's method, a step is taken only if the steps shrink fast enough.
            is_good = (low < trial) & (trial < high) & (np.abs(trial - last[0]) < steps[-2] / 2)
            trial = np.where(is_good, trial, low / 2 + high / 2)
            is_certain = ~np.isnan(certain)
            is_stuck = is_open & ~is_certain & ((trial <= low) | (trial >= high))
            root[is_stuck], is_open = low[is_stuck], is_open & ~is_stuck
            if not is_open.any():
                break
            trial = np.where(is_open, np.where(is_certain, certain, trial), np.nan)
            prob = self._reached(trial)
            is_done = ~is_certain & (np.abs(prob - aim) <= SHORTFALL * tail / 10 + _NOISE)
            with np.errstate(all="ignore"):
                slope[is_done] = ((last[1] - prob) / (trial - last[0]))[is_done]
            if (passes := is_certain & (prob >= aim)).any():
                above = np.nextafter(np.where(passes, trial, np.nan), np.inf)
                beyond = self._reached(above)
                is_done |= beyond < aim
                trial, prob = np.where(beyond >= aim, [above, beyond], [trial, prob])
            root[is_done], is_open = trial[is_done], is_open & ~is_done
            low, high = np.where(prob >= aim, trial, low), np.where(prob < aim, trial, high)
            steps, before, last = [steps[-1], np.abs(trial - last[0])], last, (trial, prob)
            self._trials.append(last)
        return np.where(is_open, low, root), slope

    def _secant(
        self, first: tuple[Floats, Floats], second: tuple[Floats, Floats], aim: Floats
    ) -> Floats:
        """Return the place at which a line through two trials has the probability `aim`.

        The line is drawn through normal scores, on which the curve is nearly straight.
        """
        with np.errstate(all="ignore"):
            start, end, wanted = scipy.special.ndtri([first[1], second[1], aim] / self._at_low)
            place = first[0] + (second[0] - first[0]) * (wanted - start) / (end - start)
        return np.where(np.isfinite(start) & np.isfinite(end), place, np.nan)

    def _certain_between(self, low: Floats, high: Floats) -> Floats:
        """Return the middle one of the certain scores from `low` to below `high`, or else NaN."""
        group = np.arange(len(low))
        first, stop = (np.searchsorted(self._certain, group + 1j * end) for end in (low, high))
        return np.where(first < stop, np.append(self._certain.imag, 0)[(first + stop) // 2], np.nan)

    def _reached_key(self, key: FloatOrDoubleDouble) -> Floats:
        """Return the probability of reaching a sort key that is in the user's units."""
        place = self._scale.to_ranking_scale(key)
        place = np.where(place.real < self._low, self._low, place)
        return self._reached(np.where(place.real > self._high, self._high, place))

    def _reached(self, place: FloatOrDoubleDouble) -> Floats:
        """Return the probability that at least k parts reach the place."""
        scores, distributions = self._scores, self._scores.distributions
        result = np.where(np.isnan(place), np.nan, 0.0)
        if not len(rows := self._rows[self._upper_bound >= place.real[self._group]]):
            return result

        def masses_of(chunk: Ints) -> Floats:
            offset = dd_distance(distributions.anchor[chunk], place[scores.group[chunk]])
            is_tied = (offset == 0) & (distributions.scale[chunk] == 0)
            above: Floats = np.maximum(distributions.survival(chunk, offset), is_tied)
            return scores.prob[chunk] * above

        masses = by_slices(masses_of, rows)
        if scores.part is not None:
            parts = run_bounds(scores.part[rows])
            masses, rows = run_totals(masses, parts).clip(max=1), rows[parts[:-1]]
        bounds = run_bounds(scores.group[rows])
        result[scores.group[rows[bounds[:-1]]]] = in_each_run(masses, bounds, self._k)
        return result


def _lowest_places(scores: Scores, k: int) -> Floats:
    """Return for each group a place that is all but surely reached if k parts are present.

    Half of a row's mass is above its median, so in a large group Chernoff's bound gives a median
    that is low enough. In any other, the place lies below every row's scores.
    """
    distributions, bounds = scores.distributions, run_bounds(scores.group)
    total = np.cumsum(scores.prob)
    mass = (total - scores.prob)[bounds[:-1]] + 2.1 * chernoff_mass(k, _EXPONENT)
    enough = np.searchsorted(total, mass)
    is_small: Mask = enough >= bounds[1:]
    low = np.where(is_small, np.inf, scores.median[np.minimum(enough, bounds[1:] - 1)])
    rows = np.flatnonzero(is_small[scores.group])
    lowest = distributions.anchor.real[rows] + distributions.offset_at(rows, -_FAR)
    np.minimum.at(low, scores.group[rows], lowest)
    return np.asarray(low - 4 * np.spacing(np.abs(low)))
