"""Parsing a score or probability column of any type into numbers that keep its exact order."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.pandas_types import frequency, is_period
from ptopk.arrow.text import as_text, matches, raw_bytes
from ptopk.arrow.types import is_extension, is_number, is_text, unwrapped
from ptopk.notes import Note
from ptopk.read.cells import dates, durations, numbers
from ptopk.read.cells.notation import (
    BadCells,
    Notation,
    Parsed,
    blanked,
    cleaned,
    present,
    try_cast,
)
from ptopk.read.doubles import SMALLEST_DOUBLE, out_of_range_note
from ptopk.util.arrays import Floats, Ints, significant
from ptopk.util.double_double import EXACT_WHOLE, dd_from_sum

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def is_readable(dtype: pa.DataType, as_score: bool) -> bool:
    """Say whether a column of this type can be parsed. A date or a time can only be a score."""
    types = pa.types
    if types.is_dictionary(dtype):
        dtype = dtype.value_type
    if is_extension(dtype):
        return is_readable(dtype.storage_type, as_score)
    if types.is_temporal(dtype):
        return as_score and not types.is_interval(dtype)
    return is_number(dtype) or is_text(dtype) or types.is_boolean(dtype) or types.is_null(dtype)


def family(dtype: pa.DataType) -> str:
    """Return a type's family, such as "dates". Values can be compared only within a family."""
    if is_period(dtype):
        return f"periods of {frequency(dtype)}"
    if pa.types.is_timestamp(dtype) and dtype.tz:
        return "times with a zone"
    if pa.types.is_timestamp(dtype) or pa.types.is_date(dtype):
        return "dates"
    if pa.types.is_time(dtype):
        return "times of day"
    return "durations" if pa.types.is_duration(dtype) else "numbers"


def scores(
    column: pa.Array, notation: Notation, defer_ambiguous: bool, trust_points: bool
) -> Parsed:
    """Parse a column of numbers, dates or durations, whether typed or text. Times become seconds.

    What the cells prove about their notation is recorded in `notation`. With `defer_ambiguous`, a
    cell that could have two meanings raises `AmbiguousValues` instead of being a fault. With
    `trust_points`, the point in `1.234` is a decimal point unless the column shows otherwise.
    """
    values = unwrapped(column)
    if pa.types.is_decimal(values.type):  # Arrow's direct cast can miss the nearest double.
        return _from_plain_text(as_text(values), [])._replace(shown=column)
    if not is_text(values.type):
        return _from_typed(values)._replace(shown=column)

    text, floats = values, try_cast(values, pa.float64())
    if floats is None or notation["kind"] == "dates":
        text = cleaned(values)
        floats = try_cast(text, pa.float64())
    if text.null_count == len(text):
        return _from_typed(pa.nulls(len(text)))
    if floats is None or notation["kind"] == "dates":
        notation.decide("kind", "dates" if dates.look_like_dates(text) else "numbers", "")
        if notation["kind"] == "dates":
            moments, bad_cells = dates.read_dates(text, notation, defer_ambiguous)
            return _from_typed(moments)._replace(bad_cells=bad_cells)
    notation.decide("kind", "numbers", "")
    if floats is not None and numbers.reads_plainly(text, notation):
        return _from_plain_text(text, [], floats)
    marked = _from_marked_text(values, notation, defer_ambiguous, trust_points)
    return marked._replace(has_marks=True)


def _from_marked_text(
    original: pa.Array, notation: Notation, defer_ambiguous: bool, trust_points: bool
) -> Parsed:
    """Parse cells that are more than plain numbers, such as `$1,200`, `35%`, `12 ms` or `1:23`."""
    text = cleaned(original)
    seconds, exponents = np.full(len(original), np.nan), pa.nulls(len(original))
    if b":" in (raw := raw_bytes(text)):
        seconds = durations.seconds(text)
        text = blanked(text, ~np.isnan(seconds))
    if b"s" in raw:
        text, exponents = durations.without_units(text)
    text, bad_cells = numbers.plain_scores(text, notation, defer_ambiguous, trust_points)
    if has_units := exponents.null_count < len(text):
        text = pc.binary_join_element_wise(text, exponents.fill_null(""), pa.scalar("", text.type))
    parsed = _from_plain_text(text, bad_cells)
    if np.isnan(seconds).all() and not has_units:
        return parsed
    has_unitless = has_units and (~present(exponents) & (np.abs(parsed.number) > 0)).any()
    note = Note(
        "bare-seconds", "some cells have a unit of time, and those without one are read as seconds"
    )
    number = np.where(np.isnan(seconds), parsed.number, seconds)
    return Parsed(
        pc.utf8_trim_whitespace(original),
        number,
        parsed.bad_cells,
        note=note if has_unitless else None,
    )


def probabilities(column: pa.Array, notation: Notation, percent: bool) -> Parsed:
    """Parse a column of probabilities, which are not yet checked to lie between 0 and 1.

    With `percent`, every cell without its own % sign is divided by 100. The first decimal mark that
    is seen is recorded in `notation`.
    """
    values, shown, has_percent_sign = unwrapped(column), column, None
    bad_cells: list[BadCells] = []
    if is_text(values.type):
        if notation["mark"] is None:
            for mark in ",.":
                if mark.encode() in raw_bytes(values):
                    notation.decide("mark", mark, "")
        if (shown := try_cast(values, pa.float64())) is None:
            has_percent_sign = matches(values, "%") if percent else None
            text, bad_cells = numbers.plain_probabilities(cleaned(values))
            shown = text.cast(pa.float64())
        values = shown
    elif pa.types.is_decimal(values.type):
        values = as_text(values).cast(pa.float64())
    number = _doubles(values)
    if not percent:
        return Parsed(shown, number, bad_cells)
    has_percentages = bool(
        (number > 1).any() or (has_percent_sign is not None and has_percent_sign.any())
    )
    # Rounding undoes the error of the division, so that 33.3 becomes the double nearest to 0.333.
    scaled = significant(number / 100, 15)
    number = scaled if has_percent_sign is None else np.where(has_percent_sign, number, scaled)
    return Parsed(pa.array(number), number, bad_cells, has_percentages=has_percentages)


def _underflow_note(text: pa.Array, number: Floats) -> Note | None:
    """Return a note if a cell is not zero, and yet too small for a double to keep its digits."""
    is_tiny = (number < SMALLEST_DOUBLE) & (number > -SMALLEST_DOUBLE)
    if not is_tiny.any():
        return None
    cells = text.filter(pa.array(is_tiny)).unique()
    lost = cells.filter(pa.array(matches(cells, "^[^eE]*[1-9]")))
    return Note("number-out-of-range", out_of_range_note(lost[0].as_py())) if len(lost) else None


def _from_plain_text(text: pa.Array, bad_cells: list[BadCells], floats: pa.Array = None) -> Parsed:
    """Parse text that Arrow can cast, keeping the digits of whole numbers too long for a double.

    `bad_cells` are the faults that were found so far. `floats` is the text cast to doubles, if the
    caller has that already.
    """
    floats = text.cast(pa.float64()) if floats is None else floats
    if b"." not in raw_bytes(text[:16]):
        for dtype in (pa.int64(), pa.uint64()):
            if (integers := try_cast(text, dtype)) is not None:
                return _from_typed(integers)._replace(bad_cells=bad_cells)
    number = _doubles(floats)
    note = _underflow_note(text, number)
    if not len(number) or (number.min() > -EXACT_WHOLE and number.max() < EXACT_WHOLE):
        return Parsed(floats, number, bad_cells, note=note)

    if (overflow := np.isinf(number)).any():
        overflow &= ~matches(text, "(?i)inf")
        fix = "scale the column down, or write inf"
        bad_cells = [*bad_cells, BadCells(overflow, "is too large to compare", fix)]
    long_rows = np.flatnonzero(np.isfinite(number) & (np.abs(number) >= EXACT_WHOLE))
    remainder = np.zeros(len(number))
    for row, cell in zip(long_rows.tolist(), text.take(long_rows).to_pylist(), strict=True):
        if "e" not in cell.lower():
            whole = int(cell.lstrip("+-0").partition(".")[0])
            remainder[row] = (-whole if cell[0] == "-" else whole) - int(number[row])
    # Only text can show whole numbers that no numeric type holds.
    shown = text if remainder.any() else floats
    return Parsed(shown, dd_from_sum(number, remainder), bad_cells, note=note)


def ticks_per_second(dtype: pa.DataType) -> int:
    """Return how many units of a temporal type make a second, or 1 for days and other types."""
    return _PER_SECOND["ms" if pa.types.is_date64(dtype) else getattr(dtype, "unit", "s")]


def _from_typed(values: pa.Array) -> Parsed:
    """Parse a column that is not text. Dates and times become seconds; integers stay exact."""
    dtype = values.type
    if pa.types.is_temporal(dtype):
        ticks = _integers(values.view(pa.int32() if dtype.bit_width == 32 else pa.int64()))
        ticks = ticks.astype(np.int64) * (86_400 if pa.types.is_date32(dtype) else 1)
        per_second = ticks_per_second(dtype)
        seconds, rest = np.divmod(ticks, per_second)
        return _from_sum(values, seconds.astype(float), rest / per_second)
    number = _doubles(values)
    if pa.types.is_integer(dtype) and (np.abs(number) >= EXACT_WHOLE).any():
        integers = _integers(values)
        return _from_sum(
            values, (integers >> 32 << 32).astype(float), (integers & 0xFFFFFFFF).astype(float)
        )
    return Parsed(values, number)


def _from_sum(values: pa.Array, large: Floats, small: Floats) -> Parsed:
    """Return `values` as `Parsed`, given each one as a sum `large + small` that is kept exact.

    Dekker's fast two-sum finds what the nearest double loses. It needs each `large` to be 0, or at
    least as large in size as its `small`.
    """
    number = large + small
    remainder = (large - number) + small
    if values.null_count:
        number[~present(values)] = np.nan
    return Parsed(values, dd_from_sum(number, remainder))


def _integers(values: pa.Array) -> Ints:
    """Return an integer column as a NumPy array, with 0 for null."""
    return np.asarray(values.fill_null(0) if values.null_count else values)


def _doubles(values: pa.Array) -> Floats:
    """Return a column as a NumPy array of doubles, with NaN for null."""
    if values.type != pa.float64():
        values = values.cast(pa.float64(), safe=False)
    return np.asarray(values.to_numpy(zero_copy_only=False))
