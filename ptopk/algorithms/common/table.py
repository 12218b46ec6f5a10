"""The dynamic-programming column that the paper's algorithms share, and what using it costs.

Entry j of a column is the probability that fewer than j of the events folded in so far happen.
The paper's entry q(j, i) is p(t_i) times that. Leaving the factor out spares its division by p,
so p = 0, p = 1 and p = 1e-300 are all safe.

An event is never taken out by running the recurrence backwards: with a hundred parts the
rounding errors of that grow larger than the probabilities.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptopk.report import Advance, no_progress
from ptopk.util.arrays import Floats

# `make bench BENCH=costs` prints the estimates that these give beside the measured times.
_SECONDS_PER_FOLD = 3e-6
SECONDS_PER_ENTRY = 1.2e-9

_ROWS_PER_TICK = 256


class Cost(NamedTuple):
    """A rough forecast for one run of an algorithm."""

    seconds: float
    memory: float  # bytes of table


def fold_seconds(folds: float, entries: float) -> float:
    """The time to fold so many events into a table of so many entries."""
    return folds * (_SECONDS_PER_FOLD + entries * SECONDS_PER_ENTRY)


def first_column(k: int) -> Floats:
    """The column before any event: fewer than 1, 2, ... k have certainly happened."""
    column = np.ones(k + 1)
    column[0] = 0.0
    return column


def fold(column: Floats, mass: float) -> None:
    """Add an independent event of this probability to a column, in place and in O(k)."""
    if mass < 0.5:
        # 1 - mass would be rounded, the same way for each of a million equal rows.
        column[1:] += mass * (column[:-1] - column[1:])
    else:
        column[1:] = (1 - mass) * column[1:] + mass * column[:-1]


def fold_each(columns: Floats, masses: Floats) -> None:
    """`fold` for many columns side by side, each with an event of its own mass."""
    columns[1:] += masses * (columns[:-1] - columns[1:])


def scan(values: NDArray[Any], advance: Advance = no_progress) -> Iterator[Any]:
    """The values as Python numbers, which loop faster, with progress told along the way."""
    for start in range(0, len(values), _ROWS_PER_TICK):
        batch = values[start : start + _ROWS_PER_TICK].tolist()
        yield from batch
        advance(len(batch))
