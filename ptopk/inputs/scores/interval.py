"""The two ends of an interval, around a score or alone: a distribution that may be lopsided."""

import math
from collections.abc import Mapping

import numpy as np

from ptopk.algorithms.quadrature.distributions import ROOT_TWO_PI, Distributions
from ptopk.errors import quoted
from ptopk.inputs.scores.form import FAR, Described, Form, Numbers, Parameters, Rules
from ptopk.inputs.scores.normal import NARROWEST, Normal, deviations_within
from ptopk.read.cells.notation import BadCells
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import Points, distance, moved

_LEAST_SIDE = 0.01  # of an interval's longer side, so that a score at one of its ends works
_WEAK_SKEW = 1e-3  # below this the end of a lopsided distribution is too far away to anchor it


class Interval(Form):
    def rules(self, numbers: Numbers, names: Mapping[str, str]) -> Rules:
        lower, upper = quoted(names["lower"]), quoted(names["upper"])
        is_reversed = numbers["lower"] > numbers["upper"]
        fix = "correct it, or swap --lower and --upper"
        yield "lower", BadCells(is_reversed, f"is above the upper end in {upper}", fix)
        if (score := numbers.get("score")) is not None:
            outside = ((score < numbers["lower"]) | (score > numbers["upper"])) & ~is_reversed
            fix = "give the ends themselves, not their distances from the score"
            yield (
                "score",
                BadCells(outside, f"is outside its interval from {lower} to {upper}", fix),
            )

    def described(self, numbers: Numbers) -> Described:
        lower, upper = numbers["lower"].real, numbers["upper"].real
        z = deviations_within(self.options.interval_level)
        if (score := numbers.get("score")) is None:
            half = (upper - lower) / 2
            score, scale, skew = lower + half, half / z, np.zeros(len(half))
        else:
            below, above = score.real - lower, upper - score.real
            worse, better = (above, below) if self.options.ascending else (below, above)
            scale, skew = _lopsided(worse, better, z)
        is_certain, median = scale < NARROWEST, self.signed(score)
        scale[is_certain] = skew[is_certain] = 0.0
        far_tail = median.real + scale * (_growth(skew * FAR) * FAR)
        return Described(median, far_tail, {"scale": scale, "skew": skew})

    def distributions(self, median: Points, parameters: Parameters) -> Distributions:
        scale, skew = parameters["scale"], parameters["skew"]
        return Lopsided(median, scale, skew) if skew.any() else Normal(median, scale)

    def is_certain(self, parameters: Parameters) -> Mask:
        return np.equal(parameters["scale"], 0)


def _lopsided(below: Floats, above: Floats, z: float) -> tuple[Floats, Floats]:
    """The scale and skew that put the normal scores ±z so far below and above the median."""
    least = np.maximum(below, above) * _LEAST_SIDE
    below, above = np.maximum(below, least), np.maximum(above, least)
    log_ratio = np.log(np.divide(above, below, out=np.ones(len(below)), where=below > 0))
    return above / (z * _growth(log_ratio)), log_ratio / z


def _growth(x: Floats) -> Floats:
    """(exp(x) - 1) / x."""
    return np.divide(np.expm1(x), x, out=np.ones(len(x)), where=x != 0)


class Lopsided(Distributions):
    """X = median + scale · (exp(skew·Z) - 1) / skew, for a standard normal Z.

    It ends at median - scale/skew, where much of its mass can crowd. So that end is the anchor.
    """

    def __init__(self, median: Points, scale: Floats, skew: Floats) -> None:
        self.scale = scale
        self._skew = np.where(skew == 0, 1e-100, skew)
        self._is_weak = np.abs(skew) < _WEAK_SKEW
        self.anchor = moved(median, np.where(self._is_weak, 0.0, -scale / self._skew))

    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        z: Floats = self._log_growth(rows, offset) / self._skew[rows]
        return np.where(self.scale[rows] > 0, z, np.where(offset < 0, -np.inf, np.inf))

    def density(self, rows: Ints, offset: Floats) -> Floats:
        log_growth = self._log_growth(rows, offset).clip(min=-1e6)
        exponent = log_growth * (math.sqrt(0.5) / self._skew[rows])
        exponent *= exponent
        exponent += log_growth
        np.subtract(-np.log(self.scale[rows] * ROOT_TWO_PI), exponent, out=exponent)
        density: Floats = np.exp(exponent, out=exponent)
        return density

    def offset_at(self, rows: Ints, z: float) -> Floats:
        skew = self._skew[rows]
        growth = np.where(self._is_weak[rows], np.expm1(skew * z), np.exp(skew * z))
        offset: Floats = growth / skew * self.scale[rows]
        return offset

    def scale_within(self, rows: Ints, low: Points, high: Points, panel: Ints) -> Floats:
        """It grows in proportion to the distance from the end."""
        skew = self._skew[rows]
        furthest = distance(self.anchor[rows], np.where(skew > 0, high[panel], low[panel]))
        return np.asarray(np.maximum(self.scale[rows], skew * furthest))

    def mean(self, centre: Floats) -> Floats:
        half_square = self._skew**2 / 2
        growth = np.where(self._is_weak, np.expm1(half_square), np.exp(half_square))
        return self.value(np.arange(len(centre)), growth / self._skew * self.scale, centre)

    @property
    def tail_weight(self) -> float:
        skew = float(self._skew.max(initial=0.0))
        return math.exp(skew * (8 + skew / 2))

    def _log_growth(self, rows: Ints, offset: Floats) -> Floats:
        """skew · Z, which is -inf beyond the end."""
        weak = self._is_weak[rows].ravel()
        with np.errstate(all="ignore"):
            growth = offset / self.scale[rows] * self._skew[rows]
            result: Floats = np.log(np.maximum(growth, 0.0))
            result[weak] = np.log1p(np.maximum(growth[weak], -1.0))
        return result
