"""The possible worlds of a small relation."""

import math

import numpy as np
from numpy.typing import NDArray

from ptopk.algorithms.ranked import NO_REMAINDER, Ranked
from ptopk.errors import DataError
from ptopk.util.arrays import Floats, printed_sort_keys, run_totals, stable_order

MOST_WORLDS = 100_000
MOST_CELLS = 20_000_000  # worlds × rows
TOO_MANY_WORLDS = (
    f"the input is too large to list its possible worlds: the limits are {MOST_WORLDS:,} worlds, "
    f"{MOST_WORLDS:,} rows and {MOST_CELLS:,} worlds × rows; `ptopk ranks` and `ptopk --all` give "
    "the probabilities without listing the worlds"
)


def enumerate_worlds(rows: Ranked) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each world's probability, likeliest first, and a worlds × rows mask of its rows.

    Every row must have a probability above 0.
    """
    order, bounds = rows.by_part
    sizes = np.diff(bounds)
    rest = 1 - run_totals(rows.prob[order], bounds)
    choices = sizes + (rest > np.where(sizes > 1, NO_REMAINDER, 0.0))
    if np.log(choices).sum() > math.log(MOST_WORLDS + 0.5):
        raise DataError(TOO_MANY_WORLDS)
    count = int(choices.prod())
    if count * len(rows) > MOST_CELLS:
        raise DataError(TOO_MANY_WORLDS)

    prob = np.ones(count)
    present = np.zeros((count, len(rows)), dtype=bool)
    present[:, order[bounds[:-1][choices == 1]]] = True
    # A world's number is read as digits, one for each uncertain part: the row that it supplies.
    stride = count
    for part in sorted(np.flatnonzero(choices > 1).tolist(), key=lambda part: order[bounds[part]]):
        members = order[bounds[part] : bounds[part + 1]]
        stride //= int(choices[part])
        digit = np.arange(count) // stride % choices[part]
        prob *= np.append(rows.prob[members], rest[part])[digit]
        supplied = np.flatnonzero(digit < len(members))
        present[supplied, members[digit[supplied]]] = True
    likeliest = stable_order(-printed_sort_keys(prob))
    return prob[likeliest], present[likeliest]
