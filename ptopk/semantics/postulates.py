"""Checks of one answer against two postulates of the paper: Exact k and Faithfulness."""

import numpy as np

from ptopk.algorithms.ranked import Ranked
from ptopk.model import Model
from ptopk.util.arrays import Ints, run_bounds


def size_breaking_exact_k(model: Model, members: Ints, k: int) -> int | None:
    """Return the size of the first group's answer that breaks Exact k, or None if none does.

    Exact k says that a group with at least k parts has an answer of exactly k members.
    """
    parts = model.part_counts()
    sizes = np.bincount(model.items.group[np.unique(members)], minlength=len(parts))
    broken = sizes[(parts >= k) & (parts > 0) & (sizes != k)]
    return int(broken[0]) if len(broken) else None


def unfaithful_pair(rows: Ranked, members: Ints) -> tuple[int, int] | None:
    """Return a pair of rows that breaks Faithfulness, or None if there is none.

    The first is left out of the answer, although it has both a better score and a higher
    probability than the second, which is a member.
    """
    outside = rows.prob.copy()
    outside[members] = 0.0
    members = np.unique(members)
    tie_starts = np.repeat((ties := run_bounds(rows.tie))[:-1], np.diff(ties))
    for span, _ in rows.groups():
        in_group = members[
            np.searchsorted(members, span.start) : np.searchsorted(members, span.stop)
        ]
        likeliest_above = np.append(0.0, np.maximum.accumulate(outside[span]))
        beaten = in_group[likeliest_above[tie_starts[in_group] - span.start] > rows.prob[in_group]]
        if len(beaten):
            member = int(beaten[0])
            return span.start + int(outside[span.start : tie_starts[member]].argmax()), member
    return None
