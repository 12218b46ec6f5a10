"""Scores that stand alone, outside any file: one that the user typed, or one that was computed."""

import copy
import datetime
from bisect import bisect_left
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pyarrow as pa

from ptopk.arrow.pandas_types import is_period
from ptopk.arrow.text import as_text
from ptopk.arrow.types import empty, unwrapped
from ptopk.errors import UsageError, quoted
from ptopk.option_fields import PythonValue
from ptopk.read.cells import values
from ptopk.read.cells.equality import typed_value
from ptopk.read.cells.notation import Notation, Parsed, try_cast
from ptopk.util.arrays import Floats
from ptopk.util.double_double import DoubleDouble


def parse_score(text: str, flag: str, notation: Notation, example: pa.Array) -> complex:
    """Parse the value of a `flag` as a score that can be compared with those of the input.

    `notation` is the input's, and `example` is one of its scores, or an empty array if it has none.
    A decimal point is taken even if the input has decimal commas, since ptopk's results have one.
    """
    dtype, cell = example.type, pa.array([text])
    if is_period(dtype):
        cell = _period(text.strip(), example)
    elif pa.types.is_time(dtype):
        with suppress(ValueError):
            cell = pa.array([datetime.time.fromisoformat(text.strip())])
    notation = Notation(decimal=".") if isinstance(text, PythonValue) else copy.deepcopy(notation)
    if mark := notation["likely mark"]:
        notation.decide("mark", mark, "the input")
    parsed = values.scores(cell, notation, False, False)
    if _problem(parsed) and notation["mark"] == "," and try_cast(cell, pa.float64()) is not None:
        parsed = values.scores(cell, Notation(decimal="."), False, True)
    family, wanted = values.family(parsed.shown.type), values.family(dtype)
    is_seconds = family == "numbers" and wanted in ("durations", "times of day")
    problem = _problem(parsed)
    if not problem and len(example) and family != wanted and not is_seconds:
        problem = f"cannot be compared with the scores, which are {wanted}"
    if problem:
        sample = as_text(example)[0].as_py() if len(example) else "2.5"
        several = f". For several values, repeat {flag}" if "," in text else ""
        raise UsageError(
            f"{flag} takes one score, such as {sample}, and {quoted(text)} {problem}{several}"
        )
    number = float(parsed.number[0])
    if dtype == pa.float32() and (narrow := typed_value(repr(number), dtype)) is not None:
        return complex(narrow[0].as_py())  # In the scores' type, 0.7 is not above their 0.7.
    if is_seconds and abs(number) < 9e9:  # Whole ticks tie with those of the scores.
        ticks = pa.array([int(Decimal(repr(number)) * 10**9)], pa.duration("ns"))
        parsed = values.scores(ticks, Notation(), False, True)
    return complex(parsed.exact[0])


def _problem(parsed: Parsed) -> str | None:
    """Return the words that say why one parsed cell is no score, or None if it is one."""
    for bad in parsed.bad_cells:
        if bad.rows.any():
            # The other fixes are about the cells of a column.
            return f"{bad.cause}; {bad.fix}" if bad.is_ambiguous else bad.cause
    return "is not a score" if np.isnan(parsed.number[0]) else None


def _period(text: str, example: pa.Array) -> pa.Array:
    """Return `text` as a period of the example's frequency, or as text if it is none.

    Periods are numbered in the order of their texts, so a bisection finds the number.
    """

    def period(number: int) -> pa.Array:
        return pa.ExtensionArray.from_storage(example.type, pa.array([number], pa.int64()))

    def spelled(number: int) -> str:
        return str(as_text(period(number))[0].as_py())

    start, reach = example.storage[0].as_py(), 1
    while not spelled(start - reach) <= text <= spelled(start + reach) and reach < 2**40:
        reach *= 2
    number = start - reach + bisect_left(range(start - reach, start + reach), text, key=spelled)
    return period(number) if spelled(number) == text else pa.array([text])


def as_scores(numbers: DoubleDouble, dtype: pa.DataType) -> pa.Array:
    """Return numbers as an array of the scores' type. This undoes `values.scores`, and NaN is null.

    If they do not fit an integer or a temporal type, a finer one is taken, or at last doubles.

    >>> print(as_scores(np.array([0, 43_200j]), pa.date32())[1])
    1970-01-01 12:00:00
    """
    is_missing, storage = np.isnan(numbers), unwrapped(empty(dtype)).type
    if pa.types.is_integer(storage) or pa.types.is_temporal(storage):
        per_second, known = values.ticks_per_second(storage), np.where(is_missing, 0, numbers)
        if (np.abs(known.real) * per_second < 2.0**63).all():
            whole = np.floor(known.real)
            rest = (known.real - whole + known.imag) * per_second
            ticks = whole.astype(np.int64) * per_second + np.rint(rest).astype(np.int64)
            ticks, seconds = np.divmod(ticks, 86_400 if pa.types.is_date32(storage) else 1)
            noise = 1e-6 if per_second > 1 else 0  # A fraction of a second has a rounding error.
            is_exact = not seconds.any() and (np.abs(rest - np.rint(rest)) <= noise).all()
            if not is_exact and (finer := _finer(storage)) != storage:
                return as_scores(numbers, finer)
            cells = pa.array(ticks, mask=is_missing)
            if is_period(dtype):
                return pa.ExtensionArray.from_storage(dtype, cells)
            if pa.types.is_integer(storage):
                return cells
            return cells.cast(pa.int32() if storage.bit_width == 32 else pa.int64()).view(storage)
    doubles = pa.array(numbers.real + 0.0, mask=is_missing)
    return doubles.cast(dtype) if dtype == pa.float32() else doubles


def as_clock_times(seconds: Floats) -> pa.Array:
    """Return durations as texts with hours, minutes and seconds. NaN is null.

    >>> as_clock_times(np.array([93_784.5, -60, np.nan])).to_pylist()
    ['26:03:04.5', '-0:01:00', None]
    """

    def spelled(value: float) -> str:
        minutes, rest = divmod(Decimal(repr(abs(value))), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{rest:012.9f}".rstrip("0").rstrip(".")
        return f"-{clock}" if value < 0 else clock

    texts = [spelled(value) if abs(value) < 1e15 else str(value) for value in seconds.tolist()]
    return pa.array(texts, pa.string(), mask=np.isnan(seconds))


def _finer(dtype: pa.DataType) -> pa.DataType:
    """Return a type for the values between those of an integer or a temporal type, or that type."""
    if pa.types.is_integer(dtype):
        return pa.float64()
    unit = {"s": "ms", "ms": "us", "us": "ns", "ns": "ns", "": "s"}[getattr(dtype, "unit", "")]
    if pa.types.is_time(dtype):
        return pa.time32(unit) if unit == "ms" else pa.time64(unit)
    if pa.types.is_duration(dtype):
        return pa.duration(unit)
    return pa.timestamp(unit, getattr(dtype, "tz", None))
