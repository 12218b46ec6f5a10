"""Whether one answer meets the paper's static postulates on the data at hand."""

import numpy as np

from ptopk.algorithms.ranked import Ranked
from ptopk.model import Model
from ptopk.util.arrays import Ints, run_bounds


def inexact_size(model: Model, members: Ints, k: int) -> int | None:
    """The size of an answer that breaks Exact k: it should be k if a group has k parts."""
    parts = model.part_counts()
    sizes = np.bincount(model.items.group[np.unique(members)], minlength=len(parts))
    broken = sizes[(parts >= k) & (parts > 0) & (sizes != k)]
    return int(broken[0]) if len(broken) else None


def unfaithful_pair(rows: Ranked, members: Ints) -> tuple[int, int] | None:
    """A row left out, and a member with both a worse score and a lower probability."""
    outside = rows.prob.copy()
    outside[members] = 0.0
    members = np.unique(members)
    tie_starts = np.repeat((ties := run_bounds(rows.tie))[:-1], np.diff(ties))
    for span, _ in rows.groups():
        own = members[np.searchsorted(members, span.start) : np.searchsorted(members, span.stop)]
        likeliest_above = np.append(0.0, np.maximum.accumulate(outside[span]))
        beaten = own[likeliest_above[tie_starts[own] - span.start] > rows.prob[own]]
        if len(beaten):
            member = int(beaten[0])
            return span.start + int(outside[span.start : tie_starts[member]].argmax()), member
    return None
