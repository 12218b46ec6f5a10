"""How much mass of best rows an answer depends on.

A row is in a world's top k only if fewer than k better rows are present. Their number is a sum of
independent indicators, one for each part, whose mean is the mass above the row. By Chernoff's
bound it falls below k with probability at most exp(-L) once that mass reaches

    k + 1 + L + sqrt(L² + 2kL)          (the 1 pays for the row's own part)
"""

import math

import numpy as np

from ptopk.algorithms.ranked import Goal, Ranked

_ANSWER_TAIL = 40  # dropped rows are below 1e-17, far under any member of the answer set
_UNDERFLOW_TAIL = 700  # dropped rows would underflow anyway
_LONG = 20_000  # rows, from which a shortlist is worth shortening further


def mass_for(goal: Goal) -> float:
    """Rows with this much mass above them cannot be among those that the goal wants."""
    if goal.everything:
        reaches_far_down = True
    elif goal.size is None:
        reaches_far_down = goal.floor < math.exp(-_ANSWER_TAIL)
    else:
        reaches_far_down = goal.size > goal.k
    tail = _UNDERFLOW_TAIL if reaches_far_down else _ANSWER_TAIL
    return chernoff_mass(max(goal.k, goal.size or 0), tail)


def mass_for_rows(rows: Ranked, goal: Goal) -> float:
    """`mass_for`, lowered where a long shortlist itself shows how likely the answers are.

    A row with a mass of at most k - 1 above and beside it has at least half its own probability,
    since a count's median is within 1 of its mean. Enough such rows put a floor under the answer
    set, and only that floor need be beaten.
    """
    mass = mass_for(goal)
    if goal.everything or not goal.size or len(rows) < _LONG or len(rows.group_bounds) > 2:
        return mass
    edge = min(int(np.searchsorted(np.cumsum(rows.prob), goal.k - 1)), len(rows) - 1)
    safe = rows.prob[: np.searchsorted(rows.tie, rows.tie[edge])]
    if np.count_nonzero(safe) < goal.size:
        return mass
    floor = np.partition(safe, -goal.size)[-goal.size]
    # The 1 pays for the half, with some to spare for comparing at 12 digits.
    return min(mass, chernoff_mass(goal.k, 1 + math.log(rows.prob.max()) - math.log(floor)))


def chernoff_mass(k: int, tail: float) -> float:
    return k + 1 + tail + math.sqrt(tail**2 + 2 * k * tail)
