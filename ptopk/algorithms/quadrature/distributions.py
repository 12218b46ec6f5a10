"""The distributions that a score can have, each for many rows at once.

A score is given as its offset from the row's anchor. So a mean of 1e9 with a deviation of 1e-9
loses no digits, whatever the other rows hold.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from ptopk.algorithms.quadrature import points
from ptopk.algorithms.quadrature.points import Points
from ptopk.algorithms.rates import deviance, far_logit
from ptopk.util.arrays import Floats, Ints

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_WEAK_SKEW = 1e-3  # below this the end of a lopsided distribution is too far away to anchor it
_OUT_OF_REACH = 14.0  # a normal score beyond which a tail is below 1e-42


class Distributions(ABC):
    """In each method, `rows` has the shape of `offset`, or is a column beside it."""

    anchor: Points
    scale: Floats  # about a standard deviation; 0 for a certain score

    @abstractmethod
    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        """A z with the sign of the nearer tail, whose probability is at most exp(-z²/2)."""

    @abstractmethod
    def density(self, rows: Ints, offset: Floats) -> Floats:
        """Not for certain scores."""

    @abstractmethod
    def offset_at(self, rows: Ints, z: float) -> Floats:
        """Where the normal score is z, or somewhat further out."""

    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        """How far a score is above `centre`, in the user's units."""
        return points.distance(centre.astype(complex), self.anchor[rows]) + offset

    def mean(self, centre: Floats) -> Floats:
        """Every row's mean `value`."""
        return self.value(np.arange(len(centre)), np.zeros(len(centre)), centre)

    @property
    def tail_weight(self) -> float:
        """How much further out a tail matters for a mean than for a probability."""
        return 1.0

    def scale_within(self, rows: Ints, low: Points, high: Points, panel: Ints) -> Floats:
        """The largest scale that each row has anywhere in its panel."""
        return self.scale[rows]

    def survival(self, rows: Ints, offset: Floats) -> Floats:
        """The probability of a higher score."""
        result: Floats = special.ndtr(-self.normal_score(rows, offset))
        return result


class Normal(Distributions):
    def __init__(self, mean: Points, deviation: Floats) -> None:
        self.anchor, self.scale = mean, deviation

    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        with np.errstate(all="ignore"):
            z = offset / self.scale[rows]
        z[np.isnan(z)] = np.inf  # no score is higher than a certain one's own value
        return z

    def density(self, rows: Ints, offset: Floats) -> Floats:
        scale = self.scale[rows]
        exponent = offset * (math.sqrt(0.5) / scale)
        exponent *= exponent
        np.subtract(-np.log(scale * _ROOT_TWO_PI), exponent, out=exponent)
        return np.exp(exponent, out=exponent)

    def offset_at(self, rows: Ints, z: float) -> Floats:
        return z * self.scale[rows]


class Lopsided(Distributions):
    """X = median + scale · (exp(skew·Z) - 1) / skew, for a standard normal Z.

    It ends at median - scale/skew, where much of its mass can crowd. So that end is the anchor.
    """

    def __init__(self, median: Points, scale: Floats, skew: Floats) -> None:
        self.scale = scale
        self._skew = np.where(skew == 0, 1e-100, skew)
        self._is_weak = np.abs(skew) < _WEAK_SKEW
        self.anchor = points.moved(median, np.where(self._is_weak, 0.0, -scale / self._skew))

    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        z: Floats = self._log_growth(rows, offset) / self._skew[rows]
        return np.where(self.scale[rows] > 0, z, np.where(offset < 0, -np.inf, np.inf))

    def density(self, rows: Ints, offset: Floats) -> Floats:
        log_growth = self._log_growth(rows, offset).clip(min=-1e6)
        exponent = log_growth * (math.sqrt(0.5) / self._skew[rows])
        exponent *= exponent
        exponent += log_growth
        np.subtract(-np.log(self.scale[rows] * _ROOT_TWO_PI), exponent, out=exponent)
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
        furthest = points.distance(self.anchor[rows], np.where(skew > 0, high[panel], low[panel]))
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


class LogitBeta(Distributions):
    """The logit of a Beta(a, b) rate. Ranks are the same, and poles at 0 and 1 become tails."""

    def __init__(self, a: Floats, b: Floats) -> None:
        self._a, self._b = a, b
        self.anchor = np.log(a / b).astype(complex)
        self.scale = np.sqrt(1 / a + 1 / b)

    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        return np.copysign(np.sqrt(2 * deviance(self._a[rows], self._b[rows], offset)), offset)

    def density(self, rows: Ints, offset: Floats) -> Floats:
        a, b = self._a[rows], self._b[rows]
        whole, first, second = _stirling_error(np.stack([a + b, a, b]))
        log_peak = whole - first - second
        log_peak -= np.log(self.scale[rows] * _ROOT_TWO_PI)
        exponent = deviance(a, b, offset)
        np.subtract(log_peak, exponent, out=exponent)
        return np.exp(exponent, out=exponent)

    def offset_at(self, rows: Ints, z: float) -> Floats:
        return far_logit(self._a[rows], self._b[rows], z)

    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        return np.asarray(special.expit(self.anchor.real[rows] + offset) - special.expit(centre))

    def mean(self, centre: Floats) -> Floats:
        return np.asarray(self._a / (self._a + self._b) - special.expit(centre))

    def survival(self, rows: Ints, offset: Floats) -> Floats:
        z = self.normal_score(rows, offset)
        result = (z < 0).astype(float)
        near = np.flatnonzero(np.abs(z) < _OUT_OF_REACH)
        rows, offset = rows[near], offset[near]
        logit = self.anchor.real[rows] + offset
        # A rate keeps its digits only up to one half, so a higher one is seen from the other end.
        is_high = logit > 0
        a, b = self._a[rows], self._b[rows]
        own, other = np.where(is_high, b, a), np.where(is_high, a, b)
        # For two whole numbers SciPy sums a binomial series, which at 1e9 trials has 8 digits.
        other = np.where(other > 1000, np.nextafter(other, np.inf), other)
        tail = special.betainc(own, other, special.expit(-np.abs(logit)))
        if (beyond := np.abs(logit) > 600).any():  # the rate underflows, and the tail is a power
            tail[beyond] = self.density(rows[beyond], offset[beyond]) / own[beyond]
        result[near] = np.where(is_high, tail, 1 - tail)
        return result


def _stirling_error(x: Floats) -> Any:
    """log Γ(x) less Stirling's formula, which a difference of two huge numbers would lose."""
    inverse = 1 / np.maximum(x, 15.0)
    square = inverse * inverse
    series = 1 / 1680 - square / 1188
    for coefficient in (1 / 1260, 1 / 360, 1 / 12):
        series = coefficient - square * series
    small = np.minimum(x, 15.0)
    direct = special.gammaln(small) - (small - 0.5) * np.log(small) + small - math.log(_ROOT_TWO_PI)
    return np.where(x < 15, direct, series * inverse)
