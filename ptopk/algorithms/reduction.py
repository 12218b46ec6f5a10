"""Algorithms 3 and 4: an induced event relation for each row, in O(kn²). No ties.

Row t induces one event for every other part, "a row of that part beats t", with the part's mass
above t as its probability. The events are independent, so Algorithm 2 applies to them:

    P(t) = p(t) · Pr[fewer than k of the events happen]

Each row gets a table of its own. For speed, the tables of a block of rows are filled side by side.
"""

import numpy as np

from ptopk.algorithms.common.table import Cost, first_column, fold_each, fold_seconds
from ptopk.algorithms.ranked import Goal, Ranked, Steps
from ptopk.util.arrays import Floats

_BLOCK_ENTRIES = 1 << 15  # tunes speed: tables with this many entries in all fit the L2 cache
_MOST_BLOCK_ROWS = 512  # tunes speed: listing the events within a block takes quadratic time


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    """Return each row's top-k probability, for one group without ties."""
    result = rows.prob.copy()
    mass_above = np.zeros(rows.part_count)
    size = _block_rows(goal.k)
    for start in range(0, len(rows), size):
        block = rows.steps.select(slice(start, start + size))
        tables = np.tile(first_column(goal.k)[:, None], len(block.part))
        for masses in _induced_events(block, mass_above):
            fold_each(tables, masses)
        result[start : start + size] *= tables[goal.k]
        np.maximum.at(mass_above, block.part, block.above + block.gain)
        goal.advance(len(block.part))
    return result


def _induced_events(block: Steps, mass_above: Floats) -> list[Floats]:
    """Return, for each part met so far, the probability that it beats each row of the block.

    `mass_above` is each part's mass before the block. A part that has no row in the block is the
    same for all rows, so its entry is a scalar. A row's own part counts as 0.
    """
    block_parts = np.unique(block.part)
    other_masses = np.delete(mass_above, block_parts)
    events = list(other_masses[other_masses > 0])
    for part in block_parts.tolist():
        is_in_part = block.part == part
        mass_so_far = np.maximum.accumulate(
            np.where(is_in_part, block.above + block.gain, mass_above[part])
        )
        events.append(np.where(is_in_part, 0.0, mass_so_far))
    return events


def _block_rows(k: int) -> int:
    """Return how many rows have their tables filled side by side."""
    return min(_MOST_BLOCK_ROWS, max(1, _BLOCK_ENTRIES // (k + 1)))


def cost(rows: Ranked, k: int) -> Cost:
    """Estimate the time and memory that `probabilities` needs for one group."""
    size = min(_block_rows(k), len(rows))
    folds = len(rows) / size * rows.part_count / 2 + 3 * len(rows)
    return Cost(fold_seconds(folds, size * k), 24 * size * k)
