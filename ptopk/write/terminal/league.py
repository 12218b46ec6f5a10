"""The view of a league table, in which each line draws its rank interval."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from ptopk.util.arrays import Ints
from ptopk.write.display import Display
from ptopk.write.terminal import pictures
from ptopk.write.terminal.fitting import fit, hidden_remark
from ptopk.write.terminal.screen import GAP, Screen, span

_NARROWEST_AXIS, _WIDEST_AXIS = 14, 50
_LONG_LEAGUE, _SECTION_LINES = 60, 20


def show(screen: Screen, table: pa.Table, display: Display) -> None:
    is_empty = [n for n in ("sucra", "expected_loss") if table[n].null_count == len(table) > 0]
    table = table.drop_columns(is_empty)
    names = table.column_names
    vital = [display.rank, *display.by, *(display.labels or [display.score or ""])]
    vital += ["mean_rank", "rank_low", "rank_high", "best_prob", "topk_prob"]
    vital += [display.score or "", display.moved or ""]
    preferred = [display.score, *display.values, *display.spread, *names]
    optional = [name for name in preferred if name in names and name is not None]
    widths = screen.width - _NARROWEST_AXIS - GAP, screen.width
    # On two lines a header is narrow, and still spells the name that -c takes.
    headers = {name: name.replace("_", "_\n") for name in (*display.values, display.moved or "")}
    columns = fit(table, display, vital, optional, widths, headers)

    shown, place = list(columns.values()), list(columns).index("rank_high") + 1
    room = min(screen.width - span(shown) - GAP, _WIDEST_AXIS)
    if room < 4 or table["median_rank"].null_count == len(table):
        screen.draw(shown, len(table))
    else:
        ranks = [table[name].to_numpy() for name in ("rank_low", "median_rank", "rank_high")]
        for lines in _sections(table[display.rank].to_numpy(), screen):
            if lines.start:
                screen.say("")
            axis = pictures.intervals(np.column_stack([r[lines] for r in ranks]), room, screen)
            section = [column.from_row(lines.start) for column in shown]
            screen.draw([*section[:place], axis, *section[place:]], lines.stop - lines.start)
    for remark in hidden_remark(len(names) - len(columns)):
        screen.say(remark, "dim")


def _sections(places: Ints, screen: Screen) -> list[slice]:
    """Runs of lines that share an axis. On one axis, a long league's intervals would be dots."""
    if places.max() <= _LONG_LEAGUE or not screen.has_headers:
        return [slice(0, len(places))]
    starts = np.union1d(0, np.flatnonzero(places % _SECTION_LINES == 1)).tolist()
    return [slice(start, stop) for start, stop in pairwise([*starts, len(places)])]
