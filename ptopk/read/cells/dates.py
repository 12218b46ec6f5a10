"""Dates and timestamps as scores: ISO 8601, and other spellings where they leave no doubt."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import matches
from ptopk.read.cells.notation import AmbiguousValues, BadCells, Notation, present, try_cast
from ptopk.util.arrays import Ints, Mask

_MONTHS = "january february march april may june july august september october november december"
_NAME = "[a-z]{3,9}"
_DAY = (
    rf"(?P<a>\d{{4}}|\d\d?|{_NAME})\.?[-/. ] ?"
    rf"(?P<b>\d\d?|{_NAME})(?:[-/.,] ?| )"
    r"(?P<c>\d{4}|\d\d?)"
)
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r" ?(?P<half>[ap]m)?"
)
_ZONE = r"(?P<zone>z|utc|(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)"
_PATTERN = rf"(?i)^{_DAY}(?:(?:T|,? +){_TIME} ?{_ZONE}?)?$"
_ISO_TYPES = [
    pa.date32(),
    *(pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in (None, "UTC")),
]
_NANOSECOND_REACH = 9_200_000_000  # seconds either side of 1970


def look_like_dates(text: pa.Array) -> bool:
    sample = text.drop_null()[:64]
    return 2 * int(matches(sample, _PATTERN).sum()) > len(sample)


def read_dates(
    text: pa.Array, notation: Notation, defer_ambiguous: bool
) -> tuple[pa.Array, list[BadCells]]:
    """Cleaned cells as dates or timestamps, null where they are unreadable. Zones become UTC."""
    for kind in _ISO_TYPES:
        if (values := try_cast(text, kind)) is not None:
            zoned = present(text) & bool(getattr(kind, "tz", None))
            return values, [_mixed_zones(text, zoned, present(text) & ~zoned, notation)]
    cells = _Cells(text)
    days, bad_cells = _days(cells, notation, defer_ambiguous)
    hour, minute, second = (cells.number(name) for name in ("hour", "minute", "second"))
    hours_fit = np.where(cells.has("half"), (hour >= 1) & (hour <= 12), hour < 24)
    no_time = ~(hours_fit & (minute < 60) & (second < 60))
    bad_cells.append(BadCells(no_time, "is not a time of day", "correct it"))
    hour = np.where(cells.has("half"), hour % 12 + 12 * cells.has("half", "(?i)p"), hour)
    ahead = 60 * cells.number("zone_hour") + cells.number("zone_minute")
    minute = minute - np.where(cells.has("sign", "-"), -ahead, ahead)
    seconds = 86_400 * days + 3600 * hour + 60 * minute + second
    zoned = cells.has("zone")
    bad_cells.append(_mixed_zones(text, zoned, cells.matched & ~zoned, notation))

    nanoseconds = cells.number("fraction", width=9)
    if precise := bool((nanoseconds % 1000).any()):
        far = np.abs(seconds) > _NANOSECOND_REACH
        bad_cells.append(BadCells(far, "is too far off to keep nanoseconds", "round the times"))
    unread = ~cells.matched | np.logical_or.reduce([bad.rows for bad in bad_cells])
    if not cells.has("hour").any():
        return pa.array(days.astype(np.int32), pa.date32(), mask=unread), bad_cells
    ticks = seconds * 10**9 + nanoseconds if precise else seconds * 10**6 + nanoseconds // 1000
    kind = pa.timestamp("ns" if precise else "us", "UTC" if notation["zone"] == "zoned" else None)
    return pa.array(ticks, kind, mask=unread), bad_cells


class _Cells:
    """The named groups of `_PATTERN` in every cell."""

    def __init__(self, text: pa.Array) -> None:
        self.text = text
        groups = pc.extract_regex(text, _PATTERN)
        self.matched = present(groups)
        self._groups = {
            field.name: values.fill_null("")
            for field, values in zip(groups.type, groups.flatten(), strict=True)
        }

    def has(self, group: str, pattern: str = ".") -> Mask:
        return matches(self._groups[group], pattern)

    def number(self, group: str, width: int = 0) -> Ints:
        """0 where the group is absent or not digits. A fraction is padded to `width` digits."""
        digits = pc.if_else(pc.ascii_is_decimal(self._groups[group]), self._groups[group], "0")
        return np.asarray(pc.ascii_rpad(digits, width, "0").cast(pa.int64()))

    def month(self, group: str) -> Ints:
        """0 where the group is not the English name of a month."""
        names = _MONTHS.split()
        spellings = pa.array([*names, *(name[:3] for name in names)])
        found = pc.index_in(pc.ascii_lower(self._groups[group]), spellings).fill_null(-1).to_numpy()
        return np.where(found < 0, 0, found % 12 + 1)


def _days(cells: _Cells, notation: Notation, defer_ambiguous: bool) -> tuple[Ints, list[BadCells]]:
    """Days since 1970."""
    a, b, c = (cells.number(group) for group in "abc")
    year_first, year_last = cells.has("a", r"^\d{4}$"), cells.has("c", r"^\d{4}$")
    named_a, named_b = cells.month("a"), cells.month("b")
    as_iso = "write it as YYYY-MM-DD"
    bad_cells = [BadCells(present(cells.text) & (year_first == year_last), "is not a date", as_iso)]

    numeric = year_last & ~year_first & (a > 0) & (b > 0)
    proofs = {"dmy": numeric & (a > 12) & (b <= 12), "mdy": numeric & (b > 12) & (a <= 12)}
    against, reason = notation.settle_by_cells("order", proofs, cells.text)
    cause = f"has day and month the other way round than {reason}"
    bad_cells.append(BadCells(against, cause, as_iso))
    doubtful = numeric & (a <= 12) & (b <= 12) & (a != b)
    if (order := notation["order"]) is None and doubtful.any():
        if defer_ambiguous:
            raise AmbiguousValues
        fix = "say which with --date-order dmy or mdy"
        bad_cells.append(BadCells(doubtful, "could be day/month or month/day", fix))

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
    against, reason = notation.settle_by_cells("zone", {"zoned": zoned, "local": local}, text)
    return BadCells(against, f"cannot be compared with {reason}", "give every time a zone, or none")
