"""The remainder of Stirling's formula for log Γ, and its derivatives.

Callers cancel the formula's huge leading terms algebraically, and add only this small remainder.
"""

import math

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.util.arrays import Floats

_SERIES_FROM = 15.0  # guards accuracy: from here the first term left out is below 3e-16
_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)  # the coefficients of 1/x, 1/x³, ...


def stirling_error(x: Floats) -> Floats:
    """Return log Γ(x) - (x - ½)·log x + x - ½·log 2π, for x above 0.

    >>> round(float(stirling_error(np.array([1.0]))[0]), 6)  # 1 - ½·log 2π
    0.081061
    """
    result, small = _odd_series(_SERIES, x), x[is_small := x < _SERIES_FROM]
    if len(small):
        stirling = (small - 0.5) * np.log(small) - small + math.log(2 * math.pi) / 2
        result[is_small] = scipy.special.gammaln(small) - stirling
    return result


def scaled_derivatives(x: Floats) -> tuple[Floats, Floats]:
    """Return x·R′(x) and x²·R″(x), where R(x) = log Γ(x) - x·log x + x."""
    terms = [(2 * place + 1, coefficient) for place, coefficient in enumerate(_SERIES)]
    first = _odd_series(tuple(-power * c for power, c in terms), x) - 0.5
    second = _odd_series(tuple(power * (power + 1) * c for power, c in terms), x) + 0.5
    small = x[is_small := x < _SERIES_FROM]
    if len(small):
        first[is_small] = small * (scipy.special.digamma(small) - np.log(small))
        second[is_small] = small * (small * scipy.special.zeta(2, small) - 1)
    return first, second


def log_gamma(x: Floats) -> Floats:
    """Return log Γ(x) and its first two derivatives, as an array of shape 3 × len(x).

    This avoids `scipy.special`, which takes 0.2 s to load. The recurrence Γ(x + 1) = x·Γ(x) shifts
    every x up to where Stirling's series is accurate.

    >>> log_gamma(np.array([1.0]))[1:, 0].round(6).tolist()  # minus Euler's constant, and π²/6
    [-0.577216, 1.644934]
    """
    product, inverses, squares = np.ones(len(x)), np.zeros(len(x)), np.zeros(len(x))
    for step in range(math.ceil(_SERIES_FROM)):
        inverse = 1 / (x + step)
        product *= inverse
        inverses += inverse
        squares += inverse * inverse
    x = x + math.ceil(_SERIES_FROM)
    logarithm, (first, second) = np.log(x), scaled_derivatives(x)
    value = (x - 0.5) * logarithm - x + math.log(2 * math.pi) / 2 + stirling_error(x)
    return np.array(
        [value + np.log(product), logarithm + first / x - inverses, (1 + second / x) / x + squares]
    )


def _odd_series(coefficients: tuple[float, ...], x: Floats) -> Floats:
    """Return c₀/x + c₁/x³ + c₂/x⁵ + ... for the coefficients c, by Horner's rule."""
    inverse = 1 / x
    square = inverse * inverse
    total = square * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= square
    total += coefficients[0]
    total *= inverse
    return total
