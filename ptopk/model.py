"""`Model`, the interface through which a semantics sees any kind of input, and its results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Set
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, stable_order

BLOCK_CELLS = 1 << 24  # bounds the memory: this many entities × ranks are held at a time

# The name of a method of `Model` that must be declared before the input is read.
Need = Literal[
    "topk_probabilities", "rank_probabilities", "rank_winners", "likeliest_sets", "expected_ranks",
    "expected_losses", "kth_best",
]  # fmt: skip
Needs = Set[Need]


class Entities(NamedTuple):
    """What is being ranked, rows or parts, as parallel arrays that go group after group.

    Between equal probabilities the earlier entity wins, so each model lists the better ones first.
    """

    row: Ints  # the scanned row that stands for the entity in the output
    group: Ints  # the entity's --by group, numbered from 0 without gaps
    part: Ints  # entities of one part exclude each other
    presence: Floats  # the probability that the entity is present in a world

    @property
    def possible(self) -> Mask:
        """Whether each entity is present in at least one world."""
        return self.presence > 0


class RankBlock(NamedTuple):
    """The probabilities that certain entities are present at certain consecutive ranks."""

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

    entities: Ints  # the members of all the sets, group after group
    log_prob: Floats  # one for each group, even if its set is empty


class DeclaredNeeds(NamedTuple):
    """The methods that a model will be asked for, and for which k and --ties rule.

    They are declared before the input is read, so that the scan keeps no more than they need.
    """

    needs: Needs = frozenset()
    k: int = 0
    ties: str = "equal"


class NotDeclared(RuntimeError):
    """A model was asked for something that was not declared. This is a bug, not bad input."""


class Model(ABC):
    """A probability distribution over worlds, in each of which the entities present have an order.

    Each public method that is a `Need` checks that it was declared, and then calls the private
    method of the same name, which a subclass implements.
    """

    # The entities, under the name that was released. Elsewhere an item is what paired parts were
    # measured on.
    items: Entities
    declared_needs: DeclaredNeeds
    report: Report
    # The most that rounding changes a probability by, as a share of the entity's presence.
    rounding: float
    # The bound on a probability's error, as a share of the entity's presence. It is set only by
    # models whose tiny probabilities have no reliable digits.
    promised_error: float | None = None

    def topk_probabilities(self, goal: Goal) -> Floats:
        """Return each entity's top-k probability. One that the goal does not want may be 0."""
        self._check("topk_probabilities", goal.k)
        return self._topk_probabilities(goal)

    def rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        """Yield, in blocks, the probability of each entity at each rank up to `goal.k`.

        An entity's ranks come in rising order, and none twice. Any that no block has are 0.
        """
        # A smaller k is allowed, because its ranks are among the declared ones.
        self._check("rank_probabilities", max(goal.k, self.declared_needs.k))
        return self._rank_probabilities(goal)

    def rank_winners(self, k: int) -> RankWinners:
        """Return the likeliest entity at each rank up to k, for each group."""
        self._check("rank_winners", k)
        return self._rank_winners(k)

    def likeliest_sets(self, k: int) -> LikeliestSets:
        """Return for each group the set that is likeliest to be a world's whole top k."""
        self._check("likeliest_sets", k)
        return self._likeliest_sets(k)

    def expected_ranks(self) -> Floats:
        """Return each entity's expected rank, counted from 0.

        In one world, the rank is the number of strictly better entities, or the number of all
        present ones if the entity is absent. An entity that the declared query will not list may
        get a lower bound instead, which is still above the values of those that it lists.
        """
        self._check("expected_ranks", self.declared_needs.k)
        return self._expected_ranks()

    def expected_losses(self) -> Floats:
        """Return the mean distance from each entity's score to the best score of its group.

        The value has a meaning only in a group where no entity can be absent.
        """
        self._check("expected_losses", self.declared_needs.k)
        return self._expected_losses()

    def kth_best(self, question: Question) -> KthBest:
        """Answer a question about each group's k-th best score, where k is at least 1.

        Its sort keys are scores in the user's units, negated under `--ascending`.
        """
        self._check("kth_best", question.k)
        return self._kth_best(question) if self.group_count else KthBest.blank(0, question)

    @property
    def group_count(self) -> int:
        return int(self.items.group[-1]) + 1 if len(self.items.group) else 0

    @abstractmethod
    def summary(self) -> dict[str, object]:
        """Return the labels and values that `ptopk check` lists below the number of rows."""

    def part_counts(self) -> Ints:
        """Return for each group the number of its parts that can be present."""
        entities = self.items
        possible = np.flatnonzero(entities.possible)
        group_of_part = np.full(entities.part.max(initial=-1) + 1, -1)
        group_of_part[entities.part[possible]] = entities.group[possible]
        return np.bincount(group_of_part[group_of_part >= 0], minlength=self.group_count)

    def as_rows(self) -> Ranked | None:
        """Return the entities as `Ranked`, or None unless each has one score and probability."""
        return None

    def _check(self, need: Need, k: int) -> None:
        """Raise `NotDeclared` unless this method was declared, and for this k."""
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

    @abstractmethod
    def _kth_best(self, question: Question) -> KthBest: ...

    def _likeliest_sets(self, k: int) -> LikeliestSets:
        raise NotDeclared(
            f"{type(self).__name__} has no likeliest sets, which its kind must refuse"
        )


def entity_blocks(entities: Ints, widths: Ints) -> Iterator[tuple[Ints, int]]:
    """Split entities into blocks whose rank probabilities fit in `BLOCK_CELLS`.

    `widths` is the number of ranks that each entity needs, and entities of similar width share a
    block. Yield each block's entities, in their given order, and a width that is enough for all.
    """
    width_class = np.ceil(np.log2(widths.clip(min=1))).astype(np.int64)
    order = stable_order(width_class)
    for start, stop in pairwise(run_bounds(width_class[order]).tolist()):
        width = int(widths[order[start:stop]].max())
        lines = max(1, BLOCK_CELLS // width)
        for first in range(start, stop, lines):
            yield entities[order[first : min(stop, first + lines)]], width
