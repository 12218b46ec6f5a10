"""Algorithm 1-TA: `basic` with the early stop of Fagin's threshold algorithm.

No unseen row can be likelier than UP, the highest unseen probability times the chance that fewer
than k seen rows are present. Once UP cannot displace the weakest answer, the scan ends and the
unseen rows are left at 0. So this finds the answer set, not every row's probability.
"""

import heapq

import numpy as np

from ptopk.algorithms import basic
from ptopk.algorithms.common.table import Cost, first_column, fold, scan
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    # What the paper reads off its list P: the highest probability from each row on.
    highest_unseen = np.maximum.accumulate(rows.prob[::-1])[::-1]
    column = first_column(goal.k)
    result = np.zeros(len(rows))
    answer: list[float] = []  # a heap, weakest first
    for row, prob in enumerate(scan(rows.prob, goal.advance)):
        room = column.item(goal.k)
        upper_bound = room * highest_unseen.item(row)
        full = len(answer) == goal.size
        if upper_bound < goal.floor or (full and upper_bound <= answer[0]):
            break
        result[row] = prob * room
        (heapq.heappushpop if full else heapq.heappush)(answer, prob * room)
        fold(column, prob)
    return result


def cost(rows: Ranked, k: int) -> Cost:
    """That of `basic`, on the rows down to where the mass above leaves them no real chance."""
    reached = np.searchsorted(np.cumsum(rows.prob), 2 * k + 40)
    return basic.cost(rows.select(slice(int(reached))), k)
