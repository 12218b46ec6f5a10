"""Drawing charts: an answer as bars, rank distributions as a heat map, a league as intervals."""

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.errors import counted
from ptopk.util.arrays import Floats, Ints, run_totals, stable_order
from ptopk.write.display import MEMBERSHIP, Display
from ptopk.write.labels import COLOURS, add_title, shortened
from ptopk.write.rank_view import by_mean_rank, rank_matrix, two_decimals
from ptopk.write.view import with_view_columns

_MOST_LINES = 150  # the most lines that a chart draws with their names
_FEW_LINES = 20  # A result this short is drawn whole. A large league names this many leaders.
_MOST_NAMED_IN_LEAGUE = 60  # A league with more lines names only its leaders.
_MOST_VECTOR_LINES = 1000  # More lines are rasterized, or an SVG file would be slow to open.
# A rival is a line that is drawn although it is not in the answer set. See `_lines_to_draw`.
_MOST_RIVALS = 30  # the most rivals in each group
_RIVAL_SHARE = 0.05  # a rival's least top-k probability, as a share of the weakest member's
_MOST_PRINTED_RANKS, _MOST_PRINTED_LINES = 15, 30  # the largest heat map that prints its values
_MEMBER_COLOUR, _NON_MEMBER_COLOUR, _GREY = *COLOURS[:2], "#c9ced4"


def draw(figure: Figure, full_table: pa.Table, display: Display) -> None:
    """Draw a result on an empty figure, as `display.view` asks, and set the figure's size."""
    full_table, display = with_view_columns(full_table, display)
    if display.view == "league" and len(full_table) > _MOST_NAMED_IN_LEAGUE:
        _draw_large_league(figure, full_table, display)
        return
    lines = _lines_to_draw(full_table, display)
    table, left_out = tables.take(full_table, lines), _left_out_caption(full_table, lines, display)
    display = display.select_lines(lines)
    shows_shrinkage = (
        display.view == "answer" and display.shrunk_column is not None and len(table) > 0
    )
    figure.set_size_inches(10 if shows_shrinkage else 8, 2.0 + 0.22 * len(table))
    axes, *beside = figure.subplots(1, 1 + shows_shrinkage, sharey=True, squeeze=False)[0]
    add_title(figure, display)
    figure.axes[-1].set_title(left_out, loc="right", fontsize=8)
    if not len(table) or (display.view == "ranks" and not display.k):
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The answer is empty.", ha="center")
        return
    if display.view == "ranks":
        table, display = by_mean_rank(table, display)
        _draw_heat_map(axes, table, display)
    elif display.view == "league":
        _draw_intervals(axes, table)
        _add_grid_and_legend(figure)
    else:
        _draw_bars(axes, table, display)
        if shows_shrinkage:
            _draw_shrinkage(beside[0], table, display)
        _add_grid_and_legend(figure)
    _label_lines(axes, table, display)


def _draw_large_league(figure: Figure, table: pa.Table, display: Display) -> None:
    """Draw two panels of rank intervals: the leaders by name, and every line without names."""
    figure.set_size_inches(11, 6.2)
    leader_axes, league_axes = figure.subplots(1, 2)
    add_title(figure, display)
    places = table[display.rank].to_numpy()
    leaders = tables.take(table, np.sort(stable_order(places)[:_FEW_LINES]))
    _draw_intervals(leader_axes, leaders)
    _label_lines(leader_axes, leaders, display)
    leader_axes.set_title(f"{len(leaders)} leaders", loc="left")

    # Many small groups would hide each other, so each line has its own height.
    lines, low, median, high = np.arange(1, len(table) + 1), *_rank_columns(table)
    points_per_line = 330 / len(table)  # The axes are about 330 points high.
    style: dict[str, Any] = {"color": _MEMBER_COLOUR, "rasterized": len(table) > _MOST_VECTOR_LINES}
    league_axes.hlines(
        lines, low, high, alpha=0.45, linewidth=np.clip(0.8 * points_per_line, 0.3, 4), **style
    )
    league_axes.plot(
        median, lines, "o", markersize=np.clip(points_per_line, 1, 4), markeredgewidth=0, **style
    )
    league_axes.set_ylim(len(table) * 1.01, -0.01 * len(table))
    league_axes.set_ylabel("line of the table" if display.by else "place in the league")
    league_axes.set_title(f"all {len(table):,}", loc="left")
    _set_rank_axis(league_axes, high)
    _add_grid_and_legend(figure)


def _lines_to_draw(table: pa.Table, display: Display) -> Ints:
    """Return the indices of the lines to draw: the answer set and its rivals, up to `_MOST_LINES`.

    Rivals are the next lines of each group that have a fair share of the weakest member's top-k
    probability. Without such probabilities, they are about as many lines as the answer set has. A
    table that is short, or that marks no answer set, is drawn from its start.
    """
    if len(table) <= _FEW_LINES or not (
        display.view == "ranks" or MEMBERSHIP in table.column_names
    ):
        return np.arange(min(len(table), _MOST_LINES))
    rank = table[display.rank].to_numpy()
    is_member = rank <= display.k if display.view == "ranks" else table[MEMBERSHIP].to_numpy()
    # Ranks start again at 1 in each group. `answer_size` has, for each line, that of its group.
    group_bounds = np.append(np.flatnonzero(rank == 1), len(rank))
    answer_size = np.repeat(run_totals(is_member.astype(int), group_bounds), np.diff(group_bounds))
    if "topk_prob" in display.values:
        prob = table["topk_prob"].to_numpy()
        weakest_prob = prob[np.arange(len(rank)) - rank + answer_size.clip(min=1)]
        is_rival = (
            (prob >= _RIVAL_SHARE * weakest_prob)
            & (prob > 0)
            & (rank <= answer_size + _MOST_RIVALS)
        )
    else:
        is_rival = rank <= answer_size + answer_size.clip(3, _MOST_RIVALS)
    return np.flatnonzero(is_member | is_rival)[:_MOST_LINES]


def _left_out_caption(full_table: pa.Table, lines: Ints, display: Display) -> str:
    """Return a caption that counts the lines that are not among `lines`, or "" if all are drawn."""
    if len(lines) == len(full_table):
        return ""
    caption = f"{counted(len(full_table) - len(lines), 'line')} left out"
    if "topk_prob" in display.values:
        highest = np.delete(full_table["topk_prob"].to_numpy(), lines).max()
        caption += f", the likeliest at {highest:.2g}" if highest < 0.99 else ""
    return caption


def _draw_bars(axes: Axes, table: pa.Table, display: Display) -> None:
    """Draw a bar for each line's first computed value, coloured by membership of the answer set.

    If that value is a probability, a grey bar shows the probability that the row exists at all.
    """
    name = display.values[0]
    values, lines = table[name].to_numpy(), np.arange(len(table))
    has_membership = MEMBERSHIP in table.column_names
    is_member = table[MEMBERSHIP].to_numpy() if has_membership else np.ones(len(table), dtype=bool)
    presence = display.lines.presence if name.endswith("prob") else None
    height, shift = (0.75, 0.0) if presence is None else (0.4, 0.2)
    for chosen, colour, label in (
        (is_member, _MEMBER_COLOUR, "in"),
        (~is_member, _NON_MEMBER_COLOUR, "not in"),
    ):
        if chosen.any():
            legend = f"{name}, {label} the answer set"
            axes.barh(lines[chosen] - shift, values[chosen], height, color=colour, label=legend)
    if presence is not None:
        axes.barh(lines + shift, presence, height, color=_GREY, label="own probability")
    axes.set_xlabel("probability" if name.endswith("prob") else name)
    axes.set_xlim(left=0)


def _draw_shrinkage(axes: Axes, table: pa.Table, display: Display) -> None:
    """Draw each line's raw score and its shrunk score, joined by a stroke."""
    raw, moved = display.lines.raw_score, table[display.shrunk_column].to_numpy()
    assert raw is not None
    lines = np.arange(len(table))
    axes.hlines(lines, raw, moved, color=_GREY, linewidth=2)
    axes.plot(raw, lines, "o", color="#6b7280", markerfacecolor="white", label="raw score")
    axes.plot(moved, lines, "o", color="#222222", markersize=5, label=display.shrunk_column)
    axes.set_xlabel(shortened(display.score or ""))
    axes.xaxis.set_major_locator(MaxNLocator(6))


def _draw_intervals(axes: Axes, table: pa.Table) -> None:
    """Draw each line's rank interval, with a dot at its median rank."""
    lines, low, median, high = np.arange(len(table)), *_rank_columns(table)
    axes.hlines(
        lines, low, high, color=_MEMBER_COLOUR, alpha=0.45, linewidth=4, label="rank interval"
    )
    axes.plot(median, lines, "o", color=_MEMBER_COLOUR, markersize=5, label="median rank")
    _set_rank_axis(axes, high)


def _rank_columns(table: pa.Table) -> tuple[Floats, Floats, Floats]:
    """Return the low end of each line's rank interval, its median rank, and the high end."""
    low, median, high = (table[n].to_numpy() for n in ("rank_low", "median_rank", "rank_high"))
    return low, median, high


def _set_rank_axis(axes: Axes, ranks: Floats) -> None:
    """Make the x axis run from rank 1 to the largest of `ranks`, with ticks at whole numbers."""
    last = np.nanmax(ranks, initial=1)
    axes.set_xlim(1 - max(0.5, last / 50), last + max(0.5, last / 50))
    ticks = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(1, last)
    axes.set_xticks([1, *(tick for tick in ticks if 1 < tick <= last)])
    axes.set_xlabel("rank")


def _add_grid_and_legend(figure: Figure) -> None:
    """Add grid lines and one legend. A tall figure also gets tick labels along its top."""
    for axes in figure.axes:
        axes.set_axisbelow(True)
        axes.grid(axis="x", color="#e8e8e8")
        axes.tick_params(labeltop=figure.bbox.height / figure.dpi > 10)
    figure.legend(loc="outside lower center", ncols=2 + len(figure.axes), frameon=False)


def _draw_heat_map(axes: Axes, table: pa.Table, display: Display) -> None:
    """Draw each line's probability of each rank, with printed values if small or else a scale."""
    matrix = rank_matrix(table, display)
    # On a linear scale, the few likeliest cells would leave all the others white.
    norm = PowerNorm(0.5, vmin=0)
    extent = (0.5, display.k + 0.5, len(table) - 0.5, -0.5)
    image = axes.imshow(
        matrix, "Blues", norm, aspect="auto", interpolation="nearest", extent=extent
    )
    axes.set_xlabel("rank")
    if display.k > _MOST_PRINTED_RANKS or len(table) > _MOST_PRINTED_LINES:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.figure.colorbar(image, ax=axes, label="probability", aspect=max(20, len(table)))
        return
    axes.set_xticks(range(1, display.k + 1))
    for (line, rank), value in np.ndenumerate(matrix):
        if value > 0:
            ink = "white" if value > 0.4 * matrix.max() else "black"
            text = two_decimals(float(value))
            axes.text(rank + 1, line, text, ha="center", va="center", color=ink, fontsize=8)


def _label_lines(axes: Axes, table: pa.Table, display: Display) -> None:
    """Label each line on the y axis with its group, its name or else its score, and its rank."""
    naming_columns = [*display.labels] or [display.score or "", *display.other_measures]
    names = [
        n for n in dict.fromkeys([*display.by, *naming_columns]) if n and n in table.column_names
    ]
    cells = [as_text(table[name]).fill_null("").to_pylist() for name in names]
    places = [f"  #{rank}".replace("#=", "=") for rank in table[display.rank].to_pylist()]
    labels = [
        shortened(" / ".join(parts)) + place for place, *parts in zip(places, *cells, strict=True)
    ]
    axes.set_yticks(range(len(table)), labels)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.set_ylabel(shortened(" / ".join(names)))
