"""Terminal columns that draw probabilities as bars or shades, and rank intervals as lines."""

import numpy as np
from rich.text import Text

from ptopk.util.arrays import Floats
from ptopk.write.rank_view import two_decimals
from ptopk.write.terminal.screen import Column, Screen

_EIGHTHS = " ▏▎▍▌▋▊▉"
_BLUES = (17, 18, 19, 25, 26, 32, 38, 44)  # codes of the 256 terminal colours, dark to bright


def bars(values: Floats, full_scale: float, width: int, screen: Screen) -> Column:
    """Return a column with a bar for each value. A value of `full_scale` fills the width."""

    def cell(row: int) -> Text:
        whole, eighths = divmod(round(8 * width * values[row] / full_scale), 8)
        bar = "█" * whole + _EIGHTHS[eighths].strip() if screen.unicode else "#" * whole
        return Text(bar, "cyan")

    return Column("", cell, width)


def intervals(ranks: Floats, width: int, screen: Screen) -> Column:
    """Return a column that draws each line's rank interval, with a dot at its median.

    `ranks` has the shape (lines, 3): the low end, the median and the high end. The axis just holds
    them all, and its ends are the header. A line with NaN is left empty.
    """
    known = ranks[~np.isnan(ranks)] if not np.isnan(ranks).all() else np.ones(1)
    first, last = int(known.min()), int(known.max())
    steps = max(1, last - first)
    if last - first < width:
        # Every rank gets the same number of characters, so that equal intervals look equal.
        width = (last - first) * min(4, (width - 1) // steps) + 1
    offsets = np.rint((ranks - first) * (width - 1) / steps)
    line, dot = "─●" if screen.unicode else "-o"

    def cell(row: int) -> Text:
        if np.isnan(offsets[row]).any():
            return Text()
        low, median, high = map(int, offsets[row])
        return Text(" " * low + line * (median - low) + dot + line * (high - median), "cyan")

    gap = width - len(f"{first}{last}")
    return Column(f"{first}{' ' * gap}{last}" if gap > 0 else "", cell, width)


def shaded_cells(header: str, values: Floats, highest: float) -> Column:
    """Return a column of probabilities to two decimals, on a background that brightens with them.

    A value of `highest` gets the brightest background.
    """

    def cell(row: int) -> Text:
        if (value := values[row]) == 0:
            return Text("   .", "dim")
        level = min(len(_BLUES) - 1, int(len(_BLUES) * value / highest))
        ink = "black" if level > 5 else "bright_white"
        return Text(two_decimals(value), f"{ink} on color({_BLUES[level]})")

    return Column(header, cell, 4, "right")


def shade_strip(matrix: Floats, width: int, screen: Screen) -> Column:
    """Return one column that draws a (line, rank) probability matrix, denser where likelier.

    If there are more ranks than `width`, each character shows the sum of a few neighbouring ranks.
    """
    k = matrix.shape[1]
    binned = np.add.reduceat(matrix, np.arange(0, k, -(-k // width)), axis=1)
    shades = " ░▒▓█" if screen.unicode else " .:*#"
    levels = np.ceil(4 * binned / (binned.max(initial=0) or 1) - 0.1).astype(int).clip(0, 4)
    levels = np.repeat(levels, min(3, width // levels.shape[1]), axis=1)
    return Column(
        f"ranks 1-{k}",
        lambda row: Text("".join(shades[level] for level in levels[row]), "cyan"),
        levels.shape[1],
    )
