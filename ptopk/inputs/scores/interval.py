"""The form `--lower` and `--upper`: an interval, with or without a score inside it.

The score is the median, and the ends are the quantiles that `--level` implies. The distances from
the score to the ends are the interval's *sides*. Equal sides give a normal distribution, and
unequal ones an *asymmetric* one, which is a shifted log-normal.
"""

import math

import numpy as np

from ptopk.algorithms.quadrature.distributions import ROOT_TWO_PI, Distributions, TransformedNormals
from ptopk.errors import quoted
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import UPPER_BOUND_Z, Form, Numbers
from ptopk.inputs.scores.normal import (
    NARROWEST,
    NORMAL_POPULATION,
    Normal,
    StandardError,
    deviations_within,
    normal_evidence,
)
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.inputs.scores.population import Evidence, Parameters, ScoreSummary
from ptopk.option_fields import USUAL_LEVEL
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble, dd_add, dd_distance

# A score at an end of its interval is treated as if that side were 1/100 of the other. At a low
# `--level` the ratio is milder, so that the skew is never more than at the usual level.
_LOG_RATIO_AT_END = math.log(100)
_AT_END = 1e-15  # a side below this share of the score is only rounding, and counts as 0
_MOST_SKEW = 40.0  # with a larger skew, the upper bound would overflow
_WEAK_SKEW = 1e-3  # below this the end of an asymmetric distribution is too far away to anchor it


class Interval(Form):
    """An interval in two columns. Without a column of scores, the median is its midpoint."""

    population = NORMAL_POPULATION
    raw_name = "midpoint"

    def __init__(self, options: ScoreOptions) -> None:
        super().__init__(options)
        self._z = deviations_within(options.interval_level)

    def check(self, cells: ScoreCells) -> None:
        is_reversed = cells["lower"] > cells["upper"]
        if cells.names["lower"] == cells.names["upper"]:
            cells.fault("lower", is_reversed, "has its higher end first", "correct it")
        elif is_reversed.any():
            is_any_right = (cells["lower"] < cells["upper"]).any()
            fix = "correct it, or swap its ends" if is_any_right else "swap --lower and --upper"
            cause = f"is above the upper end in {quoted(cells.names['upper'])}"
            cells.fault("lower", is_reversed, cause, fix)
        if "score" in cells.texts:
            with np.errstate(all="ignore"):  # faulty cells may hold NaN or infinity
                self._check_sides(cells, ~is_reversed)

    def _check_sides(self, cells: ScoreCells, is_ordered: Mask) -> None:
        """Fault the scores that lie outside their interval, or too near an end to be fitted.

        `is_ordered` marks the rows whose ends are not reversed.
        """
        below, above = cells["score"] - cells["lower"], cells["upper"] - cells["score"]
        shorter, longer = np.minimum(below, above), np.maximum(below, above)
        is_inside = shorter > _AT_END * np.abs(cells["score"])
        too_asymmetric = is_inside & (longer > shorter * math.exp(_MOST_SKEW * self._z))
        if not self.options.ratio:
            cause = "lies too near an end of its interval for any distribution at this level"
            cells.fault("score", too_asymmetric, cause, "move it to that end, or check --level")
        if not (outside := (shorter < 0) & is_ordered).any():
            return
        lower, upper = (quoted(cells.names[end]) for end in ("lower", "upper"))
        cause = "outside its interval " + (
            f"in {lower}" if lower == upper else f"from {lower} to {upper}"
        )
        is_near = (
            outside & (-shorter <= (shorter + longer) / 2) & (2 * outside.sum() <= len(outside) + 1)
        )
        fix = "the two may be rounded or computed differently, so move the score to that end, or "
        cells.fault(
            "score", is_near, f"is just {cause}", fix + cells.advice_to_drop([("score", is_near)])
        )
        fix = "correct it"
        if 2 * outside.sum() > len(outside):
            fix = "give the ends themselves, in the score's unit, and not their distances from it"
        cells.fault("score", outside, f"is {cause}", fix)

    def _sides(self, numbers: Numbers) -> tuple[FloatOrDoubleDouble, Floats, Floats]:
        """Return the score, and how far the interval reaches below it and above it.

        For `--ratio`, all three are on the scale of the logarithm.
        """
        lower, upper = self.scaled(numbers["lower"]), self.scaled(numbers["upper"])
        if "score" in numbers:
            score = self.scaled(numbers["score"])
            return score, dd_distance(lower, score), dd_distance(score, upper)
        half = dd_distance(lower, upper) / 2
        return lower.real + half, half, half

    def describe(self, numbers: Numbers) -> ScoreSummary:
        score, below, above = self._sides(numbers)
        worse, better = (above, below) if self.options.ascending else (below, above)
        scale, skew, near_end = _fit_asymmetric(worse, better, np.abs(score.real), self._z)
        is_certain, median = scale < NARROWEST, self.signed(score)
        scale[is_certain] = skew[is_certain] = 0.0
        upper_bound = median.real + scale * (_exprel(skew * UPPER_BOUND_Z) * UPPER_BOUND_Z)
        return ScoreSummary(
            median, upper_bound, {"scale": scale, "skew": skew, "near_end": near_end}
        )

    def evidence(self, numbers: Numbers) -> Evidence:
        """Treat each interval as normal, with the standard error that its width implies."""
        score, below, above = self._sides(numbers)
        return normal_evidence(score, (below + above) / (2 * self._z))

    def mean_and_deviation(
        self, median: FloatOrDoubleDouble, parameters: Parameters
    ) -> tuple[Floats, Floats]:
        reach = parameters["skew"] * self._z
        return median.real, parameters["scale"] * (_exprel(reach) + _exprel(-reach)) / 2

    def posterior_form(self) -> Form:
        return StandardError(self.options)

    def distributions(self, median: DoubleDouble, parameters: Parameters) -> Distributions:
        scale, skew = parameters["scale"], parameters["skew"]
        if not skew.any():
            return Normal(median, scale)
        return Asymmetric(median, scale, skew, parameters["near_end"], self._z)

    def is_certain(self, parameters: Parameters) -> Mask:
        return np.equal(parameters["scale"], 0)


def _fit_asymmetric(
    below: Floats, above: Floats, size: Floats, z: float
) -> tuple[Floats, Floats, Floats]:
    """Return the `scale`, `skew` and `near_end` of `Asymmetric` that match the sides of intervals.

    The normal scores -z and z then lie `below` and `above` the median. `size` is the score's
    absolute value, which tells whether a side is mere rounding. `near_end` is the offset of the
    nearer end from the median, or 0 where the skew was capped and so misses that end.
    """
    shorter, longer = np.minimum(below, above), np.maximum(below, above)
    at_end = (shorter <= _AT_END * size) & (100 * shorter < longer)
    log_ratio = np.log(
        np.divide(longer, shorter, out=np.ones(len(size)), where=~at_end & (shorter > 0))
    )
    log_ratio[at_end] = _LOG_RATIO_AT_END * min(1.0, z / deviations_within(USUAL_LEVEL))
    near_end = np.copysign(shorter, below - above) * (~at_end & (log_ratio < _MOST_SKEW * z))
    np.minimum(log_ratio, _MOST_SKEW * z, out=log_ratio)
    return longer / (z * _exprel(log_ratio)), np.copysign(log_ratio, above - below) / z, near_end


def _exprel(x: Floats) -> Floats:
    """Return (exp(x) - 1) / x, which is 1 at x = 0."""
    return np.divide(np.expm1(x), x, out=np.ones(len(x)), where=x != 0)


class Asymmetric(TransformedNormals):
    """Shifted log-normals: X = median + scale · (exp(skew·Z) - 1) / skew, for a standard normal Z.

    The distribution ends at median - scale/skew, where much of its mass can crowd. So that end is
    the anchor, unless the skew is so weak that the median serves better.
    """

    def __init__(
        self, median: DoubleDouble, scale: Floats, skew: Floats, near_end: Floats, deviations: float
    ) -> None:
        """Take the results of `_fit_asymmetric`. A row's interval is where |Z| ≤ `deviations`."""
        self.scale, self._z = scale, deviations
        # A tiny skew gives a normal distribution, and avoids dividing by 0.
        self._skew = np.where(skew == 0, 1e-100, skew)
        self._is_weak = np.abs(skew) < _WEAK_SKEW
        # The interval's near end may lie very close to the anchor, so that is measured from it.
        rest = (
            -scale / self._skew * np.where(near_end == 0, 1.0, np.exp(-np.abs(skew) * deviations))
        )
        self.anchor = np.where(self._is_weak, median, dd_add(dd_add(median, near_end), rest))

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

    def offset_at(self, rows: Ints, z: float | Floats) -> Floats:
        skew = self._skew[rows]
        growth = np.where(self._is_weak[rows], np.expm1(skew * z), np.exp(skew * z))
        offset: Floats = growth / skew * self.scale[rows]
        return offset

    def scale_within(
        self, rows: Ints, low: DoubleDouble, high: DoubleDouble, panel: Ints
    ) -> Floats:
        """Return the largest scale in each panel. It grows with the distance from the anchor."""
        skew = self._skew[rows]
        furthest = dd_distance(self.anchor[rows], np.where(skew > 0, high[panel], low[panel]))
        return np.asarray(np.maximum(self.scale[rows], skew * furthest))

    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        return self.plain_value(rows, offset, centre)

    def mean(self, centre: Floats) -> Floats:
        half_square = np.where(self.unreliable_means()[0], np.nan, self._skew**2 / 2)
        growth = np.where(self._is_weak, np.expm1(half_square), np.exp(half_square))
        return self.value(np.arange(len(centre)), growth / self._skew * self.scale, centre)

    def unreliable_means(self) -> tuple[Mask, Mask]:
        """Compare each mean, which lies at Z = skew/2, with the ends of the row's interval."""
        return np.abs(self._skew) > 2 * self._z, self._skew > 2 * self._z

    def tail_weight(self, rows: Ints) -> float:
        skew = float(self._skew[rows].max(initial=0.0))
        return math.exp(skew * (8 + skew / 2))

    def _log_growth(self, rows: Ints, offset: Floats) -> Floats:
        """Return skew · Z at each offset, or -inf beyond the end of the distribution."""
        weak = self._is_weak[rows].ravel()
        with np.errstate(all="ignore"):
            growth = offset / self.scale[rows] * self._skew[rows]
            result: Floats = np.log(np.maximum(growth, 0.0))
            result[weak] = np.log1p(np.maximum(growth[weak], -1.0))
        return result
