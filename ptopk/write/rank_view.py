"""Preparing the result of `ptopk ranks` for a terminal or a chart."""

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.util.arrays import Floats, run_heads, significant
from ptopk.write.display import Display


def rank_matrix(table: pa.Table, display: Display) -> Floats:
    """Return the probability of each rank from 1 to k, with the axes (line, rank)."""
    ranks = [table[name].to_numpy() for name in display.values[:-1]]
    return np.column_stack(ranks) if ranks else np.empty((len(table), 0))


def by_mean_rank(table: pa.Table, display: Display) -> tuple[pa.Table, Display]:
    """Return the table and its display, with tied lines reordered by their mean rank in the top k.

    Neighbouring lines of a group are tied if their top-k probabilities agree to four digits. They
    share a place, so the rank column becomes text, with `=1` for each line that shares the first.
    """
    matrix = rank_matrix(table, display)
    totals, mean_rank = matrix.sum(axis=1), np.full(len(table), np.inf)
    np.divide(matrix @ np.arange(matrix.shape[1]), totals, out=mean_rank, where=totals > 0)
    starts_place = run_heads(significant(table[display.values[-1]].to_numpy(), 4))
    starts_place |= table[display.rank].to_numpy() == 1
    is_tied = ~(starts_place & np.append(starts_place[1:], True))
    order = np.lexsort((mean_rank.round(9), np.cumsum(starts_place)))
    shared_rank = table[display.rank].to_numpy()[starts_place][np.cumsum(starts_place) - 1]
    places = pa.array(np.char.add(np.where(is_tied, "=", ""), shared_rank.astype(str)), pa.string())
    table = tables.take(table, order)
    table = table.set_column(table.column_names.index(display.rank), display.rank, places)
    return table, display.select_lines(order)


def two_decimals(probability: float) -> str:
    """Return a probability in four characters, with `<.01` and `>.99` for nearly 0 and nearly 1."""
    if 0 < probability < 0.005:
        return "<.01"
    return ">.99" if 0.995 <= probability < 1 - 1e-12 else f"{probability:.2f}"
