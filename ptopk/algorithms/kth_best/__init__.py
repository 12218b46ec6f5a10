"""The distribution of the k-th best score, which is what it takes to be in the top k.

That score *reaches* a value if it equals or beats it, which it does exactly when at least k parts
reach the value. Each module answers a `Question` for one sort of score:

- `listed` for scores whose distribution can be listed, as those of plain rows and of draws can;
- `of_distributions` for uncertain scores, by finding roots;
- `of_sums` for totals, by bisection. With k = 1 and one total, it describes that total itself.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ptopk.util.arrays import Floats, Ints
from ptopk.util.double_double import DoubleDouble

# A probability counts as at least a chance if it lacks no more than this share of it. That covers
# rounding, and a probability that was printed with 12 digits and is given back as a chance.
SHORTFALL = 1e-11


class Question(NamedTuple):
    """What is asked about the k-th best score of every group."""

    k: int
    chances: Floats  # for each, the best sort key that is reached with at least this probability
    keys: DoubleDouble  # for each of these sort keys, the probability that it is reached


class KthBest(NamedTuple):
    """The answer to a `Question`. Where a chance has no sort key, both `key` and `prob` are NaN."""

    key: DoubleDouble  # groups × chances
    prob: Floats  # groups × the chances and then the keys: the probability of reaching each
    too_few: Floats  # for each group, the probability that fewer than k parts are present
    row: Ints | None = None  # groups × chances: a scanned row that has the `key`, if rows have it

    @classmethod
    def blank(cls, groups: int, question: Question) -> "KthBest":
        """Return the answer for groups that never have k parts present."""
        key = np.full((groups, len(question.chances)), np.nan, dtype=complex)
        prob = np.hstack([key.real, np.zeros((groups, len(question.keys)))])
        return cls(key, prob, np.ones(groups))

    @classmethod
    def joined(
        cls, groups: int, question: Question, answers: Iterable[tuple[Ints, "KthBest"]]
    ) -> "KthBest":
        """Join answers for some of the groups, each of which comes with its groups' numbers."""
        whole = cls.blank(groups, question)
        for numbers, answer in answers:
            whole.key[numbers], whole.prob[numbers], whole.too_few[numbers], _ = answer
        return whole
