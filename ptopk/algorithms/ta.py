"""Algorithm 1-TA: `basic` with the early stop of Fagin's threshold algorithm.

No unseen row can be likelier than UP, the highest unseen probability times the chance that fewer
than k seen rows are present. Once UP is below the weakest answer, the scan ends and the unseen rows
are left at 0. So this finds the answer set and the rows that equal its last, not every probability.
"""

import heapq

import numpy as np

from ptopk.algorithms import basic
from ptopk.algorithms.common.table import Cost, first_column, fold, iter_with_progress
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats

_SURELY_BELOW = 1 - 1e-10  # Probabilities are compared at only 12 digits.


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    """Return the top-k probabilities of one group of independent rows without ties.

    The rows after the early stop, which cannot be in the goal's answer, get 0.
    """
    # The highest probability from each row on. The paper reads it off its sorted list P.
    highest_unseen = np.maximum.accumulate(rows.prob[::-1])[::-1]
    column = first_column(goal.k)
    result = np.zeros(len(rows))
    answer: list[float] = []  # a min-heap of the highest top-k probabilities so far
    for row, prob in enumerate(iter_with_progress(rows.prob, goal.advance)):
        room = column.item(goal.k)
        upper_bound = room * highest_unseen.item(row)
        is_full = len(answer) == goal.size
        if upper_bound < goal.floor or (is_full and upper_bound <= answer[0] * _SURELY_BELOW):
            break
        result[row] = prob * room
        (heapq.heappushpop if is_full else heapq.heappush)(answer, prob * room)
        fold(column, prob)
    return result


def cost(rows: Ranked, k: int) -> Cost:
    """Estimate the cost as that of `basic` on the rows that the scan is likely to reach."""
    reached = np.searchsorted(np.cumsum(rows.prob), 2 * k + 40)
    return basic.cost(rows.select(slice(int(reached))), k)
