"""Turning scores into whole numbers, so that 0.1 + 0.2 ties with 0.3."""

import numpy as np

from ptopk.util.arrays import Floats, Ints, Mask, significant

_DIGITS = 15  # the significant digits of a decimal number that a double always keeps
_LARGEST_SUM = 2.0**60  # which leaves room in 64 bits for differences of sums
_LEAST_ROUNDED = 1000  # an amount that loses digits must keep at least this many units
_POWERS = 10 ** np.arange(19)


def decimal_places(largest_sums: Floats) -> Ints:
    """Return the most decimal places at which sums up to these sizes fit in whole numbers."""
    return np.asarray(np.floor(np.log10(_LARGEST_SUM / largest_sums.clip(min=1e-100))), np.int64)


def in_units(scores: Floats, places: Ints) -> tuple[Ints, Mask]:
    """Return each score times 10 to the power of its `places`, and whether it is lost in that.

    A score counts as its first 15 digits, unless it is a whole number that a double holds exactly.

    >>> in_units(np.array([0.1, 0.2, 0.3, 1e-30]), np.full(4, 18))[0].tolist()
    [100000000000000000, 200000000000000000, 300000000000000000, 0]
    """
    size = np.abs(scores)
    own_places = _DIGITS - 1 - np.floor(np.log10(size.clip(min=1e-200))).astype(np.int64)
    own_places[(own_places < 0) & (size < 2.0**53)] = 0
    kept = np.minimum(own_places, places)
    exact = scores * 10.0**kept
    digits = np.rint(exact)
    is_lost = (np.abs(digits) < _LEAST_ROUNDED) & (np.abs(digits - exact) > 1e-9 * np.abs(exact))
    return digits.astype(np.int64) * _POWERS[(places - kept).clip(max=18)], is_lost


def as_typed(totals: Floats) -> Floats:
    """Round totals to the digits that a double always keeps, so that 0.1 + 0.2 is the typed 0.3."""
    return significant(totals, _DIGITS)


def least_units(totals: Floats, units_in_one: Floats) -> Ints:
    """Return the fewest units that `as_typed` may show as each of these totals, or as a higher one.

    >>> least_units(np.array([2.5, 3.0, 1e30]), np.array([1.0])).tolist()
    [3, 3, 2305843009213693952]
    """
    totals = totals.clip(-1e200, 1e200)
    last_digit = 10.0 ** (np.floor(np.log10(np.abs(totals).clip(min=1e-200))) + 1 - _DIGITS)
    units = np.ceil((totals - 0.7 * last_digit * (totals != 0)) * units_in_one)
    return np.asarray(units.clip(-2 * _LARGEST_SUM, 2 * _LARGEST_SUM), np.int64)
