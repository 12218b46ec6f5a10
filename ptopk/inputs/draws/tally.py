"""Sums over joint draws. Each draw is a world, so the definitions apply as they stand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptopk.model import Asked
from ptopk.util.arrays import Floats, Ints

Ranks = NDArray[np.int32]


class Worlds(NamedTuple):
    """Some draws, one on each line."""

    keys: Floats  # higher is better, and NaN is absent
    items: Ints  # of the same shape, or one line for all
    group: Ints
    scores: Floats | None = None  # if the keys only keep their order


class RankRanges(NamedTuple):
    """In one draw, an item shares the ranks from `first` up to `stop` with those tied to it."""

    item: Ranks
    first: Ranks
    stop: Ranks


_NEED_NO_ORDER = {"topk_probabilities", "expected_losses"}
_BY_GROUP = ("draws", "sizes")
_BY_ITEM = ("present", "scores", "top", "lead", "losses")


class Tally:
    """Tallies add up, in any order."""

    def __init__(self, items: int, groups: int, asked: Asked) -> None:
        self.asked = asked
        self.draws, self.sizes = np.zeros((2, groups))
        self.present, self.scores, self.top, self.lead, self.losses = np.zeros((5, items))
        self.rank_ranges: list[RankRanges] = []
        self.rank_steps: Floats | None = None  # the ranges as `add_steps` has them, once folded
        self.sets: list[tuple[Ints, Ints]] = []  # groups, and lines of members padded with -1
        self.has_tied_sets = False

    def add(self, worlds: Worlds) -> None:
        keys, asked = worlds.keys, self.asked
        is_absent = np.isnan(keys)
        size = np.full(len(keys), keys.shape[1])
        scores = keys if worlds.scores is None else worlds.scores
        if has_gaps := bool(is_absent.any()):
            size -= is_absent.sum(axis=1)
            scores = np.where(is_absent, 0.0, scores)
        self.draws += np.bincount(worlds.group, minlength=len(self.draws))
        self.sizes += np.bincount(worlds.group, size, len(self.draws))
        self.present += self._totals(worlds.items, ~is_absent)
        with np.errstate(invalid="ignore", over="ignore"):  # infinite scores of both signs
            self.scores += self._totals(worlds.items, scores)
            if "expected_losses" in asked.needs:
                best = scores.max(axis=1, keepdims=True, where=~is_absent, initial=-np.inf)
                self.losses += self._totals(worlds.items, np.where(is_absent, 0.0, best - scores))
        if asked.needs - _NEED_NO_ORDER or asked.ties == "first":
            self._add_sorted(worlds, size)
        elif asked.k:
            self._add_top(worlds, np.where(is_absent, -np.inf, keys) if has_gaps else keys)

    def merge(self, other: "Tally", groups: Ints, items: Ints) -> None:
        """`groups` and `items` give the numbers that the other's have here."""
        for names, numbers in ((_BY_GROUP, groups), (_BY_ITEM, items)):
            for name in names:
                with np.errstate(invalid="ignore", over="ignore"):  # infinite scores of both signs
                    getattr(self, name)[numbers] += getattr(other, name)
        self.has_tied_sets |= other.has_tied_sets
        members = np.append(items, -1)
        self.sets += [(groups[group], members[lines]) for group, lines in other.sets]
        self.rank_ranges += [
            found._replace(item=items[found.item].astype(np.int32)) for found in other.rank_ranges
        ]
        if other.rank_steps is not None:
            self._steps(other.rank_steps.shape[1])[items] += other.rank_steps

    def fold_ranks(self, ranks: int) -> None:
        """Turn the ranges into a table of so many ranks, once that is the smaller of the two."""
        count = sum(len(found.item) for found in self.rank_ranges)
        if self.rank_steps is not None or count > len(self.top) * ranks:
            while self.rank_ranges:
                add_steps(self._steps(ranks + 1), self.rank_ranges.pop())

    def _steps(self, width: int) -> Floats:
        if self.rank_steps is None:
            self.rank_steps = np.zeros((len(self.top), width))
        return self.rank_steps

    def _totals(self, items: Ints, values: NDArray[np.generic]) -> Floats:
        if items.shape != values.shape:
            values = values.sum(axis=0, keepdims=True)
        return np.bincount(items.ravel(), values.ravel().astype(float), len(self.top)).astype(float)

    def _add_top(self, worlds: Worlds, keys: Floats) -> None:
        """The k-th best score decides, so a partition will do."""
        k = min(self.asked.k, keys.shape[1])
        edge = np.partition(keys, -k, axis=1)[:, -k]
        line, column = np.divmod(np.flatnonzero(worlds.keys >= edge[:, None]), keys.shape[1])
        is_tied = keys[line, column] == edge[line]
        tied = np.bincount(line[is_tied], minlength=len(keys))
        places = k - (np.bincount(line, minlength=len(keys)) - tied)
        share = np.where(is_tied, np.minimum(places / tied.clip(min=1), 1.0)[line], 1.0)
        items = np.broadcast_to(worlds.items, keys.shape)[line, column]
        self.top += np.bincount(items, share, len(self.top))

    def _add_sorted(self, worlds: Worlds, size: Ints) -> None:
        asked, width = self.asked, worlds.keys.shape[1]
        order = np.argsort(-worlds.keys, axis=1)  # NaN goes last
        keys = np.take_along_axis(worlds.keys, order, axis=1)
        follows_tie = keys[:, 1:] == keys[:, :-1]
        has_ties = bool(follows_tie.any())
        if has_ties and ("likeliest_sets" in asked.needs or asked.ties == "first"):
            order = np.argsort(-worlds.keys, axis=1, kind="stable")
        items = np.take_along_axis(np.broadcast_to(worlds.items, keys.shape), order, axis=1)
        place = np.broadcast_to(np.arange(width, dtype=np.int32), keys.shape)
        first, stop, is_present = place, place + 1, place < size[:, None]
        if has_ties and asked.ties == "equal":
            first = first.copy()
            first[:, 1:][follows_tie], stop[:, :-1][follows_tie] = 0, width
            np.maximum.accumulate(first, axis=1, out=first)
            stop = np.minimum.accumulate(stop[:, ::-1], axis=1)[:, ::-1]

        k = min(asked.k, width)
        reached = is_present & (first < k)
        found = RankRanges(items[reached].astype(np.int32), first[reached], stop[reached])
        share = (np.minimum(found.stop, k) - found.first) / (found.stop - found.first)
        self.top += np.bincount(found.item, share, len(self.top))
        if asked.needs & {"rank_probabilities", "rank_winners"}:
            self.rank_ranges.append(found)
        if "expected_ranks" in asked.needs:  # how much better its rank is than an absent item's
            self.lead += self._totals(items, (size[:, None] - first) * is_present)
        if "likeliest_sets" in asked.needs:
            self.sets.append((worlds.group, np.where(is_present[:, :k], items[:, :k], -1)))
            self.has_tied_sets |= 0 < k < width and bool(follows_tie[:, k - 1].any())


def add_steps(steps: Floats, found: RankRanges) -> None:
    """Add ranges to a table whose running sums along a line count an item's draws at each rank.

    The last column takes the steps that lie beyond the ranks asked for.
    """
    width = steps.shape[1]
    line, share = found.item.astype(np.int64) * width, 1 / (found.stop - found.first)
    np.add.at(steps.reshape(-1), line + np.minimum(found.first, width - 1), share)
    np.subtract.at(steps.reshape(-1), line + np.minimum(found.stop, width - 1), share)
