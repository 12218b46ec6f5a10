"""Drawing the chart of `cutoff` and `total`: the probability of reaching each value."""

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ptopk.arrow.text import as_text
from ptopk.errors import counted
from ptopk.util.arrays import Floats
from ptopk.write.display import VALUE, Curves, Display
from ptopk.write.labels import COLOURS, add_title, shortened
from ptopk.write.reach_text import percent, value_texts

_MOST_LABELS = 8  # more marks than this get no words beside them
_RARE = 0.02  # a mark below this probability makes the probability axis logarithmic
_WIDE = 100  # the value axis is logarithmic if the values are positive and span this factor


def draw(figure: Figure, table: pa.Table, display: Display) -> None:
    """Draw a curve for each of the first groups, with a dot for each line of the table."""
    assert display.curves is not None
    curves = display.curves()
    figure.set_size_inches(8, 5)
    axes = figure.subplots()
    add_title(figure, display)
    count, lines = curves.marked_prob.shape
    drawn = min(count, len(COLOURS))
    if np.isnan(curves.value[:drawn]).all():
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No value is likely to be reached.", ha="center")
        return
    if count > drawn:
        axes.set_title(f"{counted(count - drawn, 'group')} left out", loc="right", fontsize=8)
    is_date = pa.types.is_date(curves.dtype) or pa.types.is_timestamp(curves.dtype)
    names = zip(
        *(as_text(table[name][::lines][:drawn]).fill_null("").to_pylist() for name in display.by),
        strict=True,
    )
    handles = [_draw_group(axes, curves, group, is_date) for group in range(drawn)]
    if display.by:
        labels = [shortened(" / ".join(cells)) for cells in names]
        title = shortened(" / ".join(display.by))
        legend = figure.legend(
            handles,
            [""] * drawn,
            loc="outside lower center",
            ncols=min(drawn, 4),
            title=title,
            frameon=False,
        )
        # Before version 3.10, `legend` would leave out a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    _set_axes(axes, curves, drawn, is_date)
    if count == 1 and lines <= _MOST_LABELS:
        _label_marks(axes, curves, value_texts(table[VALUE]), is_date)


def _on_axis(values: Floats, is_date: bool) -> Any:
    """Return values as matplotlib takes them. Dates come as seconds since 1970."""
    return (values * 1000).astype("datetime64[ms]") if is_date else values


def _draw_group(axes: Axes, curves: Curves, group: int, is_date: bool) -> Any:
    """Draw one group's curve and marks, and return the curve."""
    value = np.append(curves.value[group], curves.marked_value[group])
    prob = np.append(curves.prob[group], curves.marked_prob[group])
    known = np.flatnonzero(np.isfinite(value))
    order = known[np.lexsort((curves.sign * value[known], -prob[known]))]
    # A value that serves several chances is a step, and the curve is level between its steps.
    has_steps = (curves.value[group, 1:] == curves.value[group, :-1]).any()
    [curve] = axes.plot(
        _on_axis(value[order], is_date),
        prob[order],
        color=COLOURS[group],
        drawstyle="steps-pre" if has_steps else "default",
        linewidth=2,
    )
    marks = known[known >= curves.value.shape[1]]
    axes.plot(
        _on_axis(value[marks], is_date),
        prob[marks],
        "o",
        color=COLOURS[group],
        mec="white",
        ms=8,
        clip_on=False,
    )
    return curve


def _set_axes(axes: Axes, curves: Curves, drawn: int, is_date: bool) -> None:
    """Choose the scales of both axes, and write their ticks in plain numbers."""
    marked = curves.marked_prob[:drawn]
    values = np.append(curves.value[:drawn], curves.marked_value[:drawn])
    if ((marked > 0) & (marked < _RARE)).any():
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda prob, _: percent(prob)))
    if is_date:
        dates = ConciseDateFormatter(axes.xaxis.get_major_locator())  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(dates)
    else:
        if 0 < _WIDE * np.nanmin(values) < np.nanmax(values):
            axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
        if axes.get_xscale() == "linear":
            axes.locator_params("x", nbins=6, integer=pa.types.is_integer(curves.dtype))
    is_seconds = pa.types.is_duration(curves.dtype) or pa.types.is_time(curves.dtype)
    axes.set_xlabel(shortened(curves.subject, 80) + ", in seconds" * is_seconds)
    axes.set_ylabel("chance of reaching it")
    axes.set_axisbelow(True)
    axes.grid(color="#e8e8e8")


def _label_marks(axes: Axes, curves: Curves, texts: list[str], is_date: bool) -> None:
    """Write each mark's probability and value beside it, above the curve or near an edge below."""
    value, prob = curves.marked_value[0], curves.marked_prob[0]
    axes.autoscale_view()
    for line in np.flatnonzero(np.isfinite(value)).tolist():
        place = _on_axis(value[line : line + 1], is_date)[0]
        point = axes.xaxis.convert_units(place), prob[line]  # type: ignore[no-untyped-call]
        across, up = (axes.transData - axes.transAxes).transform(point)
        is_at_edge = curves.sign * (across - 0.5) > 0.25
        offset = curves.sign * (-7 if is_at_edge else 7), -12 if is_at_edge and up > 0.06 else 5
        axes.annotate(
            f"{percent(prob[line])} to reach {shortened(texts[line])}",
            (place, prob[line]),
            offset,
            textcoords="offset points",
            ha="left" if offset[0] > 0 else "right",
        )
