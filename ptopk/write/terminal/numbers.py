"""Formatting numbers for people: about four significant digits, aligned at the decimal point."""

import math

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import matches
from ptopk.util.arrays import Floats, significant

DIGITS = 4  # the significant digits that are shown by default
_MOST_DIGITS = 15
_FEW_LINES = 50  # Only a table of at most this many lines gets more digits to tell scores apart.
# A cell that is empty, NA or a number. A leading zero, as in 007, suggests an id and fails this.
_PLAIN_NUMBER = r"^(?:|NA|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?)$"


def format_number(value: float, digits: int = DIGITS) -> str:
    """Return a number as text of about `digits` significant digits, or "" for NaN.

    A value below 1 never shows as 1, nor a positive one as 0. Below 1e16, every digit before the
    point is kept.

    >>> [format_number(value) for value in (0.99998, 0.123456, 2.5e-9, 1234567.8, 1.0, 0.0)]
    ['0.9999', '0.1235', '2.5e-09', '1234568', '1', '0']
    """
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if 10 ** (digits - 1) <= abs(value) < 1e16:
        return f"{value:.0f}"
    text = f"{value:.{digits}g}"
    if "e-" in text:
        return f"{value:.{max(2, digits - 2)}g}"
    return "0." + "9" * digits if text == "1" and value < 1 else text


def without_exponent(value: float, text: str) -> str:
    """Return `text`, the formatted `value`, respelled without a negative exponent.

    That makes a small rate comparable with its larger neighbours. Below 1e-7 the exponent stays.

    >>> without_exponent(8.9123e-5, "8.9e-05"), without_exponent(2e-9, "2e-09")
    ('0.00008912', '2e-09')
    """
    if "e-" not in text or abs(value) < 1e-7:
        return text
    return np.format_float_positional(value, DIGITS, fractional=False)


def round_to_tolerance(values: Floats, tolerance: Floats | None) -> Floats:
    """Return the values without the digits that are smaller than each one's error bound.

    A value that has no digit left becomes 0. With a `tolerance` of None, nothing is rounded.

    >>> round_to_tolerance(np.array([0.25, 3.4e-8, 3.4e-9, 9e-10]), np.full(4, 1e-9)).tolist()
    [0.25, 3.4e-08, 3e-09, 0.0]
    """
    if tolerance is None:
        return values
    result, last_place = values.copy(), _last_place(tolerance)
    imprecise = np.flatnonzero(np.abs(values) < last_place * 10**DIGITS)
    units = values[imprecise] / last_place[imprecise]
    result[imprecise] = significant(np.where(units < 1, 0.0, units.round()) * last_place[imprecise])
    return result


def _last_place(tolerance: Floats) -> Floats:
    """Return the place value of the last reliable digit: the least power of ten >= tolerance."""
    with np.errstate(divide="ignore"):
        return np.asarray(10.0 ** np.ceil(np.log10(tolerance) - 1e-6))


def format_numbers(values: Floats, tolerance: Floats | None, digits: int = DIGITS) -> list[str]:
    """Return each value as text, without the digits that are smaller than its error bound.

    A value that is below its `tolerance` shows as that bound, such as `<1e-09`.
    """
    shown = round_to_tolerance(values, tolerance)
    cells = [format_number(value, digits) for value in shown.tolist()]
    if tolerance is not None:
        below = np.flatnonzero((shown == 0) & (tolerance > 0))
        for line, bound in zip(below.tolist(), _last_place(tolerance[below]).tolist(), strict=True):
            cells[line] = f"<{bound:g}"
    return cells


def digits_to_distinguish(values: Floats) -> int:
    """Return the fewest significant digits, from `DIGITS` up, that tell most of the values apart.

    More than half of the distinct values must stay distinct. A long column always gets `DIGITS`.
    """
    distinct = np.unique(values).tolist()
    for digits in range(DIGITS, _MOST_DIGITS if len(values) <= _FEW_LINES else DIGITS):
        if 2 * len({format_number(value, digits) for value in distinct}) > len(distinct):
            return digits
    return _MOST_DIGITS if len(values) <= _FEW_LINES and distinct else DIGITS


def align_at_point(cells: list[str]) -> pa.Array:
    """Pad formatted numbers on the right, so that their points line up when right-justified."""
    tails = [len(cell.lstrip("<-,0123456789")) for cell in cells]
    longest = max(tails, default=0)
    padded = [cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]
    return pa.array(padded, pa.string())


def parse_long_decimals(text: pa.Array) -> Floats | None:
    """Return a text column as floats if it is worth rounding, and otherwise None.

    It is if it holds only numbers and blanks, which become NaN, and some have five or more
    decimals.
    """
    text = text.fill_null("")
    if not matches(text, r"\.\d{5}").any() or not matches(text, _PLAIN_NUMBER).all():
        return None
    return np.array([math.nan if cell in ("", "NA") else float(cell) for cell in text.to_pylist()])
