"""An answer as bars, a rank distribution as a heat map, and a league table as intervals."""

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.errors import counted, printable
from ptopk.util.arrays import Floats, Ints, run_totals, stable_order
from ptopk.write.display import MEMBERSHIP, Display
from ptopk.write.rank_view import by_mean_rank, rank_matrix, two_decimals
from ptopk.write.view import with_view_columns

_MOST_LINES = 150
_FEW_LINES = 20  # so many are all drawn, however unlikely
_MOST_NAMED_IN_LEAGUE = 60
_MOST_VECTOR_LINES = 1000  # more would make an SVG file slow to open
_MOST_RIVALS = 30  # in a group
_RIVAL_SHARE = 0.05  # of the probability of the weakest member
_MOST_PRINTED_RANKS, _MOST_PRINTED_LINES = 15, 30
_LONGEST_LABEL = 36
_MEMBER, _OTHER, _OWN = "#0b6fa4", "#e08a1e", "#c9ced4"  # distinct also to the colour-blind


def draw(figure: Figure, whole: pa.Table, display: Display) -> None:
    whole, display = with_view_columns(whole, display)
    if display.view == "league" and len(whole) > _MOST_NAMED_IN_LEAGUE:
        _large_league(figure, whole, display)
        return
    lines = _worth_drawing(whole, display)
    table, left_out = tables.take(whole, lines), _left_out(whole, lines, display)
    display = display.of_lines(lines)
    shows_moves = display.view == "answer" and display.moved is not None and len(table) > 0
    figure.set_size_inches(10 if shows_moves else 8, 2.0 + 0.22 * len(table))
    axes, *beside = figure.subplots(1, 1 + shows_moves, sharey=True, squeeze=False)[0]
    _add_title(figure, display)
    figure.axes[-1].set_title(left_out, loc="right", fontsize=8)
    if not len(table) or (display.view == "ranks" and not display.k):
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The answer is empty.", ha="center")
        return
    if display.view == "ranks":
        table, display = by_mean_rank(table, display)
        _heat_map(axes, table, display)
    elif display.view == "league":
        _intervals(axes, table)
        _finish_with_legend(figure)
    else:
        _bars(axes, table, display)
        if shows_moves:
            _moves(beside[0], table, display)
        _finish_with_legend(figure)
    _name_lines(axes, table, display)


def _add_title(figure: Figure, display: Display) -> None:
    title = display.title.replace("\ufffe", "").replace("\uffff", "")  # which SVG cannot hold
    figure.suptitle(title, x=0.01, ha="left", multialignment="left", fontweight="bold")


def _large_league(figure: Figure, table: pa.Table, display: Display) -> None:
    """The leaders by name, beside every line at its place in the league."""
    figure.set_size_inches(11, 6.2)
    named, whole = figure.subplots(1, 2)
    _add_title(figure, display)
    places = table[display.rank].to_numpy()
    leaders = tables.take(table, np.sort(stable_order(places)[:_FEW_LINES]))
    _intervals(named, leaders)
    _name_lines(named, leaders, display)
    named.set_title(f"{len(leaders)} leaders", loc="left")

    # Many small groups would hide each other, so each line has its own height.
    lines, low, median, high = np.arange(1, len(table) + 1), *_rank_columns(table)
    points = 330 / len(table)  # that each line has, of the height of the axes
    style: dict[str, Any] = {"color": _MEMBER, "rasterized": len(table) > _MOST_VECTOR_LINES}
    whole.hlines(lines, low, high, alpha=0.45, linewidth=np.clip(0.8 * points, 0.3, 4), **style)
    whole.plot(median, lines, "o", markersize=np.clip(points, 1, 4), markeredgewidth=0, **style)
    whole.set_ylim(len(table) * 1.01, -0.01 * len(table))
    whole.set_ylabel("line of the table" if display.by else "place in the league")
    whole.set_title(f"all {len(table):,}", loc="left")
    _rank_axis(whole, high)
    _finish_with_legend(figure)


def _worth_drawing(table: pa.Table, display: Display) -> Ints:
    """The answer set and its real rivals, as far as each line can have a name."""
    if len(table) <= _FEW_LINES or not (
        display.view == "ranks" or MEMBERSHIP in table.column_names
    ):
        return np.arange(min(len(table), _MOST_LINES))
    rank = table[display.rank].to_numpy()
    member = rank <= display.k if display.view == "ranks" else table[MEMBERSHIP].to_numpy()
    bounds = np.append(np.flatnonzero(rank == 1), len(rank))
    members = np.repeat(run_totals(member.astype(int), bounds), np.diff(bounds))
    if "topk_prob" in display.values:
        prob = table["topk_prob"].to_numpy()
        weakest = prob[np.arange(len(rank)) - rank + members.clip(min=1)]
        is_rival = (prob >= _RIVAL_SHARE * weakest) & (prob > 0) & (rank <= members + _MOST_RIVALS)
    else:
        is_rival = rank <= members + members.clip(3, _MOST_RIVALS)
    return np.flatnonzero(member | is_rival)[:_MOST_LINES]


def _left_out(whole: pa.Table, lines: Ints, display: Display) -> str:
    if len(lines) == len(whole):
        return ""
    words = f"{counted(len(whole) - len(lines), 'line')} left out"
    if "topk_prob" in display.values:
        highest = np.delete(whole["topk_prob"].to_numpy(), lines).max()
        words += f", the likeliest at {highest:.2g}" if highest < 0.99 else ""
    return words


def _bars(axes: Axes, table: pa.Table, display: Display) -> None:
    name = display.values[0]
    values, lines = table[name].to_numpy(), np.arange(len(table))
    listed = MEMBERSHIP in table.column_names
    member = table[MEMBERSHIP].to_numpy() if listed else np.ones(len(table), dtype=bool)
    own = display.lines.own if name.endswith("prob") else None
    height, shift = (0.75, 0.0) if own is None else (0.4, 0.2)
    for chosen, colour, label in ((member, _MEMBER, "in"), (~member, _OTHER, "not in")):
        if chosen.any():
            legend = f"{name}, {label} the answer set"
            axes.barh(lines[chosen] - shift, values[chosen], height, color=colour, label=legend)
    if own is not None:
        axes.barh(lines + shift, own, height, color=_OWN, label="own probability")
    axes.set_xlabel("probability" if name.endswith("prob") else name)
    axes.set_xlim(left=0)


def _moves(axes: Axes, table: pa.Table, display: Display) -> None:
    raw, moved = display.lines.raw_score, table[display.moved].to_numpy()
    assert raw is not None
    lines = np.arange(len(table))
    axes.hlines(lines, raw, moved, color=_OWN, linewidth=2)
    axes.plot(raw, lines, "o", color="#6b7280", markerfacecolor="white", label="raw score")
    axes.plot(moved, lines, "o", color="#222222", markersize=5, label=display.moved)
    axes.set_xlabel(_shortened(display.score or ""))
    axes.xaxis.set_major_locator(MaxNLocator(6))


def _intervals(axes: Axes, table: pa.Table) -> None:
    lines, low, median, high = np.arange(len(table)), *_rank_columns(table)
    axes.hlines(lines, low, high, color=_MEMBER, alpha=0.45, linewidth=4, label="rank interval")
    axes.plot(median, lines, "o", color=_MEMBER, markersize=5, label="median rank")
    _rank_axis(axes, high)


def _rank_columns(table: pa.Table) -> tuple[Floats, Floats, Floats]:
    low, median, high = (table[n].to_numpy() for n in ("rank_low", "median_rank", "rank_high"))
    return low, median, high


def _rank_axis(axes: Axes, ranks: Floats) -> None:
    last = np.nanmax(ranks, initial=1)
    axes.set_xlim(1 - max(0.5, last / 50), last + max(0.5, last / 50))
    ticks = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(1, last)
    axes.set_xticks([1, *(tick for tick in ticks if 1 < tick <= last)])
    axes.set_xlabel("rank")


def _finish_with_legend(figure: Figure) -> None:
    for axes in figure.axes:
        axes.set_axisbelow(True)
        axes.grid(axis="x", color="#e8e8e8")
        axes.tick_params(labeltop=figure.bbox.height / figure.dpi > 10)
    figure.legend(loc="outside lower center", ncols=2 + len(figure.axes), frameon=False)


def _heat_map(axes: Axes, table: pa.Table, display: Display) -> None:
    matrix = rank_matrix(table, display)
    norm = PowerNorm(0.5, vmin=0)  # or the few likeliest cells would leave all others white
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


def _name_lines(axes: Axes, table: pa.Table, display: Display) -> None:
    own = [*display.labels] or [display.score or "", *display.spread]
    names = [n for n in dict.fromkeys([*display.by, *own]) if n and n in table.column_names]
    cells = [as_text(table[name]).fill_null("").to_pylist() for name in names]
    places = [f"  #{rank}".replace("#=", "=") for rank in table[display.rank].to_pylist()]
    labels = [
        _shortened(" / ".join(parts)) + place for place, *parts in zip(places, *cells, strict=True)
    ]
    axes.set_yticks(range(len(table)), labels)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.set_ylabel(_shortened(" / ".join(names)))


def _shortened(label: str) -> str:
    """Long names often differ only at one end, so the middle goes."""
    label, half = printable(label).replace("\ufffe", "").replace("\uffff", ""), _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"
