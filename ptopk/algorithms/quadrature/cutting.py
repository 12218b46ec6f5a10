"""Cutting panels finer: where to cut, the pairs of the pieces, and when to give up."""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.panels import Pairs, Panels, Scores
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_bounds
from ptopk.util.double_double import DoubleDouble, dd_add, dd_distance, just_below

# All of these only tune speed, since the nodes test every panel.
WIDEST = 7.2  # scales; in a wider panel the nodes cannot resolve a row's density
_NARROW = 80.0  # a row that is so many times narrower than its panel is cut out of it
_MOST_PIECES = 4
_CROWDED_SHARE = 1 / 64  # culprits whose anchors are this close, in widths, are cut out as one
_FAR_SCORE = 8.5  # a normal score beyond which a row has no mass worth a cut
# Bounds the work, so that it ends. It is for each row's failures at the nodes, and for the panels
# cut for each row. The most lopsided interval that is allowed takes under a fifth of it.
MOST_CUTS = 2000


class Unresolvable(Exception):
    """Finer panels do not help, as when a row's density and its tails disagree."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


class Within(NamedTuple):
    """Where each piece lies in the panel that it was cut from, which runs from 0 to 1."""

    parent: Ints
    start: Floats
    share: Floats

    def interpolation(self, some: slice | Ints) -> Floats:
        """As pieces × the parent's nodes × the piece's nodes."""
        return nodes.interpolation(
            self.start[some, None] + np.outer(self.share[some], nodes.POSITIONS)
        )


class Cutter:
    def __init__(self, scores: Scores, negligible: float) -> None:
        """A row's tail of no more than `negligible` is taken as 0."""
        self.scores, self.negligible = scores, negligible
        self._failures = np.zeros(len(scores.prob), dtype=np.int64)
        self._cuts_left = MOST_CUTS * len(scores.prob)

    def split(self, panels: Panels, varies: Mask, is_culprit: Mask) -> tuple[Panels, Within]:
        """Each panel in several, or else as a tie group.

        The masks are by pair: whether it may be inside, and whether the nodes failed on its part.
        """
        culprits = panels.pairs.select(np.flatnonzero(is_culprit))
        self._check_progress(panels, culprits)
        varying = panels.pairs.select(np.flatnonzero(varies))
        owner, cuts, is_tie = self._cuts(panels, varying, culprits)
        return self.split_at(panels._replace(is_tie=is_tie), owner, cuts, varies)

    def split_parts(
        self, edges: PanelEdgeBounds, parts: Ints, is_culprit: Mask
    ) -> tuple[Mask, Panels, Within]:
        """Cut the panels that have any of these parts, into pieces that hold those parts alone.

        The mask that comes first says which panels were cut. `is_culprit` is by pair of the census.
        """
        pairs, index = edges.pairs_of(parts)
        has_parts = np.bincount(edges.panel[parts], minlength=edges.panels.size) > 0
        nothing = np.zeros(len(has_parts), dtype=np.int64)
        bare = edges.panels._replace(certain=nothing, power_sums=None, pairs=pairs)
        varies, is_culprit = edges.varies[index], is_culprit[index]
        return has_parts, *self.split(bare.select(has_parts), varies, is_culprit)

    def _check_progress(self, panels: Panels, culprits: Pairs) -> None:
        np.add.at(self._failures, culprits.row, 1)
        if (is_stuck := self._failures[culprits.row] > MOST_CUTS).any():
            raise Unresolvable(int(culprits.row[is_stuck.argmax()]))
        self._cuts_left -= panels.size
        if self._cuts_left < 0:
            raise Unresolvable(int(panels.pairs.row[0]))

    def split_at(
        self, panels: Panels, owner: Ints, cuts: DoubleDouble, varies: Mask
    ) -> tuple[Panels, Within]:
        """The same for given cuts and the panel of each. Both rise."""
        pieces = np.bincount(owner, minlength=panels.size) + 1
        parent, first_piece = np.repeat(np.arange(panels.size), pieces), np.cumsum(pieces) - pieces
        below_cut = np.arange(len(owner)) + owner  # the piece that ends at each cut
        low, high, is_tie = panels.low[parent], panels.high[parent], panels.is_tie[parent]
        low[below_cut + 1] = high[below_cut] = cuts
        width, turn = dd_distance(low, high), np.arange(len(parent)) - first_piece[parent]
        with np.errstate(all="ignore"):  # a tie group has no width
            spans = np.array([dd_distance(panels.low[parent], low), width]) / panels.width[parent]
        start, share = np.where(
            is_tie, np.array([turn, np.ones(len(turn))]) / pieces[parent], spans
        )
        within = Within(parent, start, share)
        sums = panels.power_sums
        if sums is not None:
            sums = sums[parent] @ within.interpolation(slice(None))
        pairs = self._pairs_of_pieces(panels, pieces, high, varies)
        return Panels(low, high, width, is_tie, panels.certain[parent], sums, pairs), within

    def _pairs_of_pieces(
        self, panels: Panels, pieces: Ints, high: DoubleDouble, varies: Mask
    ) -> Pairs:
        """From each panel's lowest piece up. A row goes no further than its tail reaches."""
        rest, shapes = panels.pairs, self.scores.distributions
        first_piece, found = np.cumsum(pieces) - pieces, []
        for turn in range(pieces.max()):
            piece, is_cut = first_piece[rest.panel] + turn, (pieces > turn + 1)[rest.panel]
            # In a tie group the cut is in the middle.
            at_cut = np.where(is_cut, (rest.at_low + rest.at_high) / 2, rest.at_high)
            exact = np.flatnonzero(is_cut & varies & ~panels.is_tie[rest.panel])
            own = rest.select(exact)
            offset = dd_distance(shapes.anchor[own.row], high[piece[exact]])
            at_cut[exact] = shapes.survival(own.row, offset).clip(own.at_high, own.at_low)
            found.append(Pairs(piece, rest.row, rest.at_low, at_cut))
            goes_on = np.flatnonzero(is_cut & (at_cut > self.negligible))
            rest, varies = rest._replace(at_low=at_cut).select(goes_on), varies[goes_on]
        joined = Pairs(*(np.concatenate(field) for field in zip(*found, strict=True)))
        if panels.size == 1:  # then the turns are the pieces
            return joined
        runs = run_bounds(joined.panel)
        by_piece = np.argsort(joined.panel[runs[:-1]])
        order = ranges(runs[by_piece], np.diff(runs)[by_piece])
        return Pairs(*(field[order] for field in joined))  # type: ignore[arg-type]

    def _cuts(
        self, panels: Panels, varying: Pairs, culprits: Pairs
    ) -> tuple[Ints, DoubleDouble, Mask]:
        """Each cut's panel and score, in rising order, and which panels are tie groups."""
        width, scale = panels.width, panels.scales(varying, self.scores.distributions)
        finest = np.full(panels.size, np.inf)
        np.minimum.at(finest, varying.panel, scale)
        with np.errstate(all="ignore"):
            pieces = np.nan_to_num(np.ceil(width / (WIDEST * finest))).clip(2, _MOST_PIECES)
        shares = np.arange(1, max(4, pieces.max())) / pieces[:, None]
        cuts = dd_add(panels.low[:, None], width[:, None] * shares)  # panels × cuts
        is_used = (shares < 1) & _is_inside(cuts, panels, slice(None))

        narrow = varying.select(np.flatnonzero(scale * _NARROW < width[varying.panel]))
        for some, better in (self._at_quantiles(panels, culprits), self._around(panels, narrow)):
            is_inside = _is_inside(better, panels, some)
            usable = is_inside.any(axis=1)
            some, count = some[usable], better.shape[1]
            is_used[some] = False
            cuts[some, :count], is_used[some, :count] = better[usable], is_inside[usable]

        is_tie = panels.is_tie | ~is_used.any(axis=1)
        # A tie group is first tried whole. After that it is halved, by its rows' random order.
        cuts[is_tie, 0], is_used[is_tie] = panels.low[is_tie], False
        is_used[panels.is_tie, 0] = True
        return np.nonzero(is_used)[0], cuts[is_used], is_tie

    def _around(self, panels: Panels, narrow: Pairs) -> tuple[Ints, DoubleDouble]:
        """Some panels, and cuts on both sides of the middle one of each one's narrow rows.

        Halving would take a step for each binary digit to reach such a row.
        """
        shapes, bounds = self.scores.distributions, run_bounds(narrow.panel)
        middle = narrow.select((bounds[:-1] + bounds[1:]) // 2)
        offsets = np.column_stack(
            [shapes.offset_at(middle.row, z) for z in (-_FAR_SCORE, _FAR_SCORE)]
        )
        ends = dd_add(shapes.anchor[middle.row, None], offsets)
        ends[:, 0] = just_below(ends[:, 0])
        # The heavy tail of a lopsided row can reach much further than its scale says.
        is_short = np.diff(offsets)[:, 0] * 2 <= panels.width[middle.panel]
        return middle.panel[is_short], ends[is_short]

    def _at_quantiles(self, panels: Panels, culprits: Pairs) -> tuple[Ints, DoubleDouble]:
        """Some panels, and cuts at even steps of the normal score of the row that each failed on.

        A lopsided row's mass crowds towards its end, over many powers of ten.
        """
        shapes, starts = self.scores.distributions, run_bounds(culprits.panel)[:-1]
        if not len(starts):
            return starts, np.empty((0, 3), dtype=complex)
        anchor = shapes.anchor[culprits.row]
        low, high = (
            dd_distance(anchor, edge[culprits.panel]) for edge in (panels.low, panels.high)
        )
        apart = np.maximum.reduceat(low, starts) - np.minimum.reduceat(low, starts)
        some, rows = culprits.panel[starts], culprits.row[starts]
        with np.errstate(all="ignore"):  # a cut that is no number is not inside its panel
            first, last = (
                shapes.normal_score(rows, edge[starts]).clip(-_FAR_SCORE, _FAR_SCORE)
                for edge in (low, high)
            )
            steps = [first + (last - first) * share for share in (0.25, 0.5, 0.75)]
            offsets = np.column_stack([shapes.offset_at(rows, z) for z in steps])
            middle = (offsets[:, 1] - low[starts]) / panels.width[some]
            is_better = (apart <= _CROWDED_SHARE * panels.width[some]) & (
                np.abs(middle - 0.5) > 0.3
            )
            cuts = dd_add(anchor[starts, None], offsets)
            is_better &= (dd_distance(cuts[:, :-1], cuts[:, 1:]) > 0).all(axis=1)
        return some[is_better], cuts[is_better]


def _is_inside(cuts: DoubleDouble, panels: Panels, which: Ints | slice) -> Mask:
    low, high = panels.low[which, None], panels.high[which, None]
    return (dd_distance(low, cuts) > 0) & (dd_distance(cuts, high) > 0)
