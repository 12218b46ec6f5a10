"""Rollback (section 4.4): `reduction`, reusing the columns that consecutive rows share. No ties.

The table has a column for each event of the current row's induced relation. A row whose own part
already has a column must not count it, so the table is rolled back to that column and the later
ones are computed again. O(kn²) time at worst, O(kn) space.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ptopk.algorithms.common.table import Cost, first_column, fold, fold_seconds, iter_with_progress
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats, Ints


class AnnotatedTable:
    """The paper's table Tᵃ: columns, each annotated with the part whose event it adds.

    A part's event is that it has a row above the current one. `common.table` defines a column.
    """

    def __init__(self, k: int, part_count: int) -> None:
        self.mass = [0.0] * part_count  # for each part, the probability of its event
        self._columns = [first_column(k)]
        self._parts: list[int] = []  # the part of each column after the first
        self._place: dict[int, int] = {}  # each part's index in `_parts`

    def __contains__(self, part: int) -> bool:
        return part in self._place

    @property
    def room(self) -> float:
        """The probability that fewer than k of the table's events happen."""
        return self._columns[-1].item(-1)

    def append(self, part: int) -> None:
        """Add a column for the part's event, with the probability that `mass` now has for it."""
        column = self._columns[-1].copy()
        fold(column, self.mass[part])
        self._place[part] = len(self._parts)
        self._parts.append(part)
        self._columns.append(column)

    def roll_back(self, part: int) -> list[int]:
        """Erase the part's column and all later ones, and return the parts of the later ones."""
        place = self._place.pop(part)
        erased = self._parts[place + 1 :]
        del self._parts[place:], self._columns[place + 1 :]
        return erased


def walk(
    rows: Ranked, goal: Goal, arrange: Callable[[list[int]], list[int]] | None = None
) -> Iterator[tuple[float, int]]:
    """Yield for each row the probability that fewer than k other parts beat it, and a depth.

    The depth is the number of columns that were computed after the row's rollback, or 0 if it
    needed none. `arrange` may reorder the parts of those columns first.
    """
    steps = rows.steps
    mass_after = steps.above + steps.gain
    table = AnnotatedTable(goal.k, rows.part_count)
    previous = -1
    for row, part in enumerate(iter_with_progress(steps.part, goal.advance)):
        pending = [] if previous in (-1, part) else [previous]  # the paper's cases 1 and 2
        depth = 0
        if part in table:  # the paper's case 3
            pending = table.roll_back(part) + pending
            depth = len(pending)
            if arrange:
                pending = arrange(pending)
        for event in pending:
            table.append(event)
        yield table.room, depth
        table.mass[part] = mass_after.item(row)
        previous = part


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    """Return each row's top-k probability, for one group without ties."""
    return rows.prob * np.array([room for room, _ in walk(rows, goal)], dtype=np.float64)


def revisits(rows: Ranked) -> tuple[Ints, Ints]:
    """Return the rows that are not the best of their part, and each one's predecessor in it."""
    order, bounds = rows.by_part
    later = np.delete(np.arange(len(rows)), bounds[:-1])
    return order[later], order[later - 1]


def cost_at_depths(rows: Ranked, k: int, depths: Ints) -> Cost:
    """Estimate the cost of a run whose rollbacks recompute these numbers of columns."""
    folds = len(rows) + np.minimum(depths, rows.part_count).sum()
    return Cost(1.5 * fold_seconds(folds, k), 8 * k * rows.part_count)


def cost(rows: Ranked, k: int) -> Cost:
    """Estimate the time and memory that `probabilities` needs for one group."""
    row, previous = revisits(rows)
    return cost_at_depths(rows, k, row - previous - 1)
