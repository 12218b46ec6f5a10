"""Fitting a normal population of true scores to estimates with standard errors.

If true scores are Normal(μ, τ²), an estimate with the error s is Normal(μ, τ² + s²). `peaks`
searches over (u, v) = (μ, log τ²).
"""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.priors.peaks import Objective, Peaks, highest_peaks
from ptopk.algorithms.priors.samples import Samples
from ptopk.util.arrays import Floats, Ints, Mask, run_totals
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble, dd_add, dd_distance

_LEAST_VARIANCE = 1e-300  # guards against underflow


class NormalFits(NamedTuple):
    """The mean μ and the standard deviation τ of each group's fitted population."""

    mean: DoubleDouble
    deviation: Floats
    has_converged: Mask


def fit(estimate: FloatOrDoubleDouble, error: Floats, bounds: Ints) -> NormalFits:
    """Fit a normal population to each group's estimates and their standard errors.

    `bounds` has each group's first row, and then the number of rows. A group must have two rows or
    more, of which at least one has an error above 0.
    """
    if len(bounds) == 1:
        return NormalFits(np.empty(0, dtype=complex), np.empty(0), np.empty(0, dtype=bool))
    sizes, variance = np.diff(bounds), error * error
    # Estimates are measured from the most precise row, so that a large mean costs no digits.
    least = np.repeat(np.minimum.reduceat(variance, bounds[:-1]), sizes)
    precise = np.flatnonzero(variance == least)
    origin = estimate[precise[np.searchsorted(precise, bounds[:-1])]]
    offset = dd_distance(np.repeat(origin, sizes), estimate)
    samples = Samples((offset, variance), np.broadcast_to(1.0, len(offset)), bounds)
    point, collapses, has_converged = _peaks(samples)
    if collapses.any():
        refit = _peaks(_without_certainty(samples.select(np.flatnonzero(collapses))))
        point[:, collapses], has_converged[collapses] = refit.point, refit.has_converged
    return NormalFits(dd_add(origin.astype(complex), point[0]), np.exp(point[1] / 2), has_converged)


def _peaks(samples: Samples) -> Peaks:
    """Bracket each group's log τ², and return the highest peak of its objective."""
    (offset, variance), bounds, counts = samples.columns, samples.bounds, samples.counts
    is_certain = variance == 0
    # At a peak, Σ τ²/(τ² + s²) is at least 1. So τ² is at least 1/Σ s⁻², if no s is 0.
    with np.errstate(over="ignore"):
        low = 1 / run_totals(1 / np.where(is_certain, np.inf, variance), bounds)
    if is_certain.any():  # only the differences between certain scores then keep τ² from 0
        apart = np.maximum.reduceat(offset * offset * is_certain, bounds[:-1]) / (2 * counts)
        low = np.where(apart > 0, apart, low / np.where(run_totals(is_certain, bounds), 10, 1))
    low = np.log(np.maximum(low, _LEAST_VARIANCE))
    squares = run_totals(offset * offset, bounds) - run_totals(offset, bounds) ** 2 / counts
    high = np.log(np.maximum(2 * squares / (counts - 1), _LEAST_VARIANCE))
    return highest_peaks(_NormalObjective(), samples, (low, high), low - 1)


def _without_certainty(samples: Samples) -> Samples:
    """Return the samples with each variance of 0 raised to its group's least positive one.

    This is for groups in which a certain score, or several equal ones, outweigh the penalty and
    draw τ down to 0.
    """
    (offset, variance), bounds = samples.columns, samples.bounds
    least = np.minimum.reduceat(np.where(variance > 0, variance, np.inf), bounds[:-1])
    return samples._replace(
        columns=(offset, np.maximum(variance, np.repeat(least, np.diff(bounds))))
    )


class _NormalObjective(Objective):
    """The penalised normal log likelihood. Its samples are offsets and their error variances."""

    has_peaks_at_floor = False

    def guess(self, samples: Samples, width: Floats) -> Floats:
        def terms(offset: Floats, variance: Floats, tau_squared: Floats) -> list[Floats]:
            weight = tau_squared / (tau_squared + variance)
            return [weight * offset, weight]

        weighted, weights = samples.totals(terms, np.exp(width))
        return np.array([weighted / weights, width])

    def value(self, samples: Samples, point: Floats) -> Floats:
        def terms(y: Floats, variance: Floats, mean: Floats, tau_squared: Floats) -> list[Floats]:
            total = tau_squared + variance
            return [np.log(total) + (y - mean) ** 2 / total]

        return np.asarray((point[1] - samples.totals(terms, point[0], np.exp(point[1]))[0]) / 2)

    def derivatives(self, samples: Samples, point: Floats) -> Floats:
        def terms(y: Floats, variance: Floats, mean: Floats, tau_squared: Floats) -> list[Floats]:
            precision, residual = 1 / (tau_squared + variance), y - mean
            by_u, share = precision * residual, precision * tau_squared
            square = by_u * residual
            by_v = share * (square - 1)
            curvature = share * share * (2 * square - 1)
            return [np.log(precision) - square, by_u, by_v, precision, share * by_u, curvature]

        value, by_u, by_v, precision, mixed, curvature = samples.totals(
            terms, point[0], np.exp(point[1])
        )
        with_penalty = [(value + point[1]) / 2, by_u, (by_v + 1) / 2]
        return np.array([*with_penalty, -precision, -mixed, (by_v - curvature) / 2])
