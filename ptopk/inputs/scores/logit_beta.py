"""The logit of a Beta(a, b) rate. Ranks are the same, and poles at 0 and 1 become tails.

A score is held as its offset from the mode log(a / b). Its *deviance* is how far the logarithm of
the density is below the peak, and its normal score is the signed root of twice that.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.distributions import ROOT_TWO_PI, Distributions
from ptopk.algorithms.stirling import stirling_error
from ptopk.util.arrays import Floats, Ints, run_heads
from ptopk.util.double_double import DoubleDouble, dd_distance, log_of_ratio

# All of these guard accuracy. A count is the smaller of a and b.
_HUGE_COUNT = 1e4  # above this, the plain deviance and mode would lose digits that are needed
_SERIES_REACH = 0.1  # for smaller offsets, ten cumulants give the deviance to 1e-16 of itself
_NEARLY_NORMAL_COUNT = 100.0  # from this count on, `_EXPANSION_TERMS` give a tail to 1e-14
_EXPANSION_TERMS = 10
_STEEP = 600.0  # exponents are capped here, since exp of much more would overflow
_OUT_OF_REACH = 14.0  # a normal score beyond which a tail is below 1e-42
# If a·t or a panel's width t is above these limits, the terms that `density_at_nodes` shares within
# the panel would cancel to too few digits.
_LARGEST_RISE, _WIDEST_SHARED = 1000.0, 8.0


class LogitBeta(Distributions):
    """The distributions of the logits of Beta(a, b) rates, each anchored at its mode."""

    def __init__(self, a: Floats, b: Floats) -> None:
        self._a, self._b = a, b
        self.anchor = np.log(a / b).astype(complex)
        huge = np.flatnonzero(np.minimum(a, b) > _HUGE_COUNT)
        self.anchor[huge] = log_of_ratio(a[huge], b[huge])
        self.scale = np.sqrt(1 / a + 1 / b)

    @cached_property
    def _log_peak(self) -> Floats:
        """For each row, the logarithm of its density at the mode."""
        a, b = self._a, self._b
        stirling = stirling_error(a + b) - stirling_error(a) - stirling_error(b)
        return stirling - np.log(self.scale * ROOT_TWO_PI)

    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        return np.copysign(np.sqrt(2 * _deviance(self._a[rows], self._b[rows], offset)), offset)

    def tail_bound(self, z: Floats) -> Floats:
        return np.asarray(np.exp(-0.5 * z * z))  # Chernoff's

    def density(self, rows: Ints, offset: Floats) -> Floats:
        exponent = _deviance(self._a[rows], self._b[rows], offset)
        np.subtract(self._log_peak[rows], exponent, out=exponent)
        return np.exp(exponent, out=exponent)

    def density_at_nodes(self, rows: Ints, low: DoubleDouble, width: Floats, panel: Ints) -> Floats:
        """Return the densities as rows × nodes, sharing one logarithm among the rows of a panel.

        From a panel's low edge x to x + t, the log density gains a·t - (a + b)·L(t). Here L(t) =
        log(1 + expit(x)·(exp(t) - 1)) is the same for all rows, which saves two of the three slow
        functions at each node. Above a rate of one half, the roles of a and b are swapped.
        """
        first, stop = panel.min(initial=len(low)), panel.max(initial=-1) + 1
        edge, span, local_panel = low.real[first:stop], width[first:stop], panel - first
        sign = np.where(2 * edge + span > 0, -1.0, 1.0)
        steps = np.outer(sign * np.minimum(span, _WIDEST_SHARED), nodes.POSITIONS)
        shared = np.log1p(scipy.special.expit(sign * edge)[:, None] * np.expm1(steps))
        a, b = self._a[rows], self._b[rows]
        rise = np.where(sign[local_panel] > 0, a, -b) * span[local_panel]
        at_edge = self._log_peak[rows] - _deviance(a, b, dd_distance(self.anchor[rows], low[panel]))
        result = shared[local_panel]
        result *= -(a + b)[:, None]
        result += np.array([at_edge, rise]).T @ nodes.START_AND_WIDTH
        np.exp(result, out=result)
        cancels = (np.abs(rise) > _LARGEST_RISE) | (span[local_panel] > _WIDEST_SHARED)
        if cancels.any():
            result[cancels] = super().density_at_nodes(rows[cancels], low, width, panel[cancels])
        return np.asarray(result)

    def offset_at(self, rows: Ints, z: float | Floats) -> Floats:
        def of_distinct(distinct: Ints, z: Floats) -> Floats:
            return far_offset(self._a[distinct], self._b[distinct], z)

        return self._by_runs(of_distinct, rows, np.broadcast_to(z, len(rows)))

    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        return np.asarray(
            scipy.special.expit(self.anchor.real[rows] + offset) - scipy.special.expit(centre)
        )

    def mean(self, centre: Floats) -> Floats:
        """Return each row's mean rate, a / (a + b), less the rate whose logit is its `centre`."""
        return np.asarray(self._a / (self._a + self._b) - scipy.special.expit(centre))

    def survival(self, rows: Ints, offset: Floats) -> Floats:
        return self._by_runs(self._survival, rows, offset)

    def _by_runs(
        self, function: Callable[[Ints, Floats], Floats], rows: Ints, argument: Floats
    ) -> Floats:
        """Return `function(rows, argument)`, evaluated once for each run of equal inputs.

        This pays because rows with equal counts are common, and are neighbours.
        """
        is_new = run_heads(self._a[rows]) | run_heads(self._b[rows]) | run_heads(argument)
        first = np.flatnonzero(is_new)
        return np.repeat(function(rows[first], argument[first]), np.diff(first, append=len(rows)))

    def _survival(self, rows: Ints, offset: Floats) -> Floats:
        """Return the probability above each offset, by the method that suits the row's counts.

        With large counts SciPy's `betainc` is slow, and too noisy for the test of a panel.
        """
        z, a, b = self.normal_score(rows, offset), self._a[rows], self._b[rows]
        result, is_near = (z < 0).astype(float), np.abs(z) < _OUT_OF_REACH
        is_large = np.minimum(a, b) >= _NEARLY_NORMAL_COUNT
        if len(chosen := np.flatnonzero(is_near & is_large)):
            result[chosen] = _nearly_normal_survival(a[chosen], b[chosen], z[chosen])
        if len(chosen := np.flatnonzero(is_near & ~is_large)):
            result[chosen] = self._skewed_survival(rows[chosen], offset[chosen])
        return result

    def _skewed_survival(self, rows: Ints, offset: Floats) -> Floats:
        """Return the probability above each offset by SciPy's `betainc`, for a small a or b."""
        logit = self.anchor.real[rows] + offset
        # A rate keeps its digits only up to one half, so a higher one is seen from the other end.
        is_high = logit > 0
        a, b = self._a[rows], self._b[rows]
        near_count, far_count = np.where(is_high, b, a), np.where(is_high, a, b)
        # For two whole numbers SciPy sums a binomial series, which at 1e9 trials has 8 digits.
        far_count = np.where(far_count > 1000, np.nextafter(far_count, np.inf), far_count)
        tail = scipy.special.betainc(near_count, far_count, scipy.special.expit(-np.abs(logit)))
        if (beyond := np.abs(logit) > _STEEP).any():  # the rate underflows; the tail is a power
            tail[beyond] = self.density(rows[beyond], offset[beyond]) / near_count[beyond]
        return np.asarray(np.where(is_high, tail, 1 - tail))


def far_offset(a: Floats, b: Floats, z: float | Floats) -> Floats:
    """Return an offset on the side of z where the deviance is z²/2 or a little more.

    The deviance is convex, so each of Newton's steps ends beyond that offset.
    """
    offset = np.clip(z * np.sqrt(1 / a + 1 / b), -4.0, 4.0)
    for _ in range(2):
        growth = np.expm1(np.minimum(offset, _STEEP))
        slope = a * b * growth / (b + a * (1 + growth))
        offset += (z * z / 2 - _deviance(a, b, offset)) / slope
    return offset


def _deviance(a: Floats, b: Floats, offset: Floats) -> Floats:
    """Return how far the log density at each offset from the mode is below its peak.

    `a` and `b` have the shape of `offset`, or are a column that broadcasts against it.
    """
    rare, total = np.minimum(a, b), a + b
    share, towards_common = rare / total, offset * np.where(a > b, -1.0, 1.0)
    is_steep = towards_common.max(initial=0) > _STEEP
    result = np.expm1(np.minimum(towards_common, _STEEP) if is_steep else towards_common)
    result *= share
    np.log1p(result, out=result)
    if is_steep:
        result += np.maximum(towards_common - _STEEP, 0.0)
    result *= total
    result -= rare * towards_common
    if (huge := (rare > _HUGE_COUNT).ravel()).any():
        near = towards_common[huge]
        series = total[huge] * _cumulant_series(share[huge], near.clip(-1, 1))
        result[huge] = np.where(np.abs(near) < _SERIES_REACH, series, result[huge])
    return np.maximum(result, 0.0, out=result)


def _cumulant_series(share: Floats, x: Floats) -> Floats:
    """Return log(1 + q·(exp(x) - 1)) - q·x for a small x, where q is `share`.

    The coefficients of the series are the cumulants of a Bernoulli trial.
    """
    total = np.zeros_like(x)
    for coefficients in _cumulant_coefficients():
        total += np.polynomial.polynomial.polyval(share, coefficients)
        total *= x
    return total * x


@cache
def _cumulant_coefficients() -> list[Floats]:
    """Return the polynomials in q that multiply x¹¹, x¹⁰ ... x² in `_cumulant_series`."""
    variance = np.polynomial.Polynomial([0, 1, -1])
    cumulants = [variance]
    while len(cumulants) < 10:
        cumulants.append(variance * cumulants[-1].deriv())
    return [np.array(c.coef, float) / math.factorial(n) for n, c in enumerate(cumulants, 2)][::-1]


def _nearly_normal_survival(a: Floats, b: Floats, z: Floats) -> Floats:
    """Return the probability above the normal score z, for large a and b.

    It is the normal tail and a correction in powers of z; see docs/numerics.md, under Rates. The
    normal score has a density in proportion to exp(-z²/2) / v(z). Each list here holds the terms of
    a power series in z: that of v, of its square and of its inverse.
    """
    inverse_size = 1 / (a + b)
    skew = (b - a) * np.sqrt(inverse_size / (a * b))
    v, square, inverse = ([np.ones(len(z))] for _ in range(3))
    for n in range(1, _EXPANSION_TERMS + 1):
        before = inverse_size * square[n - 2] if n > 1 else 0.0
        square.append((skew * v[n - 1] - before) * (2 / (n + 2)))
        v.append((square[n] - sum(v[j] * v[n - j] for j in range(1, n))) / 2)
        inverse.append(-sum((v[j] * inverse[n - j] for j in range(1, n)), v[n]))
    # By parts, the integral from z up is a multiple of the normal tail, and the normal density
    # times a polynomial. These are that polynomial's terms, from the highest down.
    term = higher = polynomial = np.zeros(len(z))
    for n in range(_EXPANSION_TERMS, 0, -1):
        term, higher = inverse[n] + (n + 1) * higher, term
        polynomial = polynomial * z + term
    correction = np.exp(-0.5 * z * z) * polynomial / (ROOT_TWO_PI * (1 + higher))
    return np.asarray(scipy.special.ndtr(-z) + correction)
