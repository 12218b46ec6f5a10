"""`--ratio`: scores that are ranked by their logarithms, while their losses stay ratios."""

import numpy as np

from ptopk.algorithms.quadrature.distributions import ROOT_TWO_PI, Distributions
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import DoubleDouble

# Means are integrated over the normal scores within ±`_RANGE`, in steps of `_STEP`.
# The trapezoid rule at this step is exact to a double's digits under a normal density. The range
# leaves 8 deviations beyond the peak of any mean that is given. Both guard accuracy.
_STEP, _RANGE = 0.25, 15.0
# A ratio is cut off here, so that it stays finite. A mean that depends on such ratios is not given.
_LARGEST_LOGARITHM = 690.0


class Ratios(Distributions):
    """Wraps the distributions of log ratios, so that `value` and `mean` are those of the ratios.

    The logarithms are on the ranking scale, so they are negated where lower is better.
    """

    def __init__(self, logarithms: Distributions, ascending: bool, deviations: float) -> None:
        """A row's own interval is where its normal score is within ±`deviations`."""
        self._logs, self._sign, self._z = logarithms, -1.0 if ascending else 1.0, deviations
        self.anchor, self.scale = logarithms.anchor, logarithms.scale

    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        return self._logs.normal_score(rows, offset)

    def density(self, rows: Ints, offset: Floats) -> Floats:
        return self._logs.density(rows, offset)

    def offset_at(self, rows: Ints, z: float | Floats) -> Floats:
        return self._logs.offset_at(rows, z)

    def survival(self, rows: Ints, offset: Floats) -> Floats:
        return self._logs.survival(rows, offset)

    def tail_bound(self, z: Floats) -> Floats:
        return self._logs.tail_bound(z)

    def scale_within(
        self, rows: Ints, low: DoubleDouble, high: DoubleDouble, panel: Ints
    ) -> Floats:
        return self._logs.scale_within(rows, low, high, panel)

    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        log_centre = self._sign * centre
        logarithm = self._sign * self._logs.value(rows, offset, centre)
        growth = np.expm1(np.minimum(logarithm, _LARGEST_LOGARITHM - log_centre.clip(min=0)))
        return np.asarray(self._sign * np.exp(log_centre) * growth)

    def mean(self, centre: Floats) -> Floats:
        rows, total = np.arange(len(centre)), np.zeros(len(centre))
        with np.errstate(all="ignore"):  # Any of the `unreliable_means` may overflow.
            for z in np.arange(-_RANGE, _RANGE + _STEP, _STEP).tolist():
                total += np.exp(-z * z / 2) * self.value(rows, self.offset_at(rows, z), centre)
        return np.asarray(total * _STEP / ROOT_TWO_PI)

    def unreliable_means(self) -> tuple[Mask, Mask]:
        """Find the means that lie above the interval's upper end, or too far out for `_RANGE`.

        Return their mask, and the mask of those among them that err on the better side.
        """
        rows = np.arange(len(self.scale))
        median = self.anchor.real + self.offset_at(rows, 0.0)
        with np.errstate(all="ignore"):
            mean = np.abs(self.mean(median)) / np.exp(self._sign * median)
            # The mean's integrand must have fallen below exp(-30) at the end of the range.
            is_held = self._log_growth(rows, _RANGE) < _RANGE**2 / 2 - 30
            is_within = mean <= np.expm1(self._log_growth(rows, self._z)) + 1e-12
        is_outside = ~(is_held & is_within)
        return is_outside, is_outside & (self._sign > 0)

    def tail_weight(self, rows: Ints) -> float:
        growth = self._log_growth(rows, 10.0).max(initial=0) if self._sign > 0 else 0.0
        return float(np.exp(growth))

    def _log_growth(self, rows: Ints, z: float) -> Floats:
        """Return the distance in logarithms from the median to the ratio z deviations higher."""
        return np.abs(self.offset_at(rows, self._sign * z) - self.offset_at(rows, 0.0))
