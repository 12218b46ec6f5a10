"""The view of a league table, in which each line draws its rank interval."""

import numpy as np
import pyarrow as pa

from ptopk.write.display import Display
from ptopk.write.terminal import pictures
from ptopk.write.terminal.fitting import fit, hidden_remark
from ptopk.write.terminal.screen import GAP, Screen, span

_NARROWEST_AXIS, _WIDEST_AXIS = 14, 50
_SHORT_HEADERS = {
    "mean_rank": "mean", "median_rank": "median", "rank_low": "low", "rank_high": "high",
    "best_prob": "best", "topk_prob": "top k", "expected_loss": "loss",
}  # fmt: skip


def show(screen: Screen, table: pa.Table, display: Display) -> None:
    is_empty = [n for n in ("sucra", "expected_loss") if table[n].null_count == len(table) > 0]
    table = table.drop_columns(is_empty)
    names = table.column_names
    vital = [display.rank, *display.by, *(display.labels or [display.score or ""])]
    vital += ["mean_rank", "rank_low", "rank_high", "best_prob", "topk_prob"]
    preferred = [display.score, *display.values, *display.spread, *names]
    optional = [name for name in preferred if name in names and name is not None]
    widths = screen.width - _NARROWEST_AXIS - GAP, screen.width
    columns = fit(table, display, vital, optional, widths, _SHORT_HEADERS)

    shown = list(columns.values())
    room = min(screen.width - span(shown) - GAP, _WIDEST_AXIS)
    if room >= 4 and table["median_rank"].null_count < len(table):
        ranks = [table[name].to_numpy() for name in ("rank_low", "median_rank", "rank_high")]
        axis = pictures.intervals(np.column_stack(ranks), room, screen)
        shown.insert(list(columns).index("rank_high") + 1, axis)
    screen.draw(shown, len(table))
    for remark in (f"{display.title}.", *hidden_remark(len(names) - len(columns))):
        screen.say(remark, "dim")
