"""Durations with a unit, or as a stopwatch shows them: `1:23.45` is minutes and seconds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches
from ptopk.util.arrays import Floats

_PATTERN = (
    r"^(?P<sign>[+-]?)(?:(?:(?P<days>\d{1,6}) days?,? )?(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)"
    r"|(?P<only_minutes>\d{1,9})):(?P<seconds>[0-5]\d(?:[.,]\d{1,9})?)$"
)
_EXPONENTS = {"ns": "e-9", "us": "e-6", "µs": "e-6", "μs": "e-6", "ms": "e-3", "s": ""}
UNIT = "|".join(_EXPONENTS)
_WITH_UNIT = rf"^(?P<number>[+-]?[\d.,' ]*[\d.]) ?(?P<unit>{UNIT})$"


def without_units(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Split cells such as `12 ms` into their numbers, and exponents that make those seconds.

    The exponent is text to append, here "e-3". A cell without a unit is returned unchanged, and its
    exponent is null.
    """
    number, unit = pc.extract_regex(text, _WITH_UNIT).flatten()
    chosen = pc.index_in(unit, pa.array(list(_EXPONENTS), text.type))
    return pc.coalesce(number, text), pa.array(list(_EXPONENTS.values()), text.type).take(chosen)


def seconds(text: pa.Array) -> Floats:
    """Return the seconds in each cell that is written like `1:23.45`, and NaN for other cells."""
    groups = pc.extract_regex(text, _PATTERN)
    fields = dict(zip(groups.type.names, groups.flatten(), strict=True))

    def number(name: str) -> Floats:
        digits = pc.replace_substring(pc.ascii_lpad(fields[name], 1, "0"), ",", ".")
        return np.asarray(digits.cast(pa.float64()).to_numpy(zero_copy_only=False))

    minutes = 60 * number("hours") + number("minutes") + number("only_minutes")
    clock, days = 60 * minutes + number("seconds"), 86_400 * number("days")
    # Python and pandas print a sign on the days alone: "-1 day, 23:00:00" is minus one hour.
    negative = np.where(days > 0, clock - days, -clock)
    # Rounding makes 1:23.45 exactly the same double as 83.45.
    return np.where(matches(fields["sign"], "-"), negative, days + clock).round(9)
