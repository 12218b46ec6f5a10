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
    """For each row, the chance that the top k has room for it, and the depth of its rollback."""
    parts = rows.steps.part
    unseen: list[int] = np.bincount(parts).tolist()
    steps = rollback.walk(rows, goal, lambda erased: sorted(erased, key=unseen.__getitem__))
    for step, part in zip(steps, parts.tolist(), strict=True):
        unseen[part] -= 1
        yield step


def probabilities(rows: Ranked, goal: Goal) -> Floats:
    return rows.prob * np.array([room for room, _ in walk(rows, goal)], dtype=np.float64)


def cost(rows: Ranked, k: int) -> Cost:
    """A rollback passes the parts that are still open, and at most the rows since its own part."""
    row, previous = rollback.revisits(rows)
    opened = np.bincount(previous, minlength=len(rows)) - np.bincount(row, minlength=len(rows))
    open_parts = np.cumsum(opened)[row]
    settling = np.minimum(row - previous - 1, len(rows) // max(1, len(row)) * 8)
    return rollback.cost_at_depths(rows, k, open_parts // 2 + settling)
