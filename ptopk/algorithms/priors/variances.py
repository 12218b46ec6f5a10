"""Fitting a population of variances, towards which each part's own variance is shrunk.

This is the model of limma (Smyth, Statistical Applications in Genetics and Molecular Biology 3,
2004). True variances are scaled inverse chi-square with d₀ degrees of freedom around v₀. For a part
with the sum of squares S on d degrees of freedom, the log marginal likelihood is then

    ln Γ((d₀ + d)/2) − ln Γ(d₀/2) − (d/2)·ln(d₀v₀) − ((d₀ + d)/2)·ln(1 + S/(d₀v₀))

less terms that depend on neither d₀ nor v₀. It has no penalty. `peaks` searches over
(u, v) = (ln v₀, ln d₀).
"""

import math
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.priors.peaks import Objective, Peaks, highest_peaks
from ptopk.algorithms.priors.samples import Samples
from ptopk.algorithms.stirling import log_gamma
from ptopk.util.arrays import Floats, Ints, run_totals

DEGREES_LIMITS = (0.1, 100.0)  # the lowest and the highest d₀ that a fit may have
_GUESS_STEPS = 4  # tunes speed: a few Newton steps do, since a guess only chooses where to start


class VarianceFits(NamedTuple):
    """The fitted population of each group."""

    degrees: Floats  # d₀
    variance: Floats  # v₀, which is 0 if no part of the group varies


def fit(squares: Floats, degrees: Floats, bounds: Ints) -> VarianceFits:
    """Fit each group's d₀ and v₀ to its parts' sums of squares and degrees of freedom.

    `bounds` has each group's first part, and then the number of parts. Every part must have at
    least one degree of freedom.
    """
    fits = VarianceFits(np.full(len(bounds) - 1, DEGREES_LIMITS[1]), np.zeros(len(bounds) - 1))
    if len(bounds) == 1 or not len(groups := np.flatnonzero(run_totals(squares, bounds))):
        return fits
    samples = Samples((squares, degrees), np.broadcast_to(1.0, len(squares)), bounds).select(groups)
    point = np.empty((2, len(groups)))
    collapses = _least_degrees(samples) >= DEGREES_LIMITS[1]
    if len(may_peak := np.flatnonzero(~collapses)):
        point[:, may_peak], is_at_floor, _ = _peaks(samples.select(may_peak))
        collapses[may_peak] = is_at_floor
    if collapses.any():
        point[:, collapses] = _peaks(
            _without_zeros(samples.select(np.flatnonzero(collapses)))
        ).point
    fits.variance[groups], fits.degrees[groups] = np.exp(point)
    return fits


def _least_degrees(samples: Samples) -> Floats:
    """Return the lowest d₀ that the search may try in each group.

    Parts whose observations are all equal let the likelihood rise without end as v₀ goes to 0, if
    their degrees of freedom add up to more than d₀ for each other part. The search stays a factor
    of two clear of that.
    """
    (squares, degrees), bounds = samples.columns, samples.bounds
    varied = run_totals((squares > 0).astype(float), bounds)
    unvaried = run_totals(degrees * (squares == 0), bounds)
    return np.asarray(np.maximum(2 * unvaried / varied, DEGREES_LIMITS[0]))


def _without_zeros(samples: Samples) -> Samples:
    """Return the samples with each sum of squares of 0 raised to the least seen in its group.

    This is for groups in which the parts that do not vary leave the likelihood without a peak.
    """
    (squares, degrees), bounds = samples.columns, samples.bounds
    least_squares, least_variance = (
        np.repeat(np.minimum.reduceat(np.where(v > 0, v, np.inf), bounds[:-1]), np.diff(bounds))
        for v in (squares, squares / degrees)
    )
    least = np.minimum(least_squares, least_variance * degrees)
    return samples._replace(columns=(np.where(squares > 0, squares, least), degrees))


def _peaks(samples: Samples) -> Peaks:
    """Return each group's highest peak, with d₀ from `_least_degrees` to its upper limit."""
    floor = np.log(_least_degrees(samples))
    ceiling = np.full(len(floor), _VarianceObjective.highest_v)
    return highest_peaks(_VarianceObjective(), samples, (floor, ceiling), floor)


class _VarianceObjective(Objective):
    """The log marginal likelihood. Its samples are sums of squares and degrees of freedom."""

    longest_u_step = 3.0
    highest_v = math.log(DEGREES_LIMITS[1])
    has_peaks_at_floor = False

    def guess(self, samples: Samples, width: Floats) -> Floats:
        """Return a point near the best one for each group's `width`, which is ln d₀.

        The objective is concave in u, so Newton's method can start from the geometric mean of the
        variances.
        """

        def logarithms(squares: Floats, degrees: Floats) -> list[Floats]:
            return [np.log(np.where(squares > 0, squares / degrees, 1.0)), squares > 0]

        total, varied = samples.totals(logarithms)
        u, v = total / varied.clip(min=1), np.minimum(width, self.highest_v)
        for _ in range(_GUESS_STEPS):
            slope, curvature = samples.totals(_derivatives_by_u, np.exp(u), np.exp(v))
            u -= np.nan_to_num(slope / curvature).clip(-self.longest_u_step, self.longest_u_step)
        return np.array([u, v])

    def value(self, samples: Samples, point: Floats) -> Floats:
        return np.asarray(self.derivatives(samples, point)[0])

    def derivatives(self, samples: Samples, point: Floats) -> Floats:
        def terms(
            squares: Floats, degrees: Floats, v0: Floats, d0: Floats, *of_prior: Floats
        ) -> list[Floats]:
            gammas, digammas, trigammas = log_gamma((d0 + degrees) / 2) - of_prior
            by_u, by_uu = _derivatives_by_u(squares, degrees, v0, d0)
            ratio, half = squares / (d0 * v0), d0 / 2
            share, logarithm = ratio / (1 + ratio), np.log1p(ratio)
            value = gammas - degrees / 2 * np.log(d0 * v0) - (half + degrees / 2) * logarithm
            # d₀ acts through the product d₀v₀ as v₀ does, and besides that by itself.
            by_d0_alone = half * (digammas - logarithm)
            by_vv = by_uu + 2 * half * share + by_d0_alone + half * half * trigammas
            return [value, by_u, by_u + by_d0_alone, by_uu, by_uu + half * share, by_vv]

        v0, d0 = np.exp(point)
        return samples.totals(terms, v0, d0, *log_gamma(d0 / 2))


def _derivatives_by_u(squares: Floats, degrees: Floats, v0: Floats, d0: Floats) -> list[Floats]:
    """Return the first and second derivatives of each part's log likelihood by u = ln v₀."""
    total = d0 * v0 + squares
    share, rest = squares / total, d0 * v0 / total
    return [(d0 * share - degrees * rest) / 2, -(d0 + degrees) / 2 * share * rest]
