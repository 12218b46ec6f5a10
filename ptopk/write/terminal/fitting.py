"""Choosing as many of a table's columns as the width allows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.tables import labels
from ptopk.arrow.text import as_text
from ptopk.arrow.types import flat, is_text
from ptopk.errors import counted
from ptopk.util.arrays import significant
from ptopk.write import cells
from ptopk.write.display import MEMBERSHIP, Display
from ptopk.write.terminal import numbers
from ptopk.write.terminal.screen import GAP, Column, span, squeeze

_LONG_TEXT = 32


def fit(
    table: pa.Table,
    display: Display,
    vital: Sequence[str | None],
    optional: Sequence[str],
    widths: tuple[int, int],
    short_headers: Mapping[str, str],
) -> dict[str, Column]:
    """Choose and narrow the columns so that they fit. `widths` are with a picture and without it.

    Optional columns are given up first, starting with those that are blank in every line. If the
    vital ones still do not fit, they get their `short_headers`, then the picture shrinks, and then
    long names are cut.
    """
    aim, width = widths
    headers = {display.rank: "#"}

    @cache
    def column(name: str) -> Column:
        return _column(table, name, display)

    def columns(chosen: set[str], is_short: bool) -> dict[str, Column]:
        return {
            name: replace(column(name), header=headers[name])
            if is_short and name in headers
            else replace(column(name))
            for name in table.column_names
            if name in chosen
        }

    def is_blank(name: str) -> bool:
        return len(table) > 0 and labels(table[name]).null_count == len(table)

    def fits(chosen: set[str], is_short: bool) -> bool:
        return len(chosen) * GAP < aim + GAP and span([*columns(chosen, is_short).values()]) <= aim

    optional = sorted(optional, key=is_blank)
    kept = {name for name in vital if name in table.column_names and name is not None}
    if fits(everything := {*kept, *optional}, is_short=False):
        return columns(everything, is_short=False)
    if not fits(kept, is_short=True):
        headers |= short_headers
    for name in optional:
        if not fits({*kept, name}, is_short=True):
            break
        kept.add(name)
    for room, floor in [(aim, _comfortable), (aim, _tight), (width, _tight), (width, _least)]:
        if squeeze([*(found := columns(kept, is_short=True)).values()], room, floor):
            break
    return found


def hidden_remark(count: int) -> list[str]:
    more = f"{counted(count, 'more column')}: choose with -c, or see all with -f csv."
    return [more] if count else []


def _comfortable(column: Column) -> int:
    """Headers may wrap, and only long text is cut."""
    longest_word = max(map(len, column.header.split()), default=0)
    return max(longest_word, min(column.content, _LONG_TEXT if column.least else column.content))


def _tight(column: Column) -> int:
    return max(
        min(column.header_width, 9), min(column.content, 14 if column.least else column.content)
    )


def _least(column: Column) -> int:
    return min(column.content, column.least or column.content)


def _column(table: pa.Table, name: str, display: Display) -> Column:
    values = flat(table[name])
    if display.view == "worlds" and pa.types.is_list(values.type):
        joined = pc.binary_join(values, ", ")
        text = pc.if_else(pc.equal(joined, ""), "(none)", joined)
        return replace(Column.of(name, text), wraps=True)
    is_id = name in (*display.ids, *display.labels) and name not in (display.score, *display.values)
    found = None
    if pa.types.is_floating(values.type) and not is_id:
        # Through its text, a float32 of 0.1 is 0.1.
        exact = values if pa.types.is_float64(values.type) else as_text(values).cast(pa.float64())
        found = exact.to_numpy(zero_copy_only=False)
        found = significant(found) if name in display.rounded else found
    elif is_text(values.type) and not is_id and name != display.score:
        found = numbers.long_decimals(values)
    if name == display.rank and is_text(values.type):  # some places are shared, as in =1
        return Column.of(name, values, numeric=True)
    style = "bold" if name in display.values else ""
    if found is None:
        column = Column.of(name, as_text(values), cells.is_numeric(table[name]), style)
        return replace(column, least=None) if name in (display.score, MEMBERSHIP) else column
    is_score = name in (display.score, display.moved)
    digits = numbers.telling_digits(found) if is_score else numbers.DIGITS
    texts = numbers.texts(found, display.tolerance_of(name), digits)
    if is_score and display.moved:  # to be compared at a glance
        texts = list(map(numbers.without_exponent, found.tolist(), texts))
    return Column.of(name, numbers.lined_up(texts), True, style)
