"""The seam between a kind of input and the semantics."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.options import Query
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, stable_order

BLOCK_CELLS = 1 << 24  # items × ranks that are held at a time
THRESHOLD_SLACK = 1e-6  # as a share of a threshold, the most that rounding is ever forgiven


class Items(NamedTuple):
    """What is being ranked: rows or parts, group after group.

    Between equal probabilities the earlier item wins, so each model lists the better ones first.
    """

    row: Ints  # the scanned row that stands for the item in the output
    group: Ints  # numbered from 0 without gaps
    part: Ints  # items of one part exclude each other
    presence: Floats  # the probability of the worlds that have the item

    @property
    def possible(self) -> Mask:
        return self.presence > 0


class RankBlock(NamedTuple):
    """The probability that each of some items is present at each of some consecutive ranks."""

    items: Ints
    ranks: slice  # counted from 0
    values: Floats  # items × ranks


class RankWinners(NamedTuple):
    """The likeliest item at each rank that some world has, group after group."""

    items: Ints
    rank: Ints  # counted from 1
    prob: Floats


class LikeliestSets(NamedTuple):
    """The likeliest top-k set of each group."""

    items: Ints  # group after group
    log_prob: Floats  # by group, since a set may be empty


class Asked(NamedTuple):
    """What a model will be asked, for one that sums up its input while it is read."""

    k: int = 0
    ties: str = "equal"
    ranks: bool = False
    sets: bool = False
    expected_ranks: bool = False
    losses: bool = False

    @classmethod
    def of(cls, queries: Sequence[Query], ranks: bool = False) -> "Asked":
        names = {query.semantics for query in queries}
        ranks |= "u-kranks" in names
        return cls(
            queries[0].k, queries[0].ties, ranks, "u-topk" in names, "expected-rank" in names
        )


class Model(ABC):
    """A probability distribution over worlds, in each of which the items present have an order."""

    items: Items
    report: Report
    rounding: float  # the most that it adds to a probability, as a share of the item's presence

    @abstractmethod
    def topk_probabilities(self, goal: Goal) -> Floats:
        """Each item's probability of being in the top k. Those the goal does not want may be 0."""

    @abstractmethod
    def rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        """The ranks up to k. An item's ranks come once and in rising order; the others are 0."""

    @abstractmethod
    def rank_winners(self, k: int) -> RankWinners:
        """For `u-kranks`."""

    @abstractmethod
    def expected_ranks(self) -> Floats:
        """The mean number of strictly better items, or of all that are present if it is absent."""

    @abstractmethod
    def expected_losses(self) -> Floats:
        """The mean distance from an item's score to the best. Only where none can be absent."""

    def likeliest_sets(self, k: int) -> LikeliestSets:
        """For `u-topk`, which the options refuse for a model that cannot give it."""
        raise NotImplementedError

    def part_counts(self) -> Ints:
        """For each group, how many of its parts can be present."""
        items = self.items
        possible = np.flatnonzero(items.possible)
        one_of_part = np.full(items.part.max(initial=-1) + 1, -1)
        one_of_part[items.part[possible]] = items.group[possible]
        return np.bincount(one_of_part[one_of_part >= 0], minlength=items.group.max(initial=-1) + 1)

    def as_rows(self) -> Ranked | None:
        """The items in score order, if each has one score and one probability."""
        return None


def goal_of(query: Query) -> Goal:
    """Which probabilities a query depends on."""
    if query.threshold is not None:
        floor = query.threshold * (1 - 2 * THRESHOLD_SLACK)
        return Goal(query.k, floor=floor, everything=query.all)
    return Goal(query.k, size=query.size, everything=query.all)


def item_blocks(items: Ints, widths: Ints) -> Iterator[tuple[Ints, int]]:
    """Rising items that have about as many ranks, few enough to hold all those, and that number."""
    kind = np.ceil(np.log2(widths.clip(min=1))).astype(np.int64)
    order = stable_order(kind)
    for start, stop in pairwise(run_bounds(kind[order]).tolist()):
        width = int(widths[order[start:stop]].max())
        lines = max(1, BLOCK_CELLS // width)
        for first in range(start, stop, lines):
            yield items[order[first : min(stop, first + lines)]], width
