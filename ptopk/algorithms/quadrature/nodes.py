"""The Gauss-Legendre nodes of a panel, and what follows from a function's values at them."""

import numpy as np
from numpy.polynomial import legendre

from ptopk.util.arrays import Floats

# So many interpolate a normal density over eight deviations to about 1e-10.
COUNT = 32

_x, _w = legendre.leggauss(COUNT)
PLACES: Floats = (_x + 1) / 2  # from the panel's low edge, at 0, to its high edge, at 1
WEIGHTS: Floats = _w / 2

# Each matrix is applied on the right of the values at the nodes.
_TO_SERIES = np.linalg.inv(legendre.legvander(_x, COUNT - 1)).T.astype(float)
# The integral from each node up to the high edge.
INTEGRAL_ABOVE: Floats = (
    _TO_SERIES @ -legendre.legval(_x, legendre.legint(np.eye(COUNT), lbnd=1)) / 2
)
# The last two terms of the Legendre series. They are small if the nodes resolve the function.
LAST_TERMS: Floats = np.ascontiguousarray(_TO_SERIES[:, -2:])


def interpolation(places: Floats) -> Floats:
    """For each line of places in [0, 1], the matrix that gives the values there."""
    matrices: Floats = _TO_SERIES @ legendre.legvander(2 * places - 1, COUNT - 1).swapaxes(-1, -2)
    return matrices


AT_EDGES = interpolation(np.array([0.0, 1.0]))
