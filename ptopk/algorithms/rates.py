"""Beta(a, b) rates on the logit scale, as offsets from the mode log(a / b)."""

import math

import numpy as np

from ptopk.util.arrays import Floats, run_bounds, stable_order

_HUGE_COUNT = 1e4  # from here the deviance is a small difference of large terms
_SERIES_REACH = 0.1
_STEEP = 600.0  # exp of more would overflow
_SKEWED_COUNT = 30  # below this, the formula for the median has fewer than five digits


def deviance(a: Floats, b: Floats, offset: Floats) -> Floats:
    """How far the logarithm of the density is below its peak. Each tail is at most exp(-that)."""
    rare, total = np.minimum(a, b), a + b
    share, towards_common = rare / total, offset * np.where(a > b, -1.0, 1.0)
    result = np.expm1(np.minimum(towards_common, _STEEP))
    result *= share
    np.log1p(result, out=result)
    if towards_common.max(initial=0) > _STEEP:
        result += np.maximum(towards_common - _STEEP, 0.0)
    result *= total
    result -= rare * towards_common
    if (huge := (rare > _HUGE_COUNT).ravel()).any():
        near = towards_common[huge]
        series = total[huge] * _cumulant_series(share[huge], near.clip(-1, 1))
        result[huge] = np.where(np.abs(near) < _SERIES_REACH, series, result[huge])
    return np.maximum(result, 0.0, out=result)


def far_logit(a: Floats, b: Floats, z: float) -> Floats:
    """An offset on the side of z where the deviance is z²/2 or a little more.

    The deviance is convex, so each of Newton's steps ends beyond that place.
    """
    offset = np.clip(z * np.sqrt(1 / a + 1 / b), -4.0, 4.0)
    for _ in range(2):
        growth = np.expm1(np.minimum(offset, _STEEP))
        slope = a * b * growth / (b + a * (1 + growth))
        offset += (z * z / 2 - deviance(a, b, offset)) / slope
    return offset


def median_logit(a: Floats, b: Floats) -> Floats:
    """Kerman's formula where it is close, and SciPy's exact value for each other pair."""
    skewed = np.flatnonzero(np.minimum(a, b) < _SKEWED_COUNT)
    with np.errstate(all="ignore"):
        result = np.log((a - 1 / 3) / (b - 1 / 3))
    if len(skewed):
        from scipy import special

        skewed = skewed[stable_order(a[skewed] + math.pi * b[skewed])]  # equal pairs together
        bounds = run_bounds(a[skewed] + 1j * b[skewed])
        first, second = a[skewed[bounds[:-1]]], b[skewed[bounds[:-1]]]
        rate = special.betaincinv(np.minimum(first, second), np.maximum(first, second), 0.5)
        logit = np.sign(second - first) * special.logit(np.maximum(rate, 1e-300))
        result[skewed] = np.repeat(logit, np.diff(bounds))
    return result


def _cumulant_series(share: Floats, x: Floats) -> Floats:
    """log(1 + q·(exp(x) - 1)) - q·x for a small x, by the cumulants of a Bernoulli trial."""
    variance = np.polynomial.Polynomial([0, 1, -1])
    cumulants = [variance]
    while len(cumulants) < 10:
        cumulants.append(variance * cumulants[-1].deriv())
    total = np.zeros_like(x)
    for order, cumulant in reversed(list(enumerate(cumulants, 2))):
        total = total * x + cumulant(share) / math.factorial(order)
    return total * x * x
