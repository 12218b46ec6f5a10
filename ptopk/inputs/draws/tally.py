"""Sums over joint draws, from which `JointDraws` computes its answers.

Each draw is a possible world, so it is simply ranked, and its outcome is added to the sums.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptopk.model import DeclaredNeeds
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import FloatOrDoubleDouble

Ranks = NDArray[np.int32]

# Rounding leaves less than this share of an entity's presence where its differences should cancel.
RESIDUE = 1e-13


class Worlds(NamedTuple):
    """A block of draws. In each array, a line is one draw, and a column is one of its entities."""

    keys: Floats  # draws × entities: sort keys, where higher is better and NaN is absent
    entities: Ints  # the entity of each key: draws × entities, or one line for all draws
    group: Ints  # each draw's group
    # The true sort keys, if `keys` only stands for their order.
    scores: FloatOrDoubleDouble | None = None
    weight: Floats | None = None  # each draw's weight; None if all are 1

    def select(self, lines: Ints) -> "Worlds":
        entities = self.entities[lines] if len(self.entities) > 1 else self.entities
        scores, weight = (None if v is None else v[lines] for v in (self.scores, self.weight))
        return Worlds(self.keys[lines], entities, self.group[lines], scores, weight)


class RankRanges(NamedTuple):
    """The ranks that entities took in draws. Each array has an entry for an entity in one draw.

    The entity shares the ranks from `first` up to but not including `stop`, counted from 0, with
    the entities that are tied with it.
    """

    entity: Ranks
    first: Ranks
    stop: Ranks
    weight: Floats | None = None  # the draw's weight; None if all are 1

    @property
    def shares(self) -> Floats:
        """The weight that the entity gets at each rank of its range."""
        return np.asarray((1.0 if self.weight is None else self.weight) / (self.stop - self.first))


class TopSets(NamedTuple):
    """The top-k set of each of several draws, with the draw's group and weight."""

    group: Ints
    members: Ints  # draws × k, padded with -1
    weight: Floats


class KthScores(NamedTuple):
    """The k-th best sort key of several draws that have one, with each draw's group and weight."""

    group: Ints
    key: FloatOrDoubleDouble
    weight: Floats


# These needs can be met without sorting each draw.
_NEED_NO_ORDER = {"topk_probabilities", "expected_losses", "kth_best"}
# The sums of a `Tally` that are proportional to the weights, by what they have an entry for.
_BY_GROUP = ("weights", "sizes")
_BY_ENTITY = ("present", "scores", "top", "lead", "losses")


class Tally:
    """Sums over draws. Tallies can be merged in any order.

    For each group, `draws` counts the draws, and `weights` and `squared_weights` add up their
    weights. Every other sum counts a draw by its weight: `sizes` adds up how many entities are
    present. For each entity, over the draws that have it,

    - `present` adds up their weights, and `scores` its sort keys;
    - `top` adds up its share of a place in the top k;
    - `lead` adds up how much better its rank is than that of an absent entity;
    - `losses` adds up how far its score is behind the best.

    Apart from the counts, presence and scores, a sum is complete only if a declared need uses it.
    """

    def __init__(self, entities: int, groups: int, declared_needs: DeclaredNeeds) -> None:
        self.declared_needs = declared_needs
        self.draws, self.weights, self.squared_weights, self.sizes = np.zeros((4, groups))
        self.present, self.scores, self.top, self.lead, self.losses = np.zeros((5, entities))
        self.rank_ranges: list[RankRanges] = []
        # `fold_ranks` moves the ranges into this table, which `add_differences` describes.
        self.rank_differences: Floats | None = None
        self.sets: list[TopSets] = []
        self.kth_scores: list[KthScores] = []
        self.has_tied_sets = False  # whether a tie at rank k decided some draw's top-k set

    def add(self, worlds: Worlds) -> None:
        """Rank these draws, and add them to the sums that the declared needs call for."""
        self.draws += np.bincount(worlds.group, minlength=len(self.draws))
        if worlds.weight is not None and not worlds.weight.all():
            worlds = worlds.select(np.flatnonzero(worlds.weight))
        keys, declared_needs = worlds.keys, self.declared_needs
        weight = np.ones(len(keys)) if worlds.weight is None else worlds.weight
        is_absent = np.isnan(keys)
        size = np.full(len(keys), keys.shape[1])
        scores = keys if worlds.scores is None else worlds.scores.real
        if has_gaps := bool(is_absent.any()):
            size -= is_absent.sum(axis=1)
            scores = np.where(is_absent, 0.0, scores)
        for total, times in ((self.weights, 1), (self.squared_weights, weight), (self.sizes, size)):
            total += np.bincount(worlds.group, weight * times, len(total))
        self.present += self._sum_by_entity(worlds, worlds.entities, ~is_absent)
        with np.errstate(invalid="ignore", over="ignore"):  # infinite scores of both signs
            self.scores += self._sum_by_entity(worlds, worlds.entities, scores)
            if "expected_losses" in declared_needs.needs:
                best = scores.max(axis=1, keepdims=True, where=~is_absent, initial=-np.inf)
                self.losses += self._sum_by_entity(
                    worlds, worlds.entities, np.where(is_absent, 0.0, best - scores)
                )
        if "kth_best" in declared_needs.needs and (is_full := size >= declared_needs.k).any():
            column = np.argpartition(-keys, declared_needs.k - 1, axis=1)[:, declared_needs.k - 1]
            key = (keys if worlds.scores is None else worlds.scores)[is_full, column[is_full]]
            self.kth_scores.append(KthScores(worlds.group[is_full], key, weight[is_full]))
        if declared_needs.needs - _NEED_NO_ORDER or declared_needs.ties == "first":
            self._add_sorted(worlds, size, weight)
        elif declared_needs.k and "topk_probabilities" in declared_needs.needs:
            self._add_topk_only(worlds, np.where(is_absent, -np.inf, keys) if has_gaps else keys)

    def merge(self, other: "Tally", groups: Ints, entities: Ints) -> None:
        """Add another tally. `groups` and `entities` map its numbers to the numbers used here."""
        for names, numbers in (
            (("draws", "squared_weights", *_BY_GROUP), groups),
            (_BY_ENTITY, entities),
        ):
            for name in names:
                with np.errstate(invalid="ignore", over="ignore"):  # infinite scores of both signs
                    getattr(self, name)[numbers] += getattr(other, name)
        self.has_tied_sets |= other.has_tied_sets
        members = np.append(entities, -1)
        self.sets += [
            TopSets(groups[group], members[top], weight) for group, top, weight in other.sets
        ]
        self.kth_scores += [kth._replace(group=groups[kth.group]) for kth in other.kth_scores]
        self.rank_ranges += [
            ranges._replace(entity=entities[ranges.entity].astype(np.int32))
            for ranges in other.rank_ranges
        ]
        if other.rank_differences is not None:
            self._differences(other.rank_differences.shape[1])[entities] += other.rank_differences

    def scaled(self, by_group: Floats, by_entity: Floats) -> "Tally":
        """Return a copy of a weighted tally in which each group's weights are multiplied.

        `by_group` has the factors, and `by_entity` repeats its group's factor for each entity.
        """
        result = copy.copy(self)
        result.squared_weights = self.squared_weights * by_group**2
        for names, factor in ((_BY_GROUP, by_group), (_BY_ENTITY, by_entity)):
            for name in names:
                with np.errstate(invalid="ignore"):  # An infinite score may have the weight 0.
                    setattr(result, name, np.where(factor > 0, getattr(self, name) * factor, 0.0))
        result.sets = [
            sets._replace(weight=sets.weight * by_group[sets.group]) for sets in self.sets
        ]
        result.kth_scores = [
            kth._replace(weight=kth.weight * by_group[kth.group]) for kth in self.kth_scores
        ]
        result.rank_ranges = [
            ranges._replace(weight=by_entity[ranges.entity] * ranges.weight)
            for ranges in self.rank_ranges
            if ranges.weight is not None
        ]
        if self.rank_differences is not None:
            result.rank_differences = self.rank_differences * by_entity[:, None]
        return result

    def fold_ranks(self, ranks: int) -> None:
        """Move `rank_ranges` into `rank_differences`, once that table is the smaller of the two."""
        count = sum(len(ranges.entity) for ranges in self.rank_ranges)
        if self.rank_differences is not None or count > len(self.top) * ranks:
            while self.rank_ranges:
                add_differences(self._differences(ranks + 1), self.rank_ranges.pop())

    def _differences(self, width: int) -> Floats:
        """Return `rank_differences`, which is created with this width if there is none yet."""
        if self.rank_differences is None:
            self.rank_differences = np.zeros((len(self.top), width))
        return self.rank_differences

    def _sum_by_entity(self, worlds: Worlds, entities: Ints, values: NDArray[Any]) -> Floats:
        """Return each entity's weighted sum of `values`, which is draws × entities."""
        if worlds.weight is not None:
            values = values * worlds.weight[:, None]
        if entities.shape != values.shape:
            values = values.sum(axis=0, keepdims=True)
        totals = np.bincount(entities.ravel(), values.ravel().astype(float), len(self.top))
        return totals.astype(float)

    def _add_topk_only(self, worlds: Worlds, keys: Floats) -> None:
        """Add to `top` without sorting. `keys` are those of `worlds`, with -inf for NaN.

        Only each draw's k-th best key matters, so a partition will do. The entities that are tied
        with it share the remaining places equally.
        """
        k = min(self.declared_needs.k, keys.shape[1])
        kth_best = np.partition(keys, -k, axis=1)[:, -k]
        line, column = np.divmod(np.flatnonzero(worlds.keys >= kth_best[:, None]), keys.shape[1])
        is_tied = keys[line, column] == kth_best[line]
        tied = np.bincount(line[is_tied], minlength=len(keys))
        places = k - (np.bincount(line, minlength=len(keys)) - tied)
        share = np.where(is_tied, np.minimum(places / tied.clip(min=1), 1.0)[line], 1.0)
        entities = np.broadcast_to(worlds.entities, keys.shape)[line, column]
        self.top += np.bincount(
            entities, share if worlds.weight is None else share * worlds.weight[line], len(self.top)
        )

    def _add_sorted(self, worlds: Worlds, size: Ints, weight: Floats) -> None:
        """Sort each draw, and add to `top` and to the declared sums that need ranks.

        `size` has the number of entities present in each draw, and `weight` each draw's weight.
        """
        declared_needs, width = self.declared_needs, worlds.keys.shape[1]
        order = np.argsort(-worlds.keys, axis=1)  # NaN goes last
        keys = worlds.keys.take(order + width * np.arange(len(order))[:, None])
        follows_tie = keys[:, 1:] == keys[:, :-1]
        has_ties = bool(follows_tie.any())
        earlier_wins = "likeliest_sets" in declared_needs.needs or declared_needs.ties == "first"
        if has_ties and earlier_wins:
            order = np.argsort(-worlds.keys, axis=1, kind="stable")
        entities = worlds.entities.take(order + width * np.arange(len(worlds.entities))[:, None])
        place = np.broadcast_to(np.arange(width, dtype=np.int32), keys.shape)
        first, stop, is_present = place, place + 1, place < size[:, None]
        if has_ties and declared_needs.ties == "equal":
            first, stop = _tied_ranges(place, follows_tie)

        k = min(declared_needs.k, width)
        reached = is_present & (first < k)
        ranges = RankRanges(entities[reached].astype(np.int32), first[reached], stop[reached])
        if worlds.weight is not None:
            ranges = ranges._replace(weight=np.repeat(weight, reached.sum(axis=1)))
        share = (np.minimum(ranges.stop, k) - ranges.first) / (ranges.stop - ranges.first)
        self.top += np.bincount(
            ranges.entity, share if ranges.weight is None else share * ranges.weight, len(self.top)
        )
        if declared_needs.needs & {"rank_probabilities", "rank_winners"}:
            self.rank_ranges.append(ranges)
        if "expected_ranks" in declared_needs.needs:
            self.lead += self._sum_by_entity(worlds, entities, (size[:, None] - first) * is_present)
        if "likeliest_sets" in declared_needs.needs:
            self.sets.append(
                TopSets(worlds.group, np.where(is_present[:, :k], entities[:, :k], -1), weight)
            )
            self.has_tied_sets |= 0 < k < width and bool(follows_tie[:, k - 1].any())


def _tied_ranges(place: Ranks, follows_tie: Mask) -> tuple[Ranks, Ranks]:
    """Return for each place of sorted draws the first place of its tie, and the one after its last.

    `place` is draws × places, counting from 0. `follows_tie` says for each place but the first
    whether its key equals the one before.
    """
    first, stop = place.copy(), place + 1
    first[:, 1:][follows_tie], stop[:, :-1][follows_tie] = 0, place.shape[1]
    np.maximum.accumulate(first, axis=1, out=first)
    return first, np.minimum.accumulate(stop[:, ::-1], axis=1)[:, ::-1]


def add_differences(differences: Floats, ranges: RankRanges) -> None:
    """Add rank ranges, in place, to a difference array of entities × (ranks + 1).

    The running sums along an entity's line give the weight of its draws at each rank. The last
    column takes the differences that lie beyond the ranks asked for.
    """
    width = differences.shape[1]
    line, share = ranges.entity.astype(np.int64) * width, ranges.shares
    np.add.at(differences.reshape(-1), line + np.minimum(ranges.first, width - 1), share)
    np.subtract.at(differences.reshape(-1), line + np.minimum(ranges.stop, width - 1), share)
