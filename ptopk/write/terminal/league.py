"""The terminal view of a league table, in which each line has a picture of its rank interval."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from ptopk.util.arrays import Ints
from ptopk.write.display import Display
from ptopk.write.terminal import pictures
from ptopk.write.terminal.fitting import fit_columns, hidden_columns_remark
from ptopk.write.terminal.screen import GAP, Screen, total_width

_NARROWEST_AXIS, _WIDEST_AXIS = 14, 50  # the width of the picture of intervals, in characters
_LONG_LEAGUE = 60  # A league with more places is cut into sections, each with its own axis.
_SECTION_LINES = 20


def show(screen: Screen, table: pa.Table, display: Display) -> None:
    """Print as many of a league's columns as fit, with the intervals drawn after `rank_high`."""
    empty_columns = [n for n in ("sucra", "expected_loss") if table[n].null_count == len(table) > 0]
    table = table.drop_columns(empty_columns)
    names = table.column_names
    required = [display.rank, *display.by, *(display.labels or [display.score or ""])]
    required += ["mean_rank", "rank_low", "rank_high", "best_prob", "topk_prob"]
    required += [display.score or "", display.shrunk_column or ""]
    preferred = [display.score, *display.values, *display.other_measures, *names]
    optional = [name for name in preferred if name in names and name is not None]
    widths = screen.width - _NARROWEST_AXIS - GAP, screen.width
    # On two lines a header is narrow, and still spells the name that -c takes.
    headers = {
        name: name.replace("_", "_\n") for name in (*display.values, display.shrunk_column or "")
    }
    columns = fit_columns(table, display, required, optional, widths, headers)

    shown, axis_index = list(columns.values()), list(columns).index("rank_high") + 1
    room = min(screen.width - total_width(shown) - GAP, _WIDEST_AXIS)
    if room < 4 or table["median_rank"].null_count == len(table):
        screen.print_table(shown, len(table))
    else:
        ranks = [table[name].to_numpy() for name in ("rank_low", "median_rank", "rank_high")]
        for lines in _sections(table[display.rank].to_numpy(), screen):
            if lines.start:
                screen.print_text("")
            axis = pictures.intervals(np.column_stack([r[lines] for r in ranks]), room, screen)
            section = [column.from_row(lines.start) for column in shown]
            screen.print_table(
                [*section[:axis_index], axis, *section[axis_index:]], lines.stop - lines.start
            )
    for remark in hidden_columns_remark(len(names) - len(columns)):
        screen.print_text(remark, "dim")


def _sections(places: Ints, screen: Screen) -> list[slice]:
    """Return the slices of lines that share an axis, given each line's place in the league.

    On a single axis, a long league's intervals would shrink to dots.
    """
    if places.max() <= _LONG_LEAGUE or not screen.has_headers:
        return [slice(0, len(places))]
    starts = np.union1d(0, np.flatnonzero(places % _SECTION_LINES == 1)).tolist()
    return [slice(start, stop) for start, stop in pairwise([*starts, len(places)])]
