"""An answer as bars, a rank distribution as a heat map, and a league table as intervals."""

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.errors import counted, printable
from ptopk.util.arrays import Ints, Mask, run_totals
from ptopk.write.display import MEMBERSHIP, Display
from ptopk.write.rank_view import by_mean_rank, rank_matrix, two_decimals

_MOST_LINES = 150
_FEW_LINES = 20  # so many are all drawn, however unlikely
_MOST_RIVALS = 30  # in a group
_RIVAL_SHARE = 0.05  # of the probability of the weakest member
_MOST_PRINTED_RANKS, _MOST_PRINTED_LINES = 15, 30
_LONGEST_LABEL = 36
_MEMBER, _OTHER, _OWN = "#0b6fa4", "#e08a1e", "#c9ced4"  # distinct also to the colour-blind


def draw(figure: Figure, whole: pa.Table, display: Display) -> None:
    lines = _worth_drawing(whole, display)
    table = tables.take(whole, lines)
    figure.set_size_inches(8, 1.8 + 0.22 * len(table))
    axes = figure.add_subplot()
    axes.set_title(display.title, loc="left", fontweight="bold")
    if left_out := len(whole) - len(table):
        axes.set_title(_left_out(whole, lines, display, left_out), loc="right", fontsize=8)
    if not len(table) or (display.view == "ranks" and not display.k):
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The answer is empty.", ha="center")
        return
    is_numbered = np.ones(len(table), dtype=bool)
    if display.view == "ranks":
        table, is_tied = by_mean_rank(table, display)
        is_numbered = ~is_tied
        _heat_map(axes, table, display)
    elif display.view == "league":
        _intervals(axes, table)
    else:
        _bars(
            axes, table, display._replace(own=None if display.own is None else display.own[lines])
        )
    _name_lines(axes, table, display, is_numbered)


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


def _left_out(whole: pa.Table, lines: Ints, display: Display, count: int) -> str:
    words = f"{counted(count, 'line')} left out"
    if display.view != "league" and "topk_prob" in display.values:
        highest = np.delete(whole["topk_prob"].to_numpy(), lines).max()
        words += f", the likeliest at {highest:.2g}" if highest < 0.99 else ""
    return words


def _bars(axes: Axes, table: pa.Table, display: Display) -> None:
    name = display.values[0]
    values, lines = table[name].to_numpy(), np.arange(len(table))
    listed = MEMBERSHIP in table.column_names
    member = table[MEMBERSHIP].to_numpy() if listed else np.ones(len(table), dtype=bool)
    own = display.own if name.endswith("prob") else None
    height, shift = (0.75, 0.0) if own is None else (0.4, 0.2)
    for chosen, colour, label in ((member, _MEMBER, "in"), (~member, _OTHER, "not in")):
        if chosen.any():
            legend = f"{name}, {label} the answer set"
            axes.barh(lines[chosen] - shift, values[chosen], height, color=colour, label=legend)
    if own is not None:
        axes.barh(lines + shift, own, height, color=_OWN, label="own probability")
    axes.set_xlabel("probability" if name.endswith("prob") else name)
    axes.set_xlim(left=0)
    _finish_with_legend(axes)


def _intervals(axes: Axes, table: pa.Table) -> None:
    low, median, high = (table[n].to_numpy() for n in ("rank_low", "median_rank", "rank_high"))
    lines = np.arange(len(table))
    axes.hlines(lines, low, high, color=_MEMBER, alpha=0.45, linewidth=4, label="rank interval")
    axes.plot(median, lines, "o", color=_MEMBER, markersize=5, label="median rank")
    last = np.nanmax(high, initial=1)
    axes.set_xlim(1 - max(0.5, last / 50), last + max(0.5, last / 50))
    ticks = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(1, last)
    axes.set_xticks([1, *(tick for tick in ticks if 1 < tick <= last)])
    axes.set_xlabel("rank")
    _finish_with_legend(axes)


def _finish_with_legend(axes: Axes) -> None:
    axes.set_axisbelow(True)
    axes.grid(axis="x", color="#e8e8e8")
    axes.tick_params(labeltop=axes.figure.bbox.height / axes.figure.dpi > 10)
    axes.figure.legend(loc="outside lower center", ncols=3, frameon=False)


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


def _name_lines(axes: Axes, table: pa.Table, display: Display, is_numbered: Mask) -> None:
    own = [*display.labels] or [display.score or "", *display.spread]
    names = [n for n in dict.fromkeys([*display.by, *own]) if n and n in table.column_names]
    cells = [as_text(table[name]).fill_null("").to_pylist() for name in names]
    places = [f"  #{rank}" for rank in table[display.rank].to_pylist()]
    labels = [
        _shortened(" / ".join(parts)) + (place if shown else "")
        for place, shown, *parts in zip(places, is_numbered, *cells, strict=True)
    ]
    axes.set_yticks(range(len(table)), labels)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.set_ylabel(_shortened(" / ".join(names)))


def _shortened(label: str) -> str:
    """Long names often differ only at one end, so the middle goes."""
    label, half = printable(label).replace("\ufffe", "").replace("\uffff", ""), _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"
