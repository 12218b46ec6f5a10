"""Fitting a Beta population of true rates to counts of successes out of trials.

If true rates are Beta(A, B), then y successes and f failures are beta-binomial, with a likelihood
of Beta(A + y, B + f) / Beta(A, B). `peaks` searches over (u, v) = (log B/A, log A), and its grid
runs along log(A + B). Successes and failures are swapped where successes are the commoner, so that
A is the smaller parameter, and is the one that meets the lower limit.
"""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.priors.peaks import Objective, highest_peaks
from ptopk.algorithms.priors.samples import Samples
from ptopk.algorithms.stirling import scaled_derivatives, stirling_error
from ptopk.util.arrays import Floats, Ints, Mask, run_heads, run_totals, stable_order


class BetaFits(NamedTuple):
    """The fitted Beta(a, b) of each group."""

    a: Floats
    b: Floats
    is_at_limit: Mask  # whether the limits on a and b kept the fit from its peak
    has_converged: Mask


def fit(successes: Floats, trials: Floats, bounds: Ints, limits: tuple[float, float]) -> BetaFits:
    """Fit a Beta(A, B) population to each group, with A and B between the two `limits`.

    `bounds` has each group's first row, and then the number of rows. Every row must have trials.
    """
    if len(bounds) == 1:
        return BetaFits(np.empty(0), np.empty(0), np.empty(0, dtype=bool), np.empty(0, dtype=bool))
    samples = _merge_equal_rows(successes, trials, bounds)
    (successes, trials), bounds = samples.columns, samples.bounds
    mean_rate = run_totals(samples.weight * successes / trials, bounds) / samples.counts
    is_swapped = mean_rate > 0.5
    rare = np.where(np.repeat(is_swapped, np.diff(bounds)), trials - successes, successes)
    samples = samples._replace(columns=(rare, trials - rare))

    # The grid runs from a prior worth one trial to a prior worth all the group's trials.
    grid_ends = np.zeros(len(mean_rate)), np.log(run_totals(samples.weight * trials, bounds))
    floor = np.full(len(mean_rate), np.log(limits[0]))
    peaks = highest_peaks(_BetaObjective(), samples, grid_ends, floor)
    a, b = _beta_parameters(peaks.point)
    # Both parameters are divided by any excess over the upper limit, which keeps the mean.
    excess = np.maximum(np.maximum(a, b) / limits[1], 1.0)
    is_at_limit = peaks.is_at_floor | (excess > 1) | (b < limits[0])
    a, b = np.where(peaks.is_at_floor, limits[0], a / excess), b / excess
    a, b = np.where(is_swapped, [b, a], [a, b]).clip(*limits)
    return BetaFits(a, b, is_at_limit, peaks.has_converged)


def _merge_equal_rows(successes: Floats, trials: Floats, bounds: Ints) -> Samples:
    """Merge the equal rows of each group into one, whose weight is their number."""
    group = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    # The fractional part of this hash almost never repeats by chance, so sorting by it brings equal
    # rows together.
    mixed = successes * np.pi + trials * np.e
    order = stable_order(group + (mixed - np.floor(mixed)) / 2)
    successes, trials = successes[order], trials[order]
    first = np.flatnonzero(run_heads(successes) | run_heads(trials) | run_heads(group))
    weight = np.diff(first, append=len(order)).astype(float)
    return Samples((successes[first], trials[first]), weight, np.searchsorted(first, bounds))


def _beta_parameters(point: Floats) -> tuple[Floats, Floats]:
    """Return the parameters A and B of points (log B/A, log A)."""
    a = np.exp(point[1])
    return a, a * np.exp(point[0])


class _BetaObjective(Objective):
    """The penalised beta-binomial log likelihood. Its samples are successes and failures."""

    longest_u_step = 2.0

    def guess(self, samples: Samples, width: Floats) -> Floats:
        """Return a point near the best one for each group's `width`, which is log(A + B).

        The first guess is the mean of the rates, each weighted by one over its variance. That is
        poor for a skewed population, so one fixed-point step of the equation for the best A/B
        follows, which converges fastest for just such populations. The added halves come from the
        penalty.
        """

        def weighted(y: Floats, f: Floats, size: Floats) -> list[Floats]:
            weight = (size + 1) / (size + y + f)
            return [weight * y, weight * f]

        def point_of(successes: Floats, failures: Floats) -> Floats:
            log_odds = np.log((failures + 0.5) / (successes + 0.5))
            return np.array([log_odds, width - np.logaddexp(0, log_odds)])

        def effective(y: Floats, f: Floats, a: Floats, b: Floats) -> list[Floats]:
            """Approximate x·(ψ(x + count) - ψ(x)) for both outcomes, where ψ is the digamma."""
            return [c / (x + c) + x * np.log1p(c / (x + 0.5)) for c, x in ((y, a), (f, b))]

        first = point_of(*samples.totals(weighted, np.exp(width)))
        return point_of(*samples.totals(effective, *_beta_parameters(first)))

    def value(self, samples: Samples, point: Floats) -> Floats:
        return np.asarray(self._sums(samples, point, with_derivatives=False)[0])

    def derivatives(self, samples: Samples, point: Floats) -> Floats:
        sums = self._sums(samples, point, with_derivatives=True)
        sums[3:] += sums[[1, 1, 2]]  # the chain rule, since the point holds logarithms
        a, b = _beta_parameters(point)
        # What follows adds the derivatives of the penalty.
        mean, rest, share = a / (a + b), b / (a + b), (a + b) / (a + b + 1)
        bend = share / (a + b + 1)
        by_uu = mean * rest * (2 + share) + rest * rest * bend
        sums[1:] -= np.array([rest * (2 + share) - 1, share, by_uu, rest * bend, bend]) / 2
        return sums

    def _sums(self, samples: Samples, point: Floats, with_derivatives: bool) -> Floats:
        """Return the sums of `_terms` by group, as terms × groups, with the penalty in the value.

        The likelihood's divisor Beta(A, B) is subtracted as the term of a row with no trials.
        """
        a, b = _beta_parameters(point)
        zeros = np.zeros(len(a))
        sums = samples.totals(lambda *row: _terms(*row, with_derivatives=with_derivatives), a, b)
        sums -= samples.counts * _terms(zeros, zeros, a, b, with_derivatives=with_derivatives)
        sums[0] += np.log(a * b / (a + b) ** 2 / (a + b + 1)) / 2
        return sums


def _terms(y: Floats, f: Floats, a: Floats, b: Floats, *, with_derivatives: bool) -> list[Floats]:
    """Return each row's log Beta(a + y, b + f), less terms of the row or of the prior alone.

    `with_derivatives` adds five arrays, by u, v, uu, uv and vv. The last three still lack the
    first-order term of the chain rule, which `_BetaObjective.derivatives` adds.

    At 1e12 trials its three log Γ would cancel to no digit at all. So their parts x·log x - x are
    joined by hand, into logarithms of ratios between the posterior's rate, the prior's and the
    row's. Each of those ratios differs from 1 by a multiple of `gap`.
    """
    size, trials, gap = a + b, y + f, a * f - b * y
    post_a, post_b, post_size = a + y, b + f, size + trials
    of_a = a * _log_ratio(post_a * size, post_size * a, -gap)
    of_b = b * _log_ratio(post_b * size, post_size * b, gap)
    value = of_a + of_b - np.log(post_a * post_b / post_size) / 2
    value += y * _log_ratio(post_a * trials, post_size * y, gap)
    value += f * _log_ratio(post_b * trials, post_size * f, -gap)
    value += stirling_error(post_a) + stirling_error(post_b) - stirling_error(post_size)
    if not with_derivatives:
        return [value]
    (slope_a, bend_a), (slope_b, bend_b), (slope, bend) = map(
        scaled_derivatives, (post_a, post_b, post_size)
    )
    share_a, share_b, share, b_of_all = a / post_a, b / post_b, size / post_size, b / post_size
    of_b += share_b * slope_b
    bend_b *= share_b * share_b
    gap /= post_size
    return [
        value,
        of_b - b_of_all * slope,
        of_a + of_b + share_a * slope_a - share * slope,
        bend_b + b_of_all * (share_b * post_a - b_of_all * bend),
        bend_b - share_b * gap - b_of_all * share * bend,
        bend_b + gap * gap * post_size / (post_a * post_b) + share_a**2 * bend_a - share**2 * bend,
    ]


def _log_ratio(top: Floats, bottom: Floats, difference: Floats) -> Floats:
    """Return log(top / bottom) to full precision, given the `difference` top - bottom.

    The result is finite even for a bottom of 0.
    """
    smaller = np.minimum(top, bottom)
    smaller += 1e-200
    return np.asarray(np.copysign(np.log1p(np.abs(difference) / smaller), difference))
