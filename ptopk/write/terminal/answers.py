"""The view of an answer: as much of the table as the width allows, and what matters always."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.errors import counted
from ptopk.util.arrays import DIGITS, significant
from ptopk.util.text import as_text
from ptopk.write import cells
from ptopk.write.display import MEMBERSHIP, RANK, Display
from ptopk.write.terminal import pictures
from ptopk.write.terminal.screen import GAP, Column, Screen, span, squeeze

_WIDEST_BAR, _NARROWEST_BAR = 20, 8
_LONG_TEXT = 32
_FAINT = 0.1  # below this, bars are scaled to the highest value or none would show


def show(screen: Screen, table: pa.Table, display: Display) -> None:
    ranks = [] if display.view != "ranks" or display.picked else list(display.values[:-1])
    pictured = set(ranks)
    names = [name for name in table.column_names if name not in pictured]
    barred = next(
        (name for name in display.values if name in names and name.endswith("prob")), None
    )
    vital = {
        RANK,
        MEMBERSHIP,
        display.label,
        display.score,
        display.prob,
        *display.by,
        *display.values,
    }
    if display.picked or display.view in ("plain", "worlds"):
        vital = set(names)

    picture = (
        min(6 * len(ranks), screen.width // 3) if ranks else _NARROWEST_BAR + GAP if barred else 0
    )
    columns = _fit(table, display, names, vital, screen.width - picture, screen.width)
    room = screen.width - span(list(columns.values())) - GAP
    shown, remarks = list(columns.values()), []
    if ranks and len(table):
        shown[-1:-1] = _rank_columns(table, ranks, max(room, 4), screen)
    elif barred and room >= 4 and len(table):
        values = table[barred].to_numpy()
        full = values.max() if 0 < values.max() < _FAINT else 1.0
        bar = pictures.bars(values, full, min(room, _WIDEST_BAR), screen)
        shown.insert(list(columns).index(barred) + 1, bar)
        if full < 1:
            remarks.append(f"A full bar is {full:.3g}.")
    if hidden := len(names) - len(columns):
        remarks.append(f"{counted(hidden, 'more column')}: choose with -c, or see all with -f csv.")

    member = table[MEMBERSHIP] if MEMBERSHIP in names and display.view == "answer" else None
    screen.draw(
        shown, len(table), lambda row: "" if member is None or member[row].as_py() else "dim"
    )
    if remarks:
        screen.say(" ".join(remarks), "dim")


def _fit(
    table: pa.Table,
    display: Display,
    names: list[str],
    vital: set[str | None],
    aim: int,
    width: int,
) -> dict[str, Column]:
    """Give up digits, then other columns, then the room for a picture, then letters of names."""

    @cache
    def column(name: str, digits: int) -> Column:
        return _column(table, name, display, digits)

    def fits(chosen: list[str], digits: int) -> bool:
        return len(chosen) * GAP < aim + GAP and span([column(n, digits) for n in chosen]) <= aim

    if fits(names, DIGITS):
        return {name: column(name, DIGITS) for name in names}
    kept = {name for name in names if name in vital}
    for name in names:
        if name not in kept and not fits([*kept, name], 6):
            break
        kept.add(name)
    for digits, room, floor in [
        (6, aim, _comfortable),
        (4, aim, _tight),
        (4, width, _tight),
        (3, width, lambda column: min(column.content, column.least or column.content)),
    ]:
        columns = {name: _column(table, name, display, digits) for name in names if name in kept}
        if squeeze(list(columns.values()), room, floor):
            break
    return columns


def _comfortable(column: Column) -> int:
    """Headers may wrap, and only long text is cut."""
    longest_word = max(map(len, column.header.split()), default=0)
    return max(longest_word, min(column.content, _LONG_TEXT if column.least else column.content))


def _tight(column: Column) -> int:
    return max(
        min(len(column.header), 9), min(column.content, 14 if column.least else column.content)
    )


def _column(table: pa.Table, name: str, display: Display, digits: int) -> Column:
    values = table[name]
    if display.view == "worlds" and pa.types.is_list(values.type):
        joined = pc.binary_join(values.combine_chunks(), ", ")
        return replace(
            Column.of(name, pc.if_else(pc.equal(joined, ""), "(none)", joined)), wraps=True
        )
    if digits < DIGITS and pa.types.is_float64(values.type) and name not in display.rounded:
        numbers = values.to_numpy()
        # A score keeps all its whole digits: 1234567.5 must not pass for 1235000.
        short = np.where(
            np.abs(numbers) < 10 ** (digits - 1), significant(numbers, digits), numbers.round()
        )
        text = as_text(pa.array(short, mask=np.isnan(numbers)))
    else:
        text = cells.column_text(table, name, display, digits)
    header = "#" if name == RANK and digits < DIGITS else name
    style = "bold" if name in display.values else ""
    column = Column.of(header, text, cells.is_numeric(values), style)
    return replace(column, least=None) if name in (display.score, MEMBERSHIP) else column


def _rank_columns(table: pa.Table, ranks: list[str], room: int, screen: Screen) -> list[Column]:
    matrix = np.column_stack([table[name].to_numpy() for name in ranks])
    for prefix in ("rank_", ""):
        if (
            sum(max(4, len(f"{prefix}{rank + 1}")) + GAP for rank in range(len(ranks)))
            <= room + GAP
        ):
            highest = matrix.max()
            return [
                pictures.shaded(f"{prefix}{r + 1}", at, highest) for r, at in enumerate(matrix.T)
            ]
    return [pictures.strip(matrix, room, screen)]
