"""Algorithms 1 and 2: independent rows without ties, in O(kn) time and O(k) space.

P(t_i) = p(t_i) · Pr[fewer than k of t_1 ... t_(i-1) are present]
"""

import numpy as np

from ptopk.algorithms.common.table import Cost, first_column, fold, fold_seconds, iter_with_progress
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    """Return each row's top-k probability, for one group of independent rows without ties."""
    column = first_column(goal.k)
    result = np.empty(len(rows))
    for row, prob in enumerate(iter_with_progress(rows.prob, goal.advance)):
        result[row] = prob * column[goal.k]
        fold(column, prob)
    return result


def cost(rows: Ranked, k: int) -> Cost:
    """Estimate the time and memory that `probabilities` needs for one group."""
    return Cost(fold_seconds(len(rows), k), 8 * k)
