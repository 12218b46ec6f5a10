"""A population of variances, towards which each part's own is moderated.

This is the model of limma (Smyth, Statistical Applications in Genetics and Molecular Biology 3,
2004). True variances are scaled inverse chi-square with d₀ degrees of freedom around v₀. For a part
with the sum of squares S on d degrees of freedom, the log marginal likelihood is then

    ln Γ((d₀ + d)/2) − ln Γ(d₀/2) − (d/2)·ln(d₀v₀) − ((d₀ + d)/2)·ln(1 + S/(d₀v₀))

less what does not depend on the two. It has no penalty. The point of `peaks` is (ln v₀, ln d₀).
"""

import math
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.priors.peaks import Objective, Peaks, highest_peaks
from ptopk.algorithms.priors.samples import Samples
from ptopk.algorithms.stirling import log_gamma
from ptopk.util.arrays import Floats, Ints, run_totals

DEGREES_LIMITS = (0.1, 100.0)  # of d₀
_GUESS_STEPS = 4  # tunes speed: the grid only chooses where to start


class VarianceFits(NamedTuple):
    degrees: Floats
    variance: Floats  # 0 if no part of the group varies


def fit(squares: Floats, degrees: Floats, bounds: Ints) -> VarianceFits:
    """Each run of parts is a group. Every part has a degree of freedom or more."""
    found = VarianceFits(np.full(len(bounds) - 1, DEGREES_LIMITS[1]), np.zeros(len(bounds) - 1))
    if len(bounds) == 1 or not len(groups := np.flatnonzero(run_totals(squares, bounds))):
        return found
    samples = Samples((squares, degrees), np.broadcast_to(1.0, len(squares)), bounds).select(groups)
    point = np.empty((2, len(groups)))
    collapses = _least_degrees(samples) >= DEGREES_LIMITS[1]
    if len(hopeful := np.flatnonzero(~collapses)):
        point[:, hopeful], is_at_floor, _ = _peaks(samples.select(hopeful))
        collapses[hopeful] = is_at_floor
    if collapses.any():
        point[:, collapses] = _peaks(
            _without_zeros(samples.select(np.flatnonzero(collapses)))
        ).point
    found.variance[groups], found.degrees[groups] = np.exp(point)
    return found


def _least_degrees(samples: Samples) -> Floats:
    """Parts of equal observations let the likelihood rise without end as v₀ goes to 0.

    They do so if their degrees of freedom add up to more than d₀ for each other part. The search
    stays a factor of two clear of that.
    """
    (squares, degrees), bounds = samples.columns, samples.bounds
    varied = run_totals((squares > 0).astype(float), bounds)
    unvaried = run_totals(degrees * (squares == 0), bounds)
    return np.asarray(np.maximum(2 * unvaried / varied, DEGREES_LIMITS[0]))


def _without_zeros(samples: Samples) -> Samples:
    """Where that leaves no peak, such parts count as varying as little as any other does."""
    (squares, degrees), bounds = samples.columns, samples.bounds
    least_squares, least_variance = (
        np.repeat(np.minimum.reduceat(np.where(v > 0, v, np.inf), bounds[:-1]), np.diff(bounds))
        for v in (squares, squares / degrees)
    )
    least = np.minimum(least_squares, least_variance * degrees)
    return samples._replace(columns=(np.where(squares > 0, squares, least), degrees))


def _peaks(samples: Samples) -> Peaks:
    floor = np.log(_least_degrees(samples))
    ceiling = np.full(len(floor), _Variances.highest_v)
    return highest_peaks(_Variances(), samples, (floor, ceiling), floor)


class _Variances(Objective):
    longest_u_step = 3.0
    highest_v = math.log(DEGREES_LIMITS[1])
    has_peaks_at_floor = False

    def guess(self, samples: Samples, width: Floats) -> Floats:
        """The objective is concave in u, so Newton's method goes from the geometric mean."""

        def logarithms(squares: Floats, degrees: Floats) -> list[Floats]:
            return [np.log(np.where(squares > 0, squares / degrees, 1.0)), squares > 0]

        total, varied = samples.totals(logarithms)
        u, v = total / varied.clip(min=1), np.minimum(width, self.highest_v)
        for _ in range(_GUESS_STEPS):
            slope, curvature = samples.totals(_by_u, np.exp(u), np.exp(v))
            u -= np.nan_to_num(slope / curvature).clip(-self.longest_u_step, self.longest_u_step)
        return np.array([u, v])

    def value(self, samples: Samples, point: Floats) -> Floats:
        return np.asarray(self.derivatives(samples, point)[0])

    def derivatives(self, samples: Samples, point: Floats) -> Floats:
        def terms(
            squares: Floats, degrees: Floats, v0: Floats, d0: Floats, *of_prior: Floats
        ) -> list[Floats]:
            gammas, digammas, trigammas = log_gamma((d0 + degrees) / 2) - of_prior
            by_u, by_uu = _by_u(squares, degrees, v0, d0)
            ratio, half = squares / (d0 * v0), d0 / 2
            share, logarithm = ratio / (1 + ratio), np.log1p(ratio)
            value = gammas - degrees / 2 * np.log(d0 * v0) - (half + degrees / 2) * logarithm
            # d₀ acts through the product d₀v₀ as v₀ does, and besides that by itself.
            own = half * (digammas - logarithm)
            by_vv = by_uu + 2 * half * share + own + half * half * trigammas
            return [value, by_u, by_u + own, by_uu, by_uu + half * share, by_vv]

        v0, d0 = np.exp(point)
        return samples.totals(terms, v0, d0, *log_gamma(d0 / 2))


def _by_u(squares: Floats, degrees: Floats, v0: Floats, d0: Floats) -> list[Floats]:
    """The first two derivatives."""
    total = d0 * v0 + squares
    share, rest = squares / total, d0 * v0 / total
    return [(d0 * share - degrees * rest) / 2, -(d0 + degrees) / 2 * share * rest]
