"""Double-double numbers: the sum of two doubles, with twice the digits, as one complex number.

The real part is the nearest double, and the imaginary part is what that rounds away.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptopk.util.arrays import Floats

DoubleDouble = NDArray[np.complex128]
# A `DoubleDouble` array, or a plain array of doubles if no element has a remainder.
FloatOrDoubleDouble = NDArray[Any]

EXACT_WHOLE = 2.0**53  # from here on a double cannot hold every whole number

# The sum of these two is log 2. The first has only 32 bits, so its whole multiples are exact.
_LOG_TWO = 0.6931471803691238, 1.9082149292705877e-10


def dd_from_sum(nearest: Floats, remainder: Floats) -> FloatOrDoubleDouble:
    """Return `nearest + remainder` as double-doubles, or `nearest` if all remainders are 0."""
    return nearest + 1j * remainder if remainder.any() else nearest


def dd_distance(start: FloatOrDoubleDouble, end: FloatOrDoubleDouble) -> Floats:
    """Return `end - start` as plain doubles, whose signs are exact."""
    difference = end - start
    return np.asarray(
        difference.real + difference.imag if np.iscomplexobj(difference) else difference
    )


def dd_add(start: DoubleDouble, offset: Floats) -> DoubleDouble:
    """Return `start + offset`. Knuth's two-sum keeps what the leading double cannot hold.

    >>> dd_add(np.array([1e9 + 0j]), np.array([1e-9])).tolist()
    [(1000000000+1e-09j)]
    """
    leading, rest = start.real, start.imag + offset
    total = leading + rest
    taken = total - leading
    result = total.astype(complex)
    result.imag = (leading - (total - taken)) + (rest - taken)
    return result


def log_of_ratio(top: Floats, bottom: Floats) -> DoubleDouble:
    """Return log(top / bottom) as double-doubles, good to about 1e-18, for positive numbers.

    A power of 2 brings the two within √2 of each other. What is left is 2·atanh(s), where s is
    their difference over their sum, and only the first term of that series needs the extra digits.
    """
    halvings = np.rint(np.log2(top / bottom))
    bottom = bottom * 2.0**halvings
    difference, total = top - bottom, dd_add(top.astype(complex), bottom)
    s = difference / total.real
    (s_high, s_low), (high, low) = _halves(s), _halves(total.real)
    unexplained = difference - s_high * high - s_high * low - s_low * high - s_low * low
    remainder = (unexplained - s * total.imag) / total.real / (1 - s * s)
    series = s**3 * np.polynomial.polynomial.polyval(s * s, 1 / np.arange(3, 27, 2))
    leading = dd_add((halvings * _LOG_TWO[0]).astype(complex), 2 * s)
    return dd_add(leading, 2 * (series + remainder) + halvings * _LOG_TWO[1])


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split each value into two doubles of 26 bits, whose products are exact (Dekker's split)."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def just_below(places: DoubleDouble) -> DoubleDouble:
    """Return the double-doubles that are lower than these by the least possible amount."""
    result = places.copy()
    result.imag = np.nextafter(places.imag, -np.inf)
    return result
