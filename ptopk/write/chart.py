"""`--plot`: an answer as bars, and a rank distribution as a heat map."""

import io
import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ptopk.errors import UsageError, printable, quoted
from ptopk.util.text import as_text
from ptopk.util.types import flat, normalized
from ptopk.write import destination
from ptopk.write.display import CHART_LINES, MEMBERSHIP, RANK, Display, Result
from ptopk.write.formats import CHART_FORMATS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_LINES = 50  # beyond this, names would overlap and only some lines get one
_LONGEST_LABEL = 36
_MEMBER, _OTHER, _OWN = "#0b6fa4", "#e08a1e", "#c9ced4"  # distinct also to the colour-blind
_SETTINGS: Any = {
    "text.parse_math": False,  # a `$` in a name is a dollar
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ptopk",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


class Chart:
    """Checks its file and its library when made, which is before any input is read."""

    def __init__(self, path: str) -> None:
        self._extension = os.path.splitext(path)[1].lower()
        if self._extension not in CHART_FORMATS:
            raise UsageError(f"--plot writes .png or .svg files, not {quoted(path)}")
        if find_spec("matplotlib") is None:
            raise UsageError(
                "--plot needs the plot extra: in a clone of ptopk, run pip install '.[plot]'"
            )
        destination.check_writable(path)

    def render(self, result: Result) -> bytes:
        _import_matplotlib()
        import matplotlib.style
        from matplotlib.figure import Figure

        whole, display = result
        table = whole.slice(0, CHART_LINES)
        with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the font lacks a letter; a box is drawn
            figure = Figure(
                (8, 1.8 + 0.22 * min(len(table), _NAMED_LINES)), 150, layout="constrained"
            )
            axes = figure.add_subplot()
            if len(table) and (display.view != "ranks" or len(display.values) > 1):
                if display.view == "ranks":
                    table = _heat_map(axes, table, display)
                else:
                    _bars(axes, table, display)
                _name_lines(axes, table, display)
            else:
                axes.set_axis_off()
                axes.text(0.5, 0.5, "The answer is empty.", ha="center")
            cut = (
                f" (the first {len(table):,} of {len(whole):,})" if len(whole) > len(table) else ""
            )
            axes.set_title(display.title + cut, loc="left", fontweight="bold")
            image = io.BytesIO()
            undated = {"Date": None} if self._extension == ".svg" else None
            figure.savefig(image, format=self._extension[1:], metadata=undated)
        return image.getvalue()


def _import_matplotlib() -> None:
    """A chart uses no backend and no `matplotlibrc`, so trouble with either is not reported."""
    import logging

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        with warnings.catch_warnings(action="ignore"):
            import_module("matplotlib")
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def _bars(axes: "Axes", table: pa.Table, display: Display) -> None:
    name = display.values[0]
    values, lines = table[name].to_numpy(), np.arange(len(table))
    listed = MEMBERSHIP in table.column_names
    member = table[MEMBERSHIP].to_numpy() if listed else np.ones(len(table), dtype=bool)
    sparse, paired = len(table) <= _NAMED_LINES, bool(display.own) and name.endswith("prob")
    # Many lines are too thin to pair, so there the row's own probability lies behind.
    height, shift = (0.4, 0.2) if sparse and paired else (0.8 if sparse else 1.0, 0.0)
    for chosen, colour, label in ((member, _MEMBER, "in"), (~member, _OTHER, "not in")):
        if chosen.any():
            legend = f"{name}, {label} the answer set"
            axes.barh(
                lines[chosen] - shift, values[chosen], height, color=colour, label=legend, zorder=3
            )
    if paired:
        axes.barh(lines + shift, display.own, height, color=_OWN, label="own probability", zorder=2)
    axes.set_xlabel("probability" if name.endswith("prob") else name)
    axes.set_xlim(left=0)
    axes.grid(axis="x", color="#e8e8e8")
    axes.figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _heat_map(axes: "Axes", table: pa.Table, display: Display) -> pa.Table:
    """Returns the table in the order drawn: by mean rank, which makes a diagonal of the map."""
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import MaxNLocator

    matrix = np.column_stack([table[name].to_numpy() for name in display.values[:-1]])
    totals = matrix.sum(axis=1)
    mean_rank = np.full(len(table), np.inf)
    np.divide(matrix @ np.arange(matrix.shape[1]), totals, out=mean_rank, where=totals > 0)
    order = np.lexsort((mean_rank, np.cumsum(table[RANK].to_numpy() == 1)))
    image = axes.imshow(
        matrix[order],
        "Blues",
        PowerNorm(0.5, vmin=0),  # or the few likeliest cells would leave all others white
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, matrix.shape[1] + 0.5, len(table) - 0.5, -0.5),
    )
    axes.figure.colorbar(image, ax=axes, label="probability", aspect=max(20, min(len(table), 50)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel("rank")
    return pa.table([normalized(c).take(order) for c in table.columns], table.column_names)


def _name_lines(axes: "Axes", table: pa.Table, display: Display) -> None:
    step = -(-len(table) // _NAMED_LINES)
    lines = np.arange(0, len(table), step)
    names = [
        n for n in (*display.by, display.label or display.score) if n and n in table.column_names
    ]
    columns = [
        as_text(flat(table[name]).take(lines)).fill_null("").to_pylist() for name in [RANK, *names]
    ]
    labels = [
        f"{_shortened(' / '.join(rest))}  #{rank}" for rank, *rest in zip(*columns, strict=True)
    ]
    axes.set_yticks(lines, labels)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.set_ylabel(_shortened(" / ".join(names)) + (f" (one in {step} named)" if step > 1 else ""))


def _shortened(label: str) -> str:
    """Long names often differ only at one end, so the middle goes."""
    label, half = printable(label).replace("\ufffe", "").replace("\uffff", ""), _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"
