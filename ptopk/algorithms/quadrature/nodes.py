"""The Gauss-Legendre nodes of a panel, and what follows from a function's values at them."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ptopk.util.arrays import Floats, Mask

# Guards accuracy: this many nodes interpolate a normal density over eight standard deviations, with
# an error of about 1e-10.
COUNT = 32

# These guard accuracy. If a count's last Legendre terms are below the first, its product with a
# resolved density is integrated to about 1e-13, since Gauss's rule is exact to twice the degree
# that it interpolates. If its spare terms are below the second, that product is itself resolved.
_COUNT_ROUGHNESS, _SMOOTH_COUNT_ROUGHNESS = 1e-6, 1e-9

_x, _w = legendre.leggauss(COUNT)
POSITIONS: Floats = (_x + 1) / 2  # from the panel's low edge, at 0, to its high edge, at 1
WEIGHTS: Floats = _w / 2
# A panel's (start, width) times this matrix gives the places of its nodes.
START_AND_WIDTH: Floats = np.array([np.ones(COUNT), POSITIONS])

# A function's values at the nodes are multiplied by the next matrices as `values @ matrix`.
# This one gives the coefficients of its Legendre series.
_TO_SERIES = np.linalg.inv(legendre.legvander(_x, COUNT - 1)).T.astype(float)
# This gives the integral from each node up to the high edge.
INTEGRAL_ABOVE: Floats = (
    _TO_SERIES @ -legendre.legval(_x, legendre.legint(np.eye(COUNT), lbnd=1)) / 2
)
# This gives the last two terms of the series. If they are small, the function is *resolved*.
LAST_TERMS: Floats = np.ascontiguousarray(_TO_SERIES[:, -2:])
# This gives two terms at about 0.7 of the degree. If they are small, the function is *smooth*, and
# a product of two such functions is resolved too.
SPARE_TERMS: Floats = np.ascontiguousarray(_TO_SERIES[:, COUNT * 7 // 10 :][:, :2])


def interpolation(positions: Floats) -> Floats:
    """Return matrices that take a function's values at the nodes to its values at `positions`.

    The positions lie in [0, 1]. For a shape of ... × positions, the result is
    ... × nodes × positions.
    """
    polynomials = legendre.legvander(2 * positions - 1, COUNT - 1)
    matrices: Floats = _TO_SERIES @ polynomials.swapaxes(-1, -2)
    return matrices


def resolves_count(count: NDArray[Any], panel_axis: int = 0) -> Mask:
    """Say for each panel whether the nodes resolve the distribution of its count.

    `count` holds probabilities or φ as panels × terms × nodes, or with a `panel_axis` of 1 as
    terms × panels × nodes.
    """
    return np.asarray(_larger_term(count, LAST_TERMS).max(axis=1 - panel_axis) <= _COUNT_ROUGHNESS)


def is_smooth_count(count: NDArray[Any]) -> Mask:
    """Say for each panel whether its count, as panels × terms × nodes, has terms to spare."""
    return np.asarray(_larger_term(count, SPARE_TERMS).max(axis=1) <= _SMOOTH_COUNT_ROUGHNESS)


def _larger_term(count: NDArray[Any], terms: Floats) -> Floats:
    """Return the larger in size of two Legendre `terms`, for the first two axes of `count`."""
    first, second = np.abs(terms.T @ count.reshape(-1, COUNT).T)
    return np.asarray(np.maximum(first, second).reshape(count.shape[:2]))


# Values at the nodes times this matrix give the values at the low and the high edge.
AT_EDGES = interpolation(np.array([0.0, 1.0]))
