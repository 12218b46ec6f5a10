"""Algorithms 1 and 2: independent rows without ties, in O(kn) time and O(k) space.

P(t_i) = p(t_i) · Pr[fewer than k of t_1 ... t_(i-1) are present]
"""

import numpy as np

from ptopk.algorithms.common.table import Cost, first_column, fold, fold_seconds, scan
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    column = first_column(goal.k)
    result = np.empty(len(rows))
    for row, prob in enumerate(scan(rows.prob, goal.advance)):
        result[row] = prob * column[goal.k]
        fold(column, prob)
    return result


def cost(rows: Ranked, k: int) -> Cost:
    return Cost(fold_seconds(len(rows), k), 8 * k)
