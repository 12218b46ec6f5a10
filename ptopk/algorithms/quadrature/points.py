"""Places on the score axis with twice a double's digits.

A point is the sum of two doubles, which are held as the parts of one complex number.
"""

import numpy as np
from numpy.typing import NDArray

from ptopk.util.arrays import Floats

Points = NDArray[np.complex128]


def distance(start: Points, end: Points) -> Floats:
    """Negative if the end is lower. Its sign is exact."""
    difference = end - start
    return difference.real + difference.imag


def moved(start: Points, offset: Floats) -> Points:
    """Knuth's two-sum keeps what the leading double cannot hold.

    >>> moved(np.array([1e9 + 0j]), np.array([1e-9])).tolist()
    [(1000000000+1e-09j)]
    """
    leading, rest = start.real, start.imag + offset
    total = leading + rest
    taken = total - leading
    result = total.astype(complex)
    result.imag = (leading - (total - taken)) + (rest - taken)
    return result


def just_below(places: Points) -> Points:
    result = places.copy()
    result.imag = np.nextafter(places.imag, -np.inf)
    return result
