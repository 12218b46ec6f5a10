"""How much mass of best rows an answer depends on.

A row is in a world's top k only if fewer than k better rows are present. Their number is a sum of
independent indicators, one for each part, whose mean is the mass above the row. By Chernoff's
bound it falls below k with probability at most exp(-L) once that mass reaches

    k + 1 + L + sqrt(L² + 2kL)          (the 1 pays for the row's own part)
"""

import math
from typing import Any

import numpy as np

from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats, padded_runs, run_bounds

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
    return float(chernoff_mass(max(goal.k, goal.size or 0), tail))


def mass_for_rows(rows: Ranked, goal: Goal) -> float | Floats:
    """`mass_for`, lowered for each group where a long shortlist shows how likely its answers are.

    At a place with a mass of at most k - 1 above it, a row has at least half its own probability,
    since a count's median is within 1 of its mean. Enough such rows put a floor under the answer
    set, and only that floor need be beaten.
    """
    mass = mass_for(goal)
    if not goal.may_stop_early or goal.size == 0 or len(rows) < _LONG:
        return mass
    bounds = rows.group_bounds
    floor = np.full(len(bounds) - 1, goal.floor)
    if goal.size is not None:
        total, ties = np.append(0.0, np.cumsum(rows.prob)), run_bounds(rows.tie)
        tops = total[ties]
        limit = np.repeat(total[bounds[:-1]] + goal.k - 1, np.diff(np.searchsorted(ties, bounds)))
        # The margins cover the rounding of the long sum.
        safe = ((limit - tops[:-1] - 1e-6) / (np.diff(tops) + 1e-6)).clip(0.0, 1.0)
        least = rows.prob * np.repeat(safe, np.diff(ties)) / 2
        some = np.flatnonzero(least)
        sure_bounds = np.searchsorted(some, bounds)
        for groups, places, is_real in padded_runs(sure_bounds, len(rows)) if len(some) else ():
            if places.shape[1] >= goal.size:
                block = least[some[places]] * is_real
                floor[groups] = np.partition(block, -goal.size, axis=1)[:, -goal.size]
    highest = np.maximum.reduceat(rows.prob, bounds[:-1])
    with np.errstate(all="ignore"):  # the 0.01 is to spare for comparing at 12 digits
        tail = np.maximum(np.log(highest) - np.log(floor), 0.0) + 0.01
        return np.asarray(np.fmin(mass, chernoff_mass(goal.k, tail)))


def chernoff_mass(k: int, tail: Any) -> Any:
    """For one tail or for an array of them."""
    return k + 1 + tail + (tail**2 + 2 * k * tail) ** 0.5
