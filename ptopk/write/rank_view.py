"""Rank distributions for people, on a terminal or in a chart."""

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.util.arrays import Floats, run_heads, significant
from ptopk.write.display import Display


def rank_matrix(table: pa.Table, display: Display) -> Floats:
    ranks = [table[name].to_numpy() for name in display.values[:-1]]
    return np.column_stack(ranks) if ranks else np.empty((len(table), 0))


def by_mean_rank(table: pa.Table, display: Display) -> tuple[pa.Table, Display]:
    """Order lines whose top-k probabilities look equal by their mean rank.

    Such lines share a place. So the rank column becomes text, with `=1` for each of the lines that
    share the first place.
    """
    matrix = rank_matrix(table, display)
    totals, mean_rank = matrix.sum(axis=1), np.full(len(table), np.inf)
    np.divide(matrix @ np.arange(matrix.shape[1]), totals, out=mean_rank, where=totals > 0)
    heads = run_heads(significant(table[display.values[-1]].to_numpy(), 4))
    heads |= table[display.rank].to_numpy() == 1
    is_tied = ~(heads & np.append(heads[1:], True))
    order = np.lexsort((mean_rank.round(9), np.cumsum(heads)))
    shared = table[display.rank].to_numpy()[heads][np.cumsum(heads) - 1]
    places = pa.array(np.char.add(np.where(is_tied, "=", ""), shared.astype(str)), pa.string())
    table = tables.take(table, order)
    table = table.set_column(table.column_names.index(display.rank), display.rank, places)
    return table, display.of_lines(order)


def two_decimals(probability: float) -> str:
    """Four characters, which are 0.00 or 1.00 for no other value."""
    if 0 < probability < 0.005:
        return "<.01"
    return ">.99" if 0.995 <= probability < 1 - 1e-12 else f"{probability:.2f}"
