"""Answering from a list of the values that the k-th best score can have."""

import numpy as np

from ptopk.algorithms.kth_best import SHORTFALL, KthBest, Question
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_heads
from ptopk.util.double_double import FloatOrDoubleDouble


def from_list(
    question: Question,
    groups: int,
    group: Ints,
    key: FloatOrDoubleDouble,
    reached: Floats,
    row: Ints | None = None,
) -> KthBest:
    """Answer from sort keys that go group after group, and fall within a group.

    `reached` has the probability that the k-th best score is at each entry or at an earlier one of
    its group, and `row` the scanned row of each entry. Some of the `groups` may have no entry.
    """
    answer = KthBest.blank(groups, question)
    ties = np.flatnonzero(np.append(run_heads(key) | run_heads(group), True))
    key, group, reached = key[ties[:-1]], group[ties[:-1]], reached[ties[1:] - 1]
    bounds = run_bounds(group)
    starts, stops, listed = bounds[:-1], bounds[1:], group[bounds[:-1]]

    def first_without(has: Mask) -> Ints:
        """Return each listed group's first entry after those that are marked."""
        return starts + np.add.reduceat(has, starts, dtype=np.int64)

    rows = np.zeros(answer.key.shape, np.int64)
    for line, chance in enumerate(question.chances.tolist()):
        entry = first_without(reached < chance * (1 - SHORTFALL))
        found, entry = listed[entry < stops], entry[entry < stops]
        answer.key[found, line], answer.prob[found, line] = key[entry], reached[entry]
        rows[found, line] = ties[entry]
    for line, target in enumerate(question.keys, len(question.chances)):
        entry = first_without(key >= target)
        answer.prob[listed, line] = np.where(entry > starts, reached[entry - 1], 0.0)
    answer.too_few[listed] = 1 - reached[stops - 1]
    return answer if row is None or not len(row) else answer._replace(row=row[rows])
