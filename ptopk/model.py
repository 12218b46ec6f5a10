"""The seam between a kind of input and the semantics."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Set
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, stable_order

BLOCK_CELLS = 1 << 24  # entities × ranks that are held at a time

Need = Literal[
    "topk_probabilities", "rank_probabilities", "rank_winners", "likeliest_sets", "expected_ranks",
    "expected_losses",
]  # fmt: skip
Needs = Set[Need]


class Entities(NamedTuple):
    """What is being ranked: rows or parts, group after group.

    Between equal probabilities the earlier entity wins, so each model lists the better ones first.
    """

    row: Ints  # the scanned row that stands for the entity in the output
    group: Ints  # numbered from 0 without gaps
    part: Ints  # entities of one part exclude each other
    presence: Floats  # the probability of the worlds that have the entity

    @property
    def possible(self) -> Mask:
        return self.presence > 0


class RankBlock(NamedTuple):
    """The probability that each of some entities is present at each of some consecutive ranks."""

    entities: Ints
    ranks: slice  # counted from 0
    values: Floats  # entities × ranks


class RankWinners(NamedTuple):
    """The likeliest entity at each rank that some world has, group after group."""

    entities: Ints
    rank: Ints  # counted from 1
    prob: Floats


class LikeliestSets(NamedTuple):
    """The likeliest top-k set of each group."""

    entities: Ints  # group after group
    log_prob: Floats  # by group, since a set may be empty


class DeclaredNeeds(NamedTuple):
    """What a model will be asked. The scan keeps no more than that takes."""

    needs: Needs = frozenset()
    k: int = 0
    ties: str = "equal"


class NotDeclared(RuntimeError):
    """A model was asked for something that was not declared. This is a bug, not bad input."""


class Model(ABC):
    """A probability distribution over worlds, in each of which the entities present have an order.

    Each public method that is a `Need` checks that it was declared, and calls the private one.
    """

    items: Entities  # a released name; elsewhere an item is what paired parts were measured on
    declared_needs: DeclaredNeeds
    report: Report
    rounding: float  # the most that it adds to a probability, as a share of the entity's presence
    # Where tiny probabilities have no digits of their own: the error that is promised, likewise.
    promised_error: float | None = None

    def topk_probabilities(self, goal: Goal) -> Floats:
        """Each entity's top-k probability. Those the goal does not want may be 0."""
        self._check("topk_probabilities", goal.k)
        return self._topk_probabilities(goal)

    def rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        """The ranks up to k. An entity's ranks come once and in rising order; the others are 0."""
        self._check(
            "rank_probabilities", max(goal.k, self.declared_needs.k)
        )  # fewer ranks are among them
        return self._rank_probabilities(goal)

    def rank_winners(self, k: int) -> RankWinners:
        self._check("rank_winners", k)
        return self._rank_winners(k)

    def likeliest_sets(self, k: int) -> LikeliestSets:
        self._check("likeliest_sets", k)
        return self._likeliest_sets(k)

    def expected_ranks(self) -> Floats:
        """The mean number of strictly better entities, or of all present ones if it is absent.

        An entity that the declared query will not list may get a lower bound instead, which is
        still above the values of those that it lists.
        """
        self._check("expected_ranks", self.declared_needs.k)
        return self._expected_ranks()

    def expected_losses(self) -> Floats:
        """The mean distance from an entity's score to the best. Only where none can be absent."""
        self._check("expected_losses", self.declared_needs.k)
        return self._expected_losses()

    @abstractmethod
    def summary(self) -> dict[str, object]:
        """What `ptopk check` lists below the number of rows."""

    def part_counts(self) -> Ints:
        """For each group, how many of its parts can be present."""
        entities = self.items
        possible = np.flatnonzero(entities.possible)
        one_of_part = np.full(entities.part.max(initial=-1) + 1, -1)
        one_of_part[entities.part[possible]] = entities.group[possible]
        groups = entities.group.max(initial=-1) + 1
        return np.bincount(one_of_part[one_of_part >= 0], minlength=groups)

    def as_rows(self) -> Ranked | None:
        """The entities in score order, if each has one score and one probability."""
        return None

    def _check(self, need: Need, k: int) -> None:
        if need not in self.declared_needs.needs or k != self.declared_needs.k:
            raise NotDeclared(
                f"{need} for k = {k} was not declared; the input was read for {self.declared_needs}"
            )

    @abstractmethod
    def _topk_probabilities(self, goal: Goal) -> Floats: ...

    @abstractmethod
    def _rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]: ...

    @abstractmethod
    def _rank_winners(self, k: int) -> RankWinners: ...

    @abstractmethod
    def _expected_ranks(self) -> Floats: ...

    @abstractmethod
    def _expected_losses(self) -> Floats: ...

    def _likeliest_sets(self, k: int) -> LikeliestSets:
        raise NotDeclared(
            f"{type(self).__name__} has no likeliest sets, which its kind must refuse"
        )


def entity_blocks(entities: Ints, widths: Ints) -> Iterator[tuple[Ints, int]]:
    """Rising entities that have about as many ranks, few enough to hold those, and that number."""
    kind = np.ceil(np.log2(widths.clip(min=1))).astype(np.int64)
    order = stable_order(kind)
    for start, stop in pairwise(run_bounds(kind[order]).tolist()):
        width = int(widths[order[start:stop]].max())
        lines = max(1, BLOCK_CELLS // width)
        for first in range(start, stop, lines):
            yield entities[order[first : min(stop, first + lines)]], width
