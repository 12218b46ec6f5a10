"""Numbers with twice a double's digits: the sum of two doubles, held as one complex number.

The real part is the nearest double, and the imaginary part is what that rounds away.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptopk.util.arrays import Floats

Points = NDArray[np.complex128]
Exact = NDArray[Any]  # `Points`, or plain doubles where none has a remainder


def exact(nearest: Floats, remainder: Floats) -> Exact:
    return nearest + 1j * remainder if remainder.any() else nearest


def distance(start: Exact, end: Exact) -> Floats:
    """Negative if the end is lower. Its sign is exact."""
    difference = end - start
    return np.asarray(difference.real + difference.imag)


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
