"""Sums over joint draws. Each draw is a world, so the definitions apply as they stand."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptopk.model import DeclaredNeeds
from ptopk.util.arrays import Floats, Ints

Ranks = NDArray[np.int32]

# Rounding leaves less than this share of an entity's presence where its steps should cancel.
RESIDUE = 1e-13


class Worlds(NamedTuple):
    """Some draws, one on each line."""

    keys: Floats  # higher is better, and NaN is absent
    entities: Ints  # of the same shape, or one line for all
    group: Ints
    scores: Floats | None = None  # if the keys only keep their order
    weight: Floats | None = None  # if they are not all 1

    def select(self, lines: Ints) -> "Worlds":
        entities = self.entities[lines] if len(self.entities) > 1 else self.entities
        scores, weight = (None if v is None else v[lines] for v in (self.scores, self.weight))
        return Worlds(self.keys[lines], entities, self.group[lines], scores, weight)


class RankRanges(NamedTuple):
    """In one draw, an entity shares the ranks from `first` up to `stop` with those tied to it."""

    entity: Ranks
    first: Ranks
    stop: Ranks
    weight: Floats | None = None  # of the draw

    @property
    def shares(self) -> Floats:
        """What the entity has of each of those ranks."""
        return np.asarray((1.0 if self.weight is None else self.weight) / (self.stop - self.first))


class Sets(NamedTuple):
    """The top k of some draws."""

    group: Ints
    members: Ints  # draws × k, padded with -1
    weight: Floats


_NEED_NO_ORDER = {"topk_probabilities", "expected_losses"}
_BY_GROUP = ("weights", "sizes")
_BY_ENTITY = ("present", "scores", "top", "lead", "losses")


class Tally:
    """Each sum counts a draw by its weight, except `draws`. Tallies add up, in any order."""

    def __init__(self, entities: int, groups: int, declared_needs: DeclaredNeeds) -> None:
        self.declared_needs = declared_needs
        self.draws, self.weights, self.squares, self.sizes = np.zeros((4, groups))
        self.present, self.scores, self.top, self.lead, self.losses = np.zeros((5, entities))
        self.rank_ranges: list[RankRanges] = []
        self.rank_steps: Floats | None = None  # the ranges as `add_steps` has them, once folded
        self.sets: list[Sets] = []
        self.has_tied_sets = False

    def add(self, worlds: Worlds) -> None:
        self.draws += np.bincount(worlds.group, minlength=len(self.draws))
        if worlds.weight is not None and not worlds.weight.all():
            worlds = worlds.select(np.flatnonzero(worlds.weight))
        keys, declared_needs = worlds.keys, self.declared_needs
        weight = np.ones(len(keys)) if worlds.weight is None else worlds.weight
        is_absent = np.isnan(keys)
        size = np.full(len(keys), keys.shape[1])
        scores = keys if worlds.scores is None else worlds.scores
        if has_gaps := bool(is_absent.any()):
            size -= is_absent.sum(axis=1)
            scores = np.where(is_absent, 0.0, scores)
        for total, times in ((self.weights, 1), (self.squares, weight), (self.sizes, size)):
            total += np.bincount(worlds.group, weight * times, len(total))
        self.present += self._totals(worlds, worlds.entities, ~is_absent)
        with np.errstate(invalid="ignore", over="ignore"):  # infinite scores of both signs
            self.scores += self._totals(worlds, worlds.entities, scores)
            if "expected_losses" in declared_needs.needs:
                best = scores.max(axis=1, keepdims=True, where=~is_absent, initial=-np.inf)
                self.losses += self._totals(
                    worlds, worlds.entities, np.where(is_absent, 0.0, best - scores)
                )
        if declared_needs.needs - _NEED_NO_ORDER or declared_needs.ties == "first":
            self._add_sorted(worlds, size, weight)
        elif declared_needs.k:
            self._add_top(worlds, np.where(is_absent, -np.inf, keys) if has_gaps else keys)

    def merge(self, other: "Tally", groups: Ints, entities: Ints) -> None:
        """`groups` and `entities` give the numbers that the other's have here."""
        for names, numbers in ((("draws", "squares", *_BY_GROUP), groups), (_BY_ENTITY, entities)):
            for name in names:
                with np.errstate(invalid="ignore", over="ignore"):  # infinite scores of both signs
                    getattr(self, name)[numbers] += getattr(other, name)
        self.has_tied_sets |= other.has_tied_sets
        members = np.append(entities, -1)
        self.sets += [
            Sets(groups[group], members[top], weight) for group, top, weight in other.sets
        ]
        self.rank_ranges += [
            found._replace(entity=entities[found.entity].astype(np.int32))
            for found in other.rank_ranges
        ]
        if other.rank_steps is not None:
            self._steps(other.rank_steps.shape[1])[entities] += other.rank_steps

    def scaled(self, by_group: Floats, by_entity: Floats) -> "Tally":
        """A copy of a weighted tally, in which each group's weights are multiplied."""
        result = copy.copy(self)
        result.squares = self.squares * by_group**2
        for names, factor in ((_BY_GROUP, by_group), (_BY_ENTITY, by_entity)):
            for name in names:
                with np.errstate(invalid="ignore"):  # infinite scores of no weight
                    setattr(result, name, np.where(factor > 0, getattr(self, name) * factor, 0.0))
        result.sets = [own._replace(weight=own.weight * by_group[own.group]) for own in self.sets]
        result.rank_ranges = [
            found._replace(weight=by_entity[found.entity] * found.weight)
            for found in self.rank_ranges
            if found.weight is not None
        ]
        if self.rank_steps is not None:
            result.rank_steps = self.rank_steps * by_entity[:, None]
        return result

    def fold_ranks(self, ranks: int) -> None:
        """Turn the ranges into a table of so many ranks, once that is the smaller of the two."""
        count = sum(len(found.entity) for found in self.rank_ranges)
        if self.rank_steps is not None or count > len(self.top) * ranks:
            while self.rank_ranges:
                add_steps(self._steps(ranks + 1), self.rank_ranges.pop())

    def _steps(self, width: int) -> Floats:
        if self.rank_steps is None:
            self.rank_steps = np.zeros((len(self.top), width))
        return self.rank_steps

    def _totals(self, worlds: Worlds, entities: Ints, values: NDArray[Any]) -> Floats:
        if worlds.weight is not None:
            values = values * worlds.weight[:, None]
        if entities.shape != values.shape:
            values = values.sum(axis=0, keepdims=True)
        totals = np.bincount(entities.ravel(), values.ravel().astype(float), len(self.top))
        return totals.astype(float)

    def _add_top(self, worlds: Worlds, keys: Floats) -> None:
        """The k-th best score decides, so a partition will do."""
        k = min(self.declared_needs.k, keys.shape[1])
        edge = np.partition(keys, -k, axis=1)[:, -k]
        line, column = np.divmod(np.flatnonzero(worlds.keys >= edge[:, None]), keys.shape[1])
        is_tied = keys[line, column] == edge[line]
        tied = np.bincount(line[is_tied], minlength=len(keys))
        places = k - (np.bincount(line, minlength=len(keys)) - tied)
        share = np.where(is_tied, np.minimum(places / tied.clip(min=1), 1.0)[line], 1.0)
        entities = np.broadcast_to(worlds.entities, keys.shape)[line, column]
        self.top += np.bincount(
            entities, share if worlds.weight is None else share * worlds.weight[line], len(self.top)
        )

    def _add_sorted(self, worlds: Worlds, size: Ints, weight: Floats) -> None:
        declared_needs, width = self.declared_needs, worlds.keys.shape[1]
        order = np.argsort(-worlds.keys, axis=1)  # NaN goes last
        keys = worlds.keys.take(order + width * np.arange(len(order))[:, None])
        follows_tie = keys[:, 1:] == keys[:, :-1]
        has_ties = bool(follows_tie.any())
        if has_ties and (
            "likeliest_sets" in declared_needs.needs or declared_needs.ties == "first"
        ):
            order = np.argsort(-worlds.keys, axis=1, kind="stable")
        entities = worlds.entities.take(order + width * np.arange(len(worlds.entities))[:, None])
        place = np.broadcast_to(np.arange(width, dtype=np.int32), keys.shape)
        first, stop, is_present = place, place + 1, place < size[:, None]
        if has_ties and declared_needs.ties == "equal":
            first = first.copy()
            first[:, 1:][follows_tie], stop[:, :-1][follows_tie] = 0, width
            np.maximum.accumulate(first, axis=1, out=first)
            stop = np.minimum.accumulate(stop[:, ::-1], axis=1)[:, ::-1]

        k = min(declared_needs.k, width)
        reached = is_present & (first < k)
        found = RankRanges(entities[reached].astype(np.int32), first[reached], stop[reached])
        if worlds.weight is not None:
            found = found._replace(weight=np.repeat(weight, reached.sum(axis=1)))
        share = (np.minimum(found.stop, k) - found.first) / (found.stop - found.first)
        self.top += np.bincount(
            found.entity, share if found.weight is None else share * found.weight, len(self.top)
        )
        if declared_needs.needs & {"rank_probabilities", "rank_winners"}:
            self.rank_ranges.append(found)
        if (
            "expected_ranks" in declared_needs.needs
        ):  # how much better its rank is than an absent entity's
            self.lead += self._totals(worlds, entities, (size[:, None] - first) * is_present)
        if "likeliest_sets" in declared_needs.needs:
            self.sets.append(
                Sets(worlds.group, np.where(is_present[:, :k], entities[:, :k], -1), weight)
            )
            self.has_tied_sets |= 0 < k < width and bool(follows_tie[:, k - 1].any())


def add_steps(steps: Floats, found: RankRanges) -> None:
    """Add ranges to a table whose running sums along a line count an entity's draws at each rank.

    The last column takes the steps that lie beyond the ranks asked for.
    """
    width = steps.shape[1]
    line, share = found.entity.astype(np.int64) * width, found.shares
    np.add.at(steps.reshape(-1), line + np.minimum(found.first, width - 1), share)
    np.subtract.at(steps.reshape(-1), line + np.minimum(found.stop, width - 1), share)
