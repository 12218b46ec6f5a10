"""The terminal view of an answer, of rank distributions, and of any table without its own view."""

from collections.abc import Sequence

import pyarrow as pa

from ptopk.util.arrays import Floats
from ptopk.write.display import MEMBERSHIP, Display
from ptopk.write.rank_view import by_mean_rank, rank_matrix
from ptopk.write.terminal import numbers, pictures
from ptopk.write.terminal.fitting import fit_columns, hidden_columns_remark
from ptopk.write.terminal.screen import GAP, Column, Screen, total_width

_WIDEST_BAR, _NARROWEST_BAR = 20, 8  # in characters
# If every probability is below this, bars are scaled to the highest, or they would hardly show.
_FAINT = 0.1


def show(screen: Screen, table: pa.Table, display: Display) -> None:
    """Print as many columns as fit the screen, with bars or shades for the probabilities.

    The rank, names, score, probability and computed columns are always shown. Lines outside the
    answer set are dimmed.
    """
    matrix, remarks = None, list[str]()
    if display.view == "ranks" and not display.has_chosen_columns and display.k:
        table, display, matrix = _as_rank_view(table, display)
    names = table.column_names
    bar_column = next((n for n in display.values if n in names and n.endswith("prob")), None)
    required = _required_columns(names, display)
    picture_width = _NARROWEST_BAR + GAP if bar_column else 0
    if matrix is not None:
        picture_width = min(6 * display.k, screen.width // (3 if display.k > 6 else 2))
    optional = [name for name in (*display.other_measures, *names) if name in names]
    widths = screen.width - picture_width, screen.width
    columns = fit_columns(table, display, required, optional, widths, short_headers={})
    shown = list(columns.values())
    room = screen.width - total_width(shown) - GAP
    if matrix is not None and len(table):
        # The ranks go before the last column, which is their sum, the top-k probability.
        shown[-1:-1] = _rank_columns(matrix, max(room, 4), screen)
    elif bar_column and room >= 4 and len(table):
        bar, remarks = _bars(table, bar_column, display, room, screen)
        shown.insert(list(columns).index(bar_column) + 1, bar)
    remarks += hidden_columns_remark(len(names) - len(columns))

    member = table[MEMBERSHIP] if MEMBERSHIP in names and display.view == "answer" else None
    screen.print_table(
        shown, len(table), lambda row: "" if member is None or member[row].as_py() else "dim"
    )
    if remarks:
        screen.print_text(" ".join(remarks), "dim")


def _required_columns(names: list[str], display: Display) -> Sequence[str | None]:
    """Return the columns that are shown however narrow the screen is. Some may not exist."""
    if display.has_chosen_columns or display.view in ("plain", "worlds", "reach"):
        return names
    of_input = [*display.labels, *display.by, display.score, display.prob]
    return [display.rank, MEMBERSHIP, *of_input, display.shrunk_column, *display.values]


def _bars(
    table: pa.Table, name: str, display: Display, room: int, screen: Screen
) -> tuple[Column, list[str]]:
    """Return bars for the probabilities in the column `name`, and any remark on their scale."""
    values = table[name].fill_null(0).to_numpy()
    values = numbers.round_to_tolerance(values, display.tolerance_of(name))
    full_scale = values.max() if 0 < values.max() < _FAINT else 1.0
    remarks = [f"A full bar is {numbers.format_number(full_scale)}."] if full_scale < 1 else []
    return pictures.bars(values, full_scale, min(room, _WIDEST_BAR), screen), remarks


def _as_rank_view(table: pa.Table, display: Display) -> tuple[pa.Table, Display, Floats]:
    """Split a result of `ranks` into a table, its display and a (line, rank) probability matrix.

    The table loses the columns that the matrix holds, and its rank column too if all lines share
    the first place. Tied lines are reordered by `by_mean_rank`.
    """
    table, display = by_mean_rank(table, display)
    tells_nothing = table[display.rank].unique().to_pylist() == ["=1"]
    unshown = [*display.values[:-1], *([display.rank] if tells_nothing else [])]
    return table.drop_columns(unshown), display, rank_matrix(table, display)


def _rank_columns(matrix: Floats, room: int, screen: Screen) -> list[Column]:
    """Return columns that draw a (line, rank) probability matrix within `room` characters.

    Each rank gets a column of numbers if they all fit. Otherwise there is one strip of shades.
    """
    for prefix in ("rank_", ""):
        headers = [f"{prefix}{rank + 1}" for rank in range(matrix.shape[1])]
        if sum(max(4, len(header)) + GAP for header in headers) <= room + GAP:
            highest = matrix.max()
            return [
                pictures.shaded_cells(*named, highest)
                for named in zip(headers, matrix.T, strict=True)
            ]
    return [pictures.shade_strip(matrix, room, screen)]
