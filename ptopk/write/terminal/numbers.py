"""Numbers for people: about four significant digits, lined up at the decimal point."""

import math

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import matches
from ptopk.util.arrays import Floats

DIGITS = 4
_MOST_DIGITS = 10
_FEW_LINES = 50
_PLAIN_NUMBER = r"^(?:|NA|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?)$"


def short(value: float, digits: int = DIGITS) -> str:
    """A value short of 1 never shows as 1, nor a positive one as 0, and whole digits all stay.

    >>> [short(value) for value in (0.99998, 0.123456, 2.5e-9, 1234567.8, 1.0, 0.0)]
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


def telling_digits(values: Floats) -> int:
    """Enough to tell a few scores apart, where four would show them all alike."""
    distinct = np.unique(values).tolist()
    for digits in range(DIGITS, _MOST_DIGITS if len(values) <= _FEW_LINES else DIGITS):
        if 2 * len({short(value, digits) for value in distinct}) > len(distinct):
            return digits
    return _MOST_DIGITS if len(values) <= _FEW_LINES and distinct else DIGITS


def lined_up(values: Floats, digits: int = DIGITS) -> pa.Array:
    """Cells that line up at the point when they are set to the right."""
    cells = [short(value, digits) for value in values.tolist()]
    tails = [len(cell.lstrip("-0123456789")) for cell in cells]
    longest = max(tails, default=0)
    padded = [cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]
    return pa.array(padded, pa.string())


def long_decimals(text: pa.Array) -> Floats | None:
    """The numbers in a text column that holds nothing else, if some have too many decimals."""
    text = text.fill_null("")
    if not matches(text, r"\.\d{5}").any() or not matches(text, _PLAIN_NUMBER).all():
        return None
    return np.array([math.nan if cell in ("", "NA") else float(cell) for cell in text.to_pylist()])
