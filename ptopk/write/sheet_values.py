"""Turning a cell's text into the value that a sheet holds, unless that would change the value."""

import datetime
import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_text, matches
from ptopk.arrow.types import SHEET_CELL, is_number

Value = str | float | bool | datetime.date | datetime.time | datetime.timedelta | None

_MOST_DIGITS = 15  # the significant digits that a spreadsheet keeps of a number
_FIRST_DAY = datetime.datetime(1900, 3, 1)  # Spreadsheets disagree about earlier dates.
_BELOW_A_MILLISECOND = re.compile(r"\.\d{3}0*[1-9]")


class _AllDigits(float):
    """A float that is always formatted with all its digits.

    XlsxWriter formats a number with 16 digits, but a double may need 17 to stay the same.
    """

    def __format__(self, specification: str) -> str:
        return repr(float(self)).removesuffix(".0")


class TypeInference:
    """Finds out whether a column of text can be numbers or dates without losing anything.

    Every cell must be spelled as its value would be: 7, not 007. The column is seen in parts.
    """

    def __init__(self) -> None:
        self._possible = [pa.int64(), pa.float64(), pa.date32(), pa.timestamp("s")]
        # A point in 1.234 may be a thousands separator, until some cell has it in another place.
        self._has_point = self._has_decimal_point = False

    def see(self, texts: pa.Array) -> None:
        cells = pc.if_else(pc.equal(texts, ""), None, texts)
        self._possible = [dtype for dtype in self._possible if _keeps_spelling(cells, dtype)]
        if self._possible and (has_point := matches(cells, r"\.")).any():
            self._has_point = True
            self._has_decimal_point |= not matches(cells, r"^-?[1-9]\d{0,2}\.\d{3}$")[
                has_point
            ].all()

    @property
    def type(self) -> pa.DataType:
        """The type of the cells that were seen, which is text if no other keeps them all."""
        is_ambiguous = self._has_point and not self._has_decimal_point
        return self._possible[0] if self._possible and not is_ambiguous else pa.string()


def _keeps_spelling(cells: pa.Array, dtype: pa.DataType) -> bool:
    """Say whether text cells would be spelled the same after they were made this type."""
    with suppress(pa.ArrowException):
        typed = cells.cast(dtype)
        return any(spelling.cast(cells.type).equals(cells) for spelling in (typed, as_text(typed)))
    return False


def converter(dtype: pa.DataType) -> Callable[[str], Value]:
    """Return the function that gives a sheet's value for the text of a cell of this type."""
    if dtype == SHEET_CELL:
        return _from_sheet_cell
    if pa.types.is_boolean(dtype):
        return _truth_value
    if is_number(dtype):
        return partial(_number, is_exact=not pa.types.is_floating(dtype))
    if pa.types.is_date(dtype) or pa.types.is_timestamp(dtype):
        return partial(_date, is_date=pa.types.is_date(dtype))
    return _time if pa.types.is_time(dtype) else str


def _truth_value(text: str) -> bool:
    return text.lower() == "true"


def _number(text: str, is_exact: bool) -> float | str | None:
    """Return the value for a number's text. `is_exact` marks an integer or a decimal.

    NaN gives None, an empty cell. Infinity stays text, as does an exact number of too many digits.
    """
    if math.isnan(value := float(text)):
        return None
    is_too_long = is_exact and len(text.replace(".", "").strip("-0")) > _MOST_DIGITS
    return text if math.isinf(value) or is_too_long else _AllDigits(value)


def _date(text: str, is_date: bool) -> datetime.date | str:
    """Return the value for an ISO 8601 date or timestamp, converted to UTC if it has a zone.

    One that is too early for a sheet, or finer than a millisecond, stays text.
    """
    with suppress(ValueError, OverflowError):
        moment = datetime.datetime.fromisoformat(text)
        if moment.tzinfo:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
        if moment >= _FIRST_DAY and not _BELOW_A_MILLISECOND.search(text):
            return moment.date() if is_date else moment
    return text


def _time(text: str) -> datetime.time | str:
    """Return the value for a time of day. One that is finer than a millisecond stays text."""
    with suppress(ValueError):
        if not _BELOW_A_MILLISECOND.search(text) and not text.startswith("24"):
            return datetime.time.fromisoformat(text)
    return text


def _duration(text: str) -> datetime.timedelta:
    """Return the value for a duration that is written as hours, minutes and seconds."""
    hours, minutes, seconds = map(float, text.lstrip("-").split(":"))
    size = datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return -size if text.startswith("-") else size


# The conversion for each letter of `extract.TYPE_LETTERS`. `--decimal ,` gives numbers a comma.
_BY_LETTER: dict[str, Callable[[str], Value]] = {
    "s": str,
    "n": lambda text: _number(text.replace(",", "."), is_exact=False),
    "b": _truth_value,
    "d": datetime.date.fromisoformat,
    "m": datetime.datetime.fromisoformat,
    "t": datetime.time.fromisoformat,
    "e": _duration,
}


def _from_sheet_cell(marked: str) -> Value:
    """Return the value that a `SHEET_CELL` had in the workbook that it came from."""
    with suppress(ValueError):  # A remark in a margin is shifted to another cell, of another type.
        return _BY_LETTER[marked[0]](marked[1:])
    return marked[1:]
