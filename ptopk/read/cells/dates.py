"""Dates and timestamps as scores: ISO 8601, and other spellings where they leave no doubt."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches
from ptopk.read.cells.notation import AmbiguousValues, BadCells, Notation, present, try_cast
from ptopk.util.arrays import Ints, Mask

_MONTHS = "january february march april may june july august september october november december"
_NAME = "[a-z]{3,9}"
# The three fields of a date are called a, b and c, because their order is not yet known.
_DAY = (
    rf"(?P<a>\d{{4}}|\d\d?|{_NAME})\.?[-/. ] ?"
    rf"(?P<b>\d\d?|{_NAME})(?:[-/.,] ?| )"
    r"(?P<c>\d{4}|\d\d?)"
)
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r" ?(?P<am_pm>[ap]m)?"
)
_ZONE = r"(?P<zone>z|utc|(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)"
_PATTERN = rf"(?i)^{_DAY}(?:(?:T|,? +){_TIME} ?{_ZONE}?)?$"
_ISO_TYPES = [
    pa.date32(),
    *(pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in (None, "UTC")),
]
_NANOSECOND_REACH = 9_200_000_000  # seconds from 1970 that a nanosecond timestamp can hold


def look_like_dates(text: pa.Array) -> bool:
    """Say whether most of the first 64 cells that are not null are written like dates."""
    sample = text.drop_null()[:64]
    return 2 * int(matches(sample, _PATTERN).sum()) > len(sample)


def read_dates(
    text: pa.Array, notation: Notation, defer_ambiguous: bool
) -> tuple[pa.Array, list[BadCells]]:
    """Parse `cleaned` cells as dates or timestamps, and return those and the faulty cells.

    An unreadable cell becomes null, and a time with a zone is converted to UTC. With
    `defer_ambiguous`, a date that could be day/month or month/day raises `AmbiguousValues` instead
    of being a fault.
    """
    for dtype in _ISO_TYPES:
        if (values := try_cast(text, dtype)) is not None:
            zoned = present(text) & bool(getattr(dtype, "tz", None))
            return values, [_mixed_zones(text, zoned, present(text) & ~zoned, notation)]
    cells = _DateFields(text)
    days, bad_cells = _days(cells, notation, defer_ambiguous)
    hour, minute, second = (cells.number(name) for name in ("hour", "minute", "second"))
    hours_fit = np.where(cells.has("am_pm"), (hour >= 1) & (hour <= 12), hour < 24)
    invalid_time = ~(hours_fit & (minute < 60) & (second < 60))
    bad_cells.append(BadCells(invalid_time, "is not a time of day", "correct it"))
    hour = np.where(cells.has("am_pm"), hour % 12 + 12 * cells.has("am_pm", "(?i)p"), hour)
    zone_offset = 60 * cells.number("zone_hour") + cells.number("zone_minute")
    minute = minute - np.where(cells.has("sign", "-"), -zone_offset, zone_offset)
    seconds = 86_400 * days + 3600 * hour + 60 * minute + second
    zoned = cells.has("zone")
    bad_cells.append(_mixed_zones(text, zoned, cells.matched & ~zoned, notation))

    nanoseconds = cells.number("fraction", width=9)
    if precise := bool((nanoseconds % 1000).any()):
        far = np.abs(seconds) > _NANOSECOND_REACH
        bad_cells.append(
            BadCells(
                far,
                "is too far from 1970 to keep its nanoseconds",
                "round the times to microseconds",
            )
        )
    unread = ~cells.matched | np.logical_or.reduce([bad.rows for bad in bad_cells])
    if not cells.has("hour").any():
        return pa.array(days.astype(np.int32), pa.date32(), mask=unread), bad_cells
    ticks = seconds * 10**9 + nanoseconds if precise else seconds * 10**6 + nanoseconds // 1000
    dtype = pa.timestamp("ns" if precise else "us", "UTC" if notation["zone"] == "zoned" else None)
    return pa.array(ticks, dtype, mask=unread), bad_cells


class _DateFields:
    """The fields of each cell's date and time, which are the named groups of `_PATTERN`."""

    def __init__(self, text: pa.Array) -> None:
        self.text = text
        groups = pc.extract_regex(text, _PATTERN)
        self.matched = present(groups)
        self._groups = {
            field.name: values.fill_null("")
            for field, values in zip(groups.type, groups.flatten(), strict=True)
        }

    def has(self, group: str, pattern: str = ".") -> Mask:
        """Say for each cell whether this group matches `pattern`, or by default is not empty."""
        return matches(self._groups[group], pattern)

    def number(self, group: str, width: int = 0) -> Ints:
        """Return a group of each cell as a whole number, or 0 where it is absent or not digits.

        The digits are first padded on the right with zeros to `width`, as a fraction needs.
        """
        digits = pc.if_else(pc.ascii_is_decimal(self._groups[group]), self._groups[group], "0")
        return np.asarray(pc.ascii_rpad(digits, width, "0").cast(pa.int64()))

    def month(self, group: str) -> Ints:
        """Return the month, from 1 to 12, that a group of each cell names in English, or else 0."""
        names = _MONTHS.split()
        spellings = pa.array([*names, *(name[:3] for name in names)])
        index = pc.index_in(pc.ascii_lower(self._groups[group]), spellings).fill_null(-1).to_numpy()
        return np.where(index < 0, 0, index % 12 + 1)


def _days(
    cells: _DateFields, notation: Notation, defer_ambiguous: bool
) -> tuple[Ints, list[BadCells]]:
    """Return each cell's date in days since 1970-01-01, and the cells that have no valid date.

    A date such as 13/04/2024 proves the order of day and month, and records it in `notation`.
    """
    a, b, c = (cells.number(group) for group in "abc")
    year_first, year_last = cells.has("a", r"^\d{4}$"), cells.has("c", r"^\d{4}$")
    named_a, named_b = cells.month("a"), cells.month("b")
    as_iso = "write it as YYYY-MM-DD"
    bad_cells = [BadCells(present(cells.text) & (year_first == year_last), "is not a date", as_iso)]

    numeric = year_last & ~year_first & (a > 0) & (b > 0)
    proofs = {"dmy": numeric & (a > 12) & (b <= 12), "mdy": numeric & (b > 12) & (a <= 12)}
    conflicting, reason = notation.decide_from_cells("order", proofs, cells.text)
    cause = f"has day and month the other way round than {reason}"
    bad_cells.append(BadCells(conflicting, cause, as_iso))
    doubtful = numeric & (a <= 12) & (b <= 12) & (a != b)
    if (order := notation["order"]) is None and doubtful.any():
        if defer_ambiguous:
            raise AmbiguousValues
        cause, fix = "could be day/month or month/day", "say which with --date-order dmy or mdy"
        bad_cells.append(BadCells(doubtful, cause, fix, is_ambiguous=True))

    month_first = (named_a > 0) | (numeric & (order == "mdy"))
    year = np.where(year_first, a, c)
    month = np.where(month_first, a + named_a, b + named_b)
    day = np.where(year_first, c, np.where(month_first, b, a))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    start, end = (first.astype("datetime64[D]").astype(np.int64) for first in (months, months + 1))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    bad_cells.append(
        BadCells(cells.matched & ~exists, "is not a day of the calendar", "correct it")
    )
    return start + day - 1, bad_cells


def _mixed_zones(text: pa.Array, zoned: Mask, local: Mask, notation: Notation) -> BadCells:
    """Return the cells that have a time zone in a column of local times, or the reverse.

    `zoned` and `local` mark the cells with and without a zone. The first such cell of the source
    decides which the column holds, and `notation` remembers that for later calls.
    """
    conflicting, reason = notation.decide_from_cells("zone", {"zoned": zoned, "local": local}, text)
    return BadCells(
        conflicting, f"cannot be compared with {reason}", "give every time a zone, or none"
    )
