"""The dynamic-programming column that the paper's algorithms share, and what using it costs.

To *fold* an event into a column is to do one step of the recurrence. Entry j of a column is the
probability that fewer than j of the events folded in so far happen.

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

_ROWS_PER_TICK = 256  # progress is reported after this many rows


class Cost(NamedTuple):
    """A rough forecast for one run of an algorithm."""

    seconds: float
    memory: float  # the size of its tables, in bytes


def fold_seconds(folds: float, entries: float) -> float:
    """Estimate the seconds that `folds` folds take, each into a table of `entries` entries."""
    return folds * (_SECONDS_PER_FOLD + entries * SECONDS_PER_ENTRY)


def first_column(k: int) -> Floats:
    """Return the column of k + 1 entries before any event, which is [0, 1, 1, ..., 1]."""
    column = np.ones(k + 1)
    column[0] = 0.0
    return column


def fold(column: Floats, mass: float) -> None:
    """Add an independent event of this probability to a column, in place and in O(k)."""
    if mass < 0.5:
        # This form avoids 1 - mass, whose rounding error would add up over a million equal rows.
        column[1:] += mass * (column[:-1] - column[1:])
    else:
        column[1:] = (1 - mass) * column[1:] + mass * column[:-1]


def fold_each(columns: Floats, masses: Floats) -> None:
    """Fold one event into each column, in place.

    `columns` is entries × columns, and `masses` has the probability of each column's event.
    """
    columns[1:] += masses * (columns[:-1] - columns[1:])


def iter_with_progress(values: NDArray[Any], advance: Advance = no_progress) -> Iterator[Any]:
    """Yield the values as Python numbers, which loop faster, and report progress to `advance`."""
    for start in range(0, len(values), _ROWS_PER_TICK):
        batch = values[start : start + _ROWS_PER_TICK].tolist()
        yield from batch
        advance(len(batch))
