"""Panels of the score axis, the rows that reach into each, and cutting panels finer."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_bounds, run_heads
from ptopk.util.double_double import Points, distance, just_below, moved

WIDEST = 8.5  # scales; in a wider panel the nodes cannot resolve a row's density
_NARROW = 80.0  # a row that is so many times narrower than its panel is cut out of it
_MOST_PIECES = 4
_BATCH_PAIRS = 1 << 16
_BATCH_PANELS = 1 << 12


class Scores(NamedTuple):
    """Rows with uncertain scores: group after group, and best median first within a group."""

    distributions: Distributions
    median: Floats
    prob: Floats
    part: Ints | None  # None if the rows are independent
    group: Ints  # numbered from 0 without gaps


class Pairs(NamedTuple):
    """A row in a panel. Pairs go panel by panel, and those of one part are together."""

    panel: Ints
    row: Ints
    at_low: Floats  # the chance that the row's score is above the panel's low edge
    at_high: Floats

    def select(self, which: Ints | slice) -> "Pairs":
        """An array of places must rise, and so has them all if it is as long."""
        if isinstance(which, np.ndarray) and len(which) == len(self.row):
            return self
        return Pairs(self.panel[which], self.row[which], self.at_low[which], self.at_high[which])

    @property
    def inside(self) -> Floats:
        return self.at_low - self.at_high


class Panels(NamedTuple):
    """Stretches (low, high] of the score axis, each in one group.

    A panel too narrow to cut is a tie group. There every row's chance runs linearly from one edge
    to the other, which is the same as giving tied rows a random order.
    """

    low: Points
    high: Points
    is_tie: Mask
    certain: Ints  # parts that count as above all of the panel, and so have no pairs
    power_sums: Floats | None  # of other parts without pairs; see `background`
    pairs: Pairs

    @property
    def size(self) -> int:
        return len(self.low)

    @property
    def width(self) -> Floats:
        return distance(self.low, self.high)

    def scales(self, pairs: Pairs, shapes: Distributions) -> Floats:
        return shapes.scale_within(pairs.row, self.low, self.high, pairs.panel)

    def total(self, panel: Ints, values: Floats | Mask) -> Floats:
        """`panel` never falls, which makes this several times quicker than `np.bincount`."""
        starts = np.searchsorted(panel, np.arange(self.size + 1))
        filled = np.flatnonzero(np.diff(starts))
        totals = np.zeros(self.size)
        totals[filled] = np.add.reduceat(values, starts[filled], dtype=float)
        return totals

    def select(self, chosen: Mask) -> "Panels":
        if chosen.all():
            return self
        pairs = self.pairs.select(np.flatnonzero(chosen[self.pairs.panel]))
        return self._with(chosen, pairs._replace(panel=(np.cumsum(chosen) - 1)[pairs.panel]))

    def batches(self) -> Iterator["Panels"]:
        """The panels in runs of a size that suits one thread."""
        starts = np.searchsorted(self.pairs.panel, np.arange(self.size + 1))
        load = starts[:-1] // _BATCH_PAIRS + np.arange(self.size) // _BATCH_PANELS
        for first, stop in pairwise(run_bounds(load).tolist()):
            pairs = self.pairs.select(slice(starts[first], starts[stop]))
            yield self._with(slice(first, stop), pairs._replace(panel=pairs.panel - first))

    def _with(self, which: Mask | slice, pairs: Pairs) -> "Panels":
        sums = None if self.power_sums is None else self.power_sums[which]
        columns = self.low[which], self.high[which], self.is_tie[which], self.certain[which]
        return Panels(*columns, sums, pairs)


def part_bounds(pairs: Pairs, scores: Scores) -> Ints:
    """Where the pairs of each part in each panel start, then their number."""
    if scores.part is None:
        return np.arange(len(pairs.row) + 1)
    heads = run_heads(pairs.panel) | run_heads(scores.part[pairs.row])
    return np.flatnonzero(np.append(heads, True))


def split(panels: Panels, scores: Scores, varies: Mask, negligible: float) -> Panels:
    """Each panel in several, or else as a tie group. `varies` marks pairs that may be inside."""
    varying = panels.pairs.select(np.flatnonzero(varies))
    owner, cuts, is_tie = _cuts(panels, scores.distributions, varying)
    return split_at(panels._replace(is_tie=is_tie), owner, cuts, scores, varies, negligible)


def split_at(
    panels: Panels, owner: Ints, cuts: Points, scores: Scores, varies: Mask, negligible: float
) -> Panels:
    """The same for given cuts, which rise within each panel."""
    is_tie = panels.is_tie
    pieces = np.bincount(owner, minlength=panels.size) + 1
    parent, first_child = np.repeat(np.arange(panels.size), pieces), np.cumsum(pieces) - pieces
    below_cut = np.arange(len(owner)) + owner  # the child that ends at each cut
    low, high = panels.low[parent], panels.high[parent]
    low[below_cut + 1] = high[below_cut] = cuts

    starts = np.searchsorted(panels.pairs.panel, np.arange(panels.size + 1))
    sizes = np.diff(starts)[parent]
    source = ranges(starts[parent], sizes)
    old, child = panels.pairs, np.repeat(np.arange(len(parent)), sizes)
    pairs = Pairs(child, old.row[source], old.at_low[source], old.at_high[source])
    below = ranges((np.cumsum(sizes) - sizes)[below_cut], sizes[below_cut])
    at_cut = _chances_at(high, is_tie[parent], pairs.select(below), varies[source[below]], scores)
    pairs.at_low[below + sizes[pairs.panel[below]]] = pairs.at_high[below] = at_cut

    sums = panels.power_sums
    if sums is not None:
        with np.errstate(all="ignore"):
            edges = [distance(panels.low[parent], x) / panels.width[parent] for x in (low, high)]
        place = np.arange(len(parent)) - first_child[parent]
        start, end = np.where(is_tie[parent], np.array([place, place + 1]) / pieces[parent], edges)
        sums = sums[parent] @ nodes.interpolation(
            start[:, None] + np.outer(end - start, nodes.PLACES)
        )
    pairs = pairs.select(np.flatnonzero(pairs.at_low > negligible))
    return Panels(low, high, is_tie[parent], panels.certain[parent], sums, pairs)


def _cuts(panels: Panels, shapes: Distributions, varying: Pairs) -> tuple[Ints, Points, Mask]:
    """Each cut's panel and place, in rising order, and which panels are tie groups.

    A narrow row is cut out at once, where halving would take a step for each binary digit.
    """
    width, scale = panels.width, panels.scales(varying, shapes)
    finest = np.full(panels.size, np.inf)
    np.minimum.at(finest, varying.panel, scale)
    with np.errstate(all="ignore"):
        pieces = np.nan_to_num(np.ceil(width / (WIDEST * finest))).clip(2, _MOST_PIECES)
    shares = np.arange(1, _MOST_PIECES) / pieces[:, None]
    cuts = moved(panels.low[:, None], width[:, None] * shares)
    even = (shares < 1) & _is_inside(cuts, panels, slice(None))

    narrow = varying.select(np.flatnonzero(scale * _NARROW < width[varying.panel]))
    bounds = run_bounds(narrow.panel)
    middle = narrow.select((bounds[:-1] + bounds[1:]) // 2)
    offsets = np.column_stack([shapes.offset_at(middle.row, z) for z in (-WIDEST, WIDEST)])
    ends = moved(shapes.anchor[middle.row, None], offsets)
    ends[:, 0] = just_below(ends[:, 0])
    inside = _is_inside(ends, panels, middle.panel)
    # The heavy tail of a lopsided row can reach much further than its scale says.
    usable = inside.any(axis=1) & (np.diff(offsets)[:, 0] * 2 <= width[middle.panel])
    chosen = middle.panel[usable]
    even[chosen] = False
    cuts[chosen, :2], even[chosen, :2] = ends[usable], inside[usable]

    is_tie = panels.is_tie | ~even.any(axis=1)
    # A tie group is first tried whole. After that it is halved, by its rows' random order.
    cuts[is_tie, 0], even[is_tie] = panels.low[is_tie], False
    even[panels.is_tie, 0] = True
    return np.nonzero(even)[0], cuts[even], is_tie


def _is_inside(cuts: Points, panels: Panels, which: Ints | slice) -> Mask:
    low, high = panels.low[which, None], panels.high[which, None]
    return (distance(low, cuts) > 0) & (distance(cuts, high) > 0)


def _chances_at(places: Points, is_tie: Mask, pairs: Pairs, varies: Mask, scores: Scores) -> Floats:
    """Each pair's chance of a score above its panel's place. A tie group is cut in the middle."""
    chances = (pairs.at_low + pairs.at_high) / 2
    exact = np.flatnonzero(varies & ~is_tie[pairs.panel])
    chosen, shapes = pairs.select(exact), scores.distributions
    offset = distance(shapes.anchor[chosen.row], places[chosen.panel])
    chances[exact] = shapes.survival(chosen.row, offset).clip(chosen.at_high, chosen.at_low)
    return chances
