"""Algorithms 3 and 4: an induced event relation for each row, in O(kn²). No ties.

Row t induces one event for every other part, "a row of that part beats t", with the part's mass
above t as its probability. The events are independent, so Algorithm 2 applies to them:

    P(t) = p(t) · Pr[fewer than k of the events happen]

Each row gets a table of its own. They are only laid side by side, to be filled a block at a time.
"""

import numpy as np

from ptopk.algorithms.common.table import Cost, first_column, fold_each, fold_seconds
from ptopk.algorithms.ranked import Goal, Ranked, Steps
from ptopk.util.arrays import Floats

_BLOCK_ENTRIES = 1 << 15  # tables side by side that still fit the second-level cache
_MOST_BLOCK_ROWS = 512  # tunes speed: listing the events within a block takes quadratic time


def probabilities(rows: Ranked, goal: Goal) -> Floats:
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
    """For each part met so far, the probability of its event as each row of the block sees it."""
    inside = np.unique(block.part)
    elsewhere = np.delete(mass_above, inside)
    events = list(elsewhere[elsewhere > 0])
    for part in inside.tolist():
        own = block.part == part
        reached = np.maximum.accumulate(np.where(own, block.above + block.gain, mass_above[part]))
        events.append(np.where(own, 0.0, reached))
    return events


def _block_rows(k: int) -> int:
    return min(_MOST_BLOCK_ROWS, max(1, _BLOCK_ENTRIES // (k + 1)))


def cost(rows: Ranked, k: int) -> Cost:
    size = min(_block_rows(k), len(rows))
    folds = len(rows) / size * rows.part_count / 2 + 3 * len(rows)
    return Cost(fold_seconds(folds, size * k), 24 * size * k)
