"""How far down the score order an answer can reach, measured in probability mass.

A row is in a world's top k only if fewer than k better rows are present. Their number is a sum of
independent indicators, one for each part, whose mean is the mass above the row. By Chernoff's
bound it falls below k with probability at most exp(-L) once that mass reaches

    k + 1 + L + sqrt(L² + 2kL)          (the 1 allows for the row's own part)

The code calls L the *exponent*.
"""

import math
from typing import Any

import numpy as np

from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats, padded_runs, run_bounds

# With this L, dropped rows are below 1e-17, far under any member of the answer.
_ANSWER_EXPONENT = 40
_UNDERFLOW_EXPONENT = 700  # with this L, the probabilities of dropped rows would underflow anyway
_LONG_SHORTLIST = 20_000  # tunes speed: a shortlist of this many rows is worth shortening further


def cutoff_mass(goal: Goal) -> float:
    """Return a mass such that no row with that much above it can be wanted by the goal."""
    if goal.everything:
        reaches_far_down = True
    elif goal.size is None:
        reaches_far_down = goal.floor < math.exp(-_ANSWER_EXPONENT)
    else:
        reaches_far_down = goal.size > goal.k
    exponent = _UNDERFLOW_EXPONENT if reaches_far_down else _ANSWER_EXPONENT
    return float(chernoff_mass(max(goal.k, goal.size or 0), exponent))


def cutoff_mass_by_group(rows: Ranked, goal: Goal) -> float | Floats:
    """Return `cutoff_mass(goal)`, or for a long shortlist a mass for each group, maybe lower.

    A row with a mass of at most k - 1 above it has a top-k probability of at least half its own
    probability, since a count's median is within 1 of its mean. Enough such rows put a floor under
    the answer's probabilities, and the dropped rows need only be below that floor.
    """
    mass = cutoff_mass(goal)
    if not goal.may_stop_early or goal.size == 0 or len(rows) < _LONG_SHORTLIST:
        return mass
    floor = np.full(len(rows.group_bounds) - 1, goal.floor)
    if goal.size is not None:
        _raise_to_last_member(floor, rows, goal.k, goal.size)
    highest = np.maximum.reduceat(rows.prob, rows.group_bounds[:-1])
    with np.errstate(all="ignore"):
        # The 0.01 is a safety margin, because probabilities are compared at only 12 digits.
        exponent = np.maximum(np.log(highest) - np.log(floor), 0.0) + 0.01
        return np.asarray(np.fmin(mass, chernoff_mass(goal.k, exponent)))


def _raise_to_last_member(floor: Floats, rows: Ranked, k: int, answer_size: int) -> None:
    """Set each group's `floor` to a top-k probability that the last row of its answer must reach.

    That is the lower bound at place `answer_size` among the group's rows. A group with too few
    positive bounds gets 0 or keeps its floor.
    """
    least = _lower_bounds(rows, k)
    positive = np.flatnonzero(least)
    group_starts = np.searchsorted(positive, rows.group_bounds)
    blocks = padded_runs(group_starts, len(rows)) if len(positive) else ()
    for groups, members, is_valid in blocks:
        if members.shape[1] >= answer_size:
            block = least[positive[members]] * is_valid
            floor[groups] = np.partition(block, -answer_size, axis=1)[:, -answer_size]


def _lower_bounds(rows: Ranked, k: int) -> Floats:
    """Return a lower bound on each row's top-k probability, as `cutoff_mass_by_group` explains."""
    bounds = rows.group_bounds
    total, ties = np.append(0.0, np.cumsum(rows.prob)), run_bounds(rows.tie)
    tops = total[ties]
    limit = np.repeat(total[bounds[:-1]] + k - 1, np.diff(np.searchsorted(ties, bounds)))
    # `safe` is the share of each tie group that has a mass of at most k - 1 above it. The margins
    # cover the rounding of the long sum.
    safe = ((limit - tops[:-1] - 1e-6) / (np.diff(tops) + 1e-6)).clip(0.0, 1.0)
    least: Floats = rows.prob * np.repeat(safe, np.diff(ties)) / 2
    return least


def chernoff_mass(k: int, exponent: Any) -> Any:
    """Return the mass above a row from which its top-k probability is at most exp(-exponent).

    `exponent` may be a number or an array, and so is the result.
    """
    return k + 1 + exponent + (exponent**2 + 2 * k * exponent) ** 0.5
