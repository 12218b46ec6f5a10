"""RollbackSort (section 4.4): `rollback` that plans for the rollbacks still to come. No ties.

Erased columns are put back in rising order of their parts' unseen rows. Each unseen row will
cause a rollback, so the parts with most of them go last, where a rollback is shallow.
"""

from collections.abc import Iterator

import numpy as np

from ptopk.algorithms import rollback
from ptopk.algorithms.common.table import Cost
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.util.arrays import Floats


def walk(rows: Ranked, goal: Goal) -> Iterator[tuple[float, int]]:
    """Yield what `rollback.walk` does, with erased columns put back in RollbackSort's order."""
    parts = rows.steps.part
    unseen: list[int] = np.bincount(parts).tolist()
    steps = rollback.walk(rows, goal, lambda erased: sorted(erased, key=unseen.__getitem__))
    for step, part in zip(steps, parts.tolist(), strict=True):
        unseen[part] -= 1
        yield step


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    """Return each row's top-k probability, for one group without ties."""
    return rows.prob * np.array([room for room, _ in walk(rows, goal)], dtype=np.float64)


def cost(rows: Ranked, k: int) -> Cost:
    """Estimate the time and memory that `probabilities` needs for one group.

    A rollback passes the columns of open parts, which have rows both above and below the current
    one. It also passes some finished parts, but no more than the rows since its own part's last.
    """
    row, previous = rollback.revisits(rows)
    opened = np.bincount(previous, minlength=len(rows)) - np.bincount(row, minlength=len(rows))
    open_parts = np.cumsum(opened)[row]
    finished_parts = np.minimum(row - previous - 1, len(rows) // max(1, len(row)) * 8)
    return rollback.cost_at_depths(rows, k, open_parts // 2 + finished_parts)
