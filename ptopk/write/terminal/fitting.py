"""Formatting a table's columns for a terminal, and choosing as many as its width allows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.tables import comparable_ids
from ptopk.arrow.text import as_text
from ptopk.arrow.types import flat, is_text
from ptopk.errors import counted
from ptopk.util.arrays import significant
from ptopk.write import cells
from ptopk.write.display import CHANCE, MEMBERSHIP, Display
from ptopk.write.reach_text import value_texts
from ptopk.write.terminal import numbers
from ptopk.write.terminal.screen import GAP, Column, narrow_to_fit, total_width

_LONG_TEXT = 32  # Text of more characters than this is the first to be cut short.


def fit_columns(
    table: pa.Table,
    display: Display,
    required: Sequence[str | None],
    optional: Sequence[str],
    widths: tuple[int, int],
    short_headers: Mapping[str, str],
) -> dict[str, Column]:
    """Return the columns to show, by name and in the table's order, narrowed so that they fit.

    `widths` has two widths to fit into: the preferred one, which leaves room for a picture such as
    bars, and the screen's full width. `optional` lists columns in order of preference.

    Optional columns are given up first, starting with those that are blank in every line. If the
    `required` ones still do not fit, they get their `short_headers`, then the picture shrinks, and
    then long names are cut.
    """
    preferred_width, full_width = widths
    headers = {display.rank: "#"}

    @cache
    def column(name: str) -> Column:
        return _format_column(table, name, display)

    def columns(chosen: set[str], is_short: bool) -> dict[str, Column]:
        """Return fresh copies of the chosen columns, with short headers if `is_short`."""
        return {
            name: replace(column(name), header=headers[name])
            if is_short and name in headers
            else replace(column(name))
            for name in table.column_names
            if name in chosen
        }

    def is_blank(name: str) -> bool:
        return len(table) > 0 and comparable_ids(table[name]).null_count == len(table)

    def fits(chosen: set[str], is_short: bool) -> bool:
        return (
            len(chosen) * GAP < preferred_width + GAP
            and total_width([*columns(chosen, is_short).values()]) <= preferred_width
        )

    optional = sorted(optional, key=is_blank)
    kept = {name for name in required if name in table.column_names and name is not None}
    if fits(everything := {*kept, *optional}, is_short=False):
        return columns(everything, is_short=False)
    if not fits(kept, is_short=True):
        headers |= short_headers
    for name in optional:
        if not fits({*kept, name}, is_short=True):
            break
        kept.add(name)
    attempts = [
        (preferred_width, _comfortable_width),
        (preferred_width, _tight_width),
        (full_width, _tight_width),
        (full_width, _least_width),
    ]
    for room, min_width in attempts:
        fitted = columns(kept, is_short=True)
        if narrow_to_fit([*fitted.values()], room, min_width):
            break
    return fitted


def hidden_columns_remark(count: int) -> list[str]:
    """Return a list with one sentence on `count` hidden columns, or with none if `count` is 0."""
    more = f"{counted(count, 'more column')}: choose with -c, or see all with -f csv."
    return [more] if count else []


def _comfortable_width(column: Column) -> int:
    """Return a width at which the header wraps between words, and only long text is cut."""
    longest_word = max(map(len, column.header.split()), default=0)
    return max(
        longest_word,
        min(column.content_width, _LONG_TEXT if column.least_width else column.content_width),
    )


def _tight_width(column: Column) -> int:
    """Return a width that keeps 9 characters of the header, 14 of a text, and all of a number."""
    return max(
        min(column.header_width, 9),
        min(column.content_width, 14 if column.least_width else column.content_width),
    )


def _least_width(column: Column) -> int:
    """Return the least width that the column's cells allow, whatever becomes of its header."""
    return min(column.content_width, column.least_width or column.content_width)


def _format_column(table: pa.Table, name: str, display: Display) -> Column:
    """Format the column `name` for the screen. Decimals are rounded and aligned, except in ids."""
    values = flat(table[name])
    if display.view == "worlds" and pa.types.is_list(values.type):
        joined = pc.binary_join(values, ", ")
        text = pc.if_else(pc.equal(joined, ""), "(none)", joined)
        return replace(Column.of(name, text), wraps=True)
    if display.view == "reach" and name in display.other_measures and cells.is_numeric(table[name]):
        return Column.of(name, numbers.align_at_point(value_texts(table[name])), numeric=True)
    if display.view == "reach" and name == CHANCE:
        typed = [str(chance or "").removesuffix(".0") for chance in table[name].to_pylist()]
        return Column.of(name, numbers.align_at_point(typed), numeric=True)
    is_id = name in (*display.ids, *display.labels) and name not in (display.score, *display.values)
    floats = None
    if pa.types.is_floating(values.type) and not is_id:
        # A float32 goes through its text, since a direct cast would turn 0.1 into 0.10000000149.
        exact = values if pa.types.is_float64(values.type) else as_text(values).cast(pa.float64())
        floats = exact.to_numpy(zero_copy_only=False)
        floats = significant(floats) if name in display.rounded else floats
    elif is_text(values.type) and not is_id and name != display.score:
        floats = numbers.parse_long_decimals(values)
    if name == display.rank and is_text(values.type):  # Shared places, such as =1, are text.
        return Column.of(name, values, numeric=True)
    style = "bold" if name in display.values else ""
    if floats is None:
        column = Column.of(name, as_text(values), cells.is_numeric(table[name]), style)
        return replace(column, least_width=None) if name in (display.score, MEMBERSHIP) else column
    is_score = name in (display.score, display.shrunk_column)
    digits = numbers.digits_to_distinguish(floats) if is_score else numbers.DIGITS
    texts = numbers.format_numbers(floats, display.tolerance_of(name), digits)
    if is_score and display.shrunk_column:  # Raw and shrunk scores compare best in one notation.
        texts = list(map(numbers.without_exponent, floats.tolist(), texts))
    return Column.of(name, numbers.align_at_point(texts), True, style)
