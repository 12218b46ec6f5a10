"""The view of an answer: as much of the table as the width allows, and what matters always."""

import pyarrow as pa

from ptopk.util.arrays import Floats
from ptopk.write.display import MEMBERSHIP, Display
from ptopk.write.rank_view import by_mean_rank, rank_matrix
from ptopk.write.terminal import numbers, pictures
from ptopk.write.terminal.fitting import fit, hidden_remark
from ptopk.write.terminal.screen import GAP, Column, Screen, span

_WIDEST_BAR, _NARROWEST_BAR = 20, 8
_FAINT = 0.1  # below this, bars are scaled to the highest value or none would show


def show(screen: Screen, table: pa.Table, display: Display) -> None:
    matrix, remarks = None, []
    if display.view == "ranks" and not display.picked and display.k:
        table, display, matrix = _as_rank_view(table, display)
    names = table.column_names
    barred = next((n for n in display.values if n in names and n.endswith("prob")), None)
    vital = [display.rank, MEMBERSHIP, *display.labels, display.score, display.prob]
    vital += [display.moved, *display.by, *display.values]
    if display.picked or display.view in ("plain", "worlds"):
        vital = names

    picture = _NARROWEST_BAR + GAP if barred else 0
    if matrix is not None:
        picture = min(6 * display.k, screen.width // 3 if display.k > 6 else screen.width // 2)
    optional = [name for name in (*display.spread, *names) if name in names]
    columns = fit(table, display, vital, optional, (screen.width - picture, screen.width), {})
    shown = list(columns.values())
    room = screen.width - span(shown) - GAP
    if matrix is not None and len(table):
        shown[-1:-1] = _rank_columns(matrix, max(room, 4), screen)
    elif barred and room >= 4 and len(table):
        values = numbers.within(table[barred].fill_null(0).to_numpy(), display.tolerance_of(barred))
        full = values.max() if 0 < values.max() < _FAINT else 1.0
        bar = pictures.bars(values, full, min(room, _WIDEST_BAR), screen)
        shown.insert(list(columns).index(barred) + 1, bar)
        if full < 1:
            remarks.append(f"A full bar is {numbers.short(full)}.")
    remarks += hidden_remark(len(names) - len(columns))

    member = table[MEMBERSHIP] if MEMBERSHIP in names and display.view == "answer" else None
    screen.draw(
        shown, len(table), lambda row: "" if member is None or member[row].as_py() else "dim"
    )
    if remarks:
        screen.say(" ".join(remarks), "dim")


def _as_rank_view(table: pa.Table, display: Display) -> tuple[pa.Table, Display, Floats]:
    """The table without the ranks, which are drawn, and without places if all lines share one."""
    table, display = by_mean_rank(table, display)
    tells_nothing = table[display.rank].unique().to_pylist() == ["=1"]
    unshown = [*display.values[:-1], *([display.rank] if tells_nothing else [])]
    return table.drop_columns(unshown), display, rank_matrix(table, display)


def _rank_columns(matrix: Floats, room: int, screen: Screen) -> list[Column]:
    for prefix in ("rank_", ""):
        headers = [f"{prefix}{rank + 1}" for rank in range(matrix.shape[1])]
        if sum(max(4, len(header)) + GAP for header in headers) <= room + GAP:
            highest = matrix.max()
            return [
                pictures.shaded(*named, highest) for named in zip(headers, matrix.T, strict=True)
            ]
    return [pictures.strip(matrix, room, screen)]
