"""Cutting panels finer: where to cut, the pairs of the pieces, and when to give up.

A pair has *failed* if the nodes of its panel could not resolve its part.
"""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.panels import Pairs, Panels, Scores
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_bounds
from ptopk.util.double_double import DoubleDouble, dd_add, dd_distance, just_below

# All of these only tune speed, since the nodes test every panel.
WIDEST = 7.2  # the nodes cannot resolve a row in a panel wider than this many of its scales
_NARROW = 80.0  # a row that is this many times narrower than its panel is cut out of it
_MOST_PIECES = 4  # the most equal pieces that a panel is cut into at once
_CROWDED_SHARE = 1 / 64  # failed pairs within this share of a panel's width are cut out as one
_FAR_SCORE = 8.5  # a normal score beyond which a row has no mass worth a cut
# Bounds the work, so that it ends. A row may fail at the nodes this often, and this many panels may
# be cut for each row. The most asymmetric interval that is allowed takes under a fifth of it.
MOST_CUTS = 2000


class Unresolvable(Exception):
    """Finer panels do not help, as when a row's density and its tails disagree."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


class PiecePositions(NamedTuple):
    """Where each piece lies in the panel that it was cut from, which runs from 0 to 1."""

    parent: Ints  # the index of that panel
    start: Floats  # the position of the piece's low edge
    share: Floats  # the piece's width, as a share of its parent's

    def interpolation(self, pieces: slice | Ints) -> Floats:
        """Return the matrices that take values at a parent's nodes to those at its piece's nodes.

        The axes are pieces × the parent's nodes × the piece's nodes.
        """
        return nodes.interpolation(
            self.start[pieces, None] + np.outer(self.share[pieces], nodes.POSITIONS)
        )


class Cutter:
    """Cuts panels into pieces, and raises `Unresolvable` once that has gone on for too long."""

    def __init__(self, scores: Scores, negligible: float) -> None:
        """A row's tail of no more than `negligible` is taken as 0."""
        self.scores, self.negligible = scores, negligible
        self._failures = np.zeros(len(scores.prob), dtype=np.int64)
        self._cuts_left = MOST_CUTS * len(scores.prob)

    def split(
        self, panels: Panels, varies: Mask, has_failed: Mask
    ) -> tuple[Panels, PiecePositions]:
        """Cut each panel, and return the pieces and where each lies in its panel.

        A panel that is too narrow to cut becomes one piece, a tie group. The masks say for each
        pair whether its row may be inside the panel, and whether it has failed.
        """
        failed = panels.pairs.select(np.flatnonzero(has_failed))
        self._check_progress(panels, failed)
        varying = panels.pairs.select(np.flatnonzero(varies))
        owner, cuts, is_tie = self._choose_cuts(panels, varying, failed)
        return self.split_at(panels._replace(is_tie=is_tie), owner, cuts, varies)

    def split_parts(
        self, edges: PanelEdgeBounds, parts: Ints, has_failed: Mask
    ) -> tuple[Mask, Panels, PiecePositions]:
        """Cut the panels that have any of these parts, into pieces that hold those parts alone.

        Return a mask of the panels that were cut, the pieces, and where each piece lies among the
        cut panels. `has_failed` has an entry for each pair of `edges`.
        """
        pairs, index = edges.pairs_of(parts)
        has_parts = np.bincount(edges.panel[parts], minlength=edges.panels.size) > 0
        nothing = np.zeros(len(has_parts), dtype=np.int64)
        bare = edges.panels._replace(certain=nothing, power_sums=None, pairs=pairs)
        varies, has_failed = edges.varies[index], has_failed[index]
        return has_parts, *self.split(bare.select(has_parts), varies, has_failed)

    def _check_progress(self, panels: Panels, failed: Pairs) -> None:
        """Count this round of cuts and failures, and raise `Unresolvable` past `MOST_CUTS`."""
        np.add.at(self._failures, failed.row, 1)
        if (is_stuck := self._failures[failed.row] > MOST_CUTS).any():
            raise Unresolvable(int(failed.row[is_stuck.argmax()]))
        self._cuts_left -= panels.size
        if self._cuts_left < 0:
            raise Unresolvable(int(panels.pairs.row[0]))

    def split_at(
        self, panels: Panels, owner: Ints, cuts: DoubleDouble, varies: Mask
    ) -> tuple[Panels, PiecePositions]:
        """Cut panels at the given scores, and return the pieces and where each lies in its panel.

        `owner` gives the panel of each cut. The cuts are sorted by panel, and then by score.
        `varies` says for each pair whether its row may be inside the panel.
        """
        pieces = np.bincount(owner, minlength=panels.size) + 1
        parent, first_piece = np.repeat(np.arange(panels.size), pieces), np.cumsum(pieces) - pieces
        below_cut = np.arange(len(owner)) + owner  # the piece that ends at each cut
        low, high, is_tie = panels.low[parent], panels.high[parent], panels.is_tie[parent]
        low[below_cut + 1] = high[below_cut] = cuts
        width, turn = dd_distance(low, high), np.arange(len(parent)) - first_piece[parent]
        with np.errstate(all="ignore"):  # A tie group has no width.
            spans = np.array([dd_distance(panels.low[parent], low), width]) / panels.width[parent]
        start, share = np.where(
            is_tie, np.array([turn, np.ones(len(turn))]) / pieces[parent], spans
        )
        within = PiecePositions(parent, start, share)
        sums = panels.power_sums
        if sums is not None:
            sums = sums[parent] @ within.interpolation(slice(None))
        pairs = self._pairs_of_pieces(panels, pieces, high, varies)
        return Panels(low, high, width, is_tie, panels.certain[parent], sums, pairs), within

    def _pairs_of_pieces(
        self, panels: Panels, pieces: Ints, high: DoubleDouble, varies: Mask
    ) -> Pairs:
        """Return the pairs of all pieces, sorted by piece.

        `pieces` holds each panel's number of pieces, and `high` each piece's high edge. A row has
        pairs from its panel's lowest piece up, as far as its upper tail reaches.
        """
        rest, distributions = panels.pairs, self.scores.distributions
        first_piece, by_turn = np.cumsum(pieces) - pieces, []
        for turn in range(pieces.max()):
            piece, is_cut = first_piece[rest.panel] + turn, (pieces > turn + 1)[rest.panel]
            # In a tie group the cut is in the middle.
            at_cut = np.where(is_cut, (rest.at_low + rest.at_high) / 2, rest.at_high)
            exact = np.flatnonzero(is_cut & varies & ~panels.is_tie[rest.panel])
            exact_pairs = rest.select(exact)
            offset = dd_distance(distributions.anchor[exact_pairs.row], high[piece[exact]])
            at_cut[exact] = distributions.survival(exact_pairs.row, offset).clip(
                exact_pairs.at_high, exact_pairs.at_low
            )
            by_turn.append(Pairs(piece, rest.row, rest.at_low, at_cut))
            goes_on = np.flatnonzero(is_cut & (at_cut > self.negligible))
            rest, varies = rest._replace(at_low=at_cut).select(goes_on), varies[goes_on]
        joined = Pairs(*(np.concatenate(field) for field in zip(*by_turn, strict=True)))
        if panels.size == 1:  # The pairs are then sorted by piece already.
            return joined
        runs = run_bounds(joined.panel)
        by_piece = np.argsort(joined.panel[runs[:-1]])
        order = ranges(runs[by_piece], np.diff(runs)[by_piece])
        return Pairs(*(field[order] for field in joined))  # type: ignore[arg-type]

    def _choose_cuts(
        self, panels: Panels, varying: Pairs, failed: Pairs
    ) -> tuple[Ints, DoubleDouble, Mask]:
        """Return each cut's panel and score, in ascending order, and which panels are tie groups.

        A panel is cut into equal pieces, unless a skewed or very narrow row suggests better cuts.
        """
        width, scale = panels.width, panels.scales(varying, self.scores.distributions)
        finest = np.full(panels.size, np.inf)
        np.minimum.at(finest, varying.panel, scale)
        with np.errstate(all="ignore"):
            pieces = np.nan_to_num(np.ceil(width / (WIDEST * finest))).clip(2, _MOST_PIECES)
        shares = np.arange(1, max(4, pieces.max())) / pieces[:, None]
        cuts = dd_add(panels.low[:, None], width[:, None] * shares)  # panels × cuts
        is_used = (shares < 1) & _is_inside(cuts, panels, slice(None))

        narrow = varying.select(np.flatnonzero(scale * _NARROW < width[varying.panel]))
        for recut, better in (
            self._cuts_at_quantiles(panels, failed),
            self._cuts_around_narrow_rows(panels, narrow),
        ):
            is_inside = _is_inside(better, panels, recut)
            usable = is_inside.any(axis=1)
            recut, count = recut[usable], better.shape[1]
            is_used[recut] = False
            cuts[recut, :count], is_used[recut, :count] = better[usable], is_inside[usable]

        is_tie = panels.is_tie | ~is_used.any(axis=1)
        # A tie group is first tried whole. After that it is halved, by its rows' random order.
        cuts[is_tie, 0], is_used[is_tie] = panels.low[is_tie], False
        is_used[panels.is_tie, 0] = True
        return np.nonzero(is_used)[0], cuts[is_used], is_tie

    def _cuts_around_narrow_rows(self, panels: Panels, narrow: Pairs) -> tuple[Ints, DoubleDouble]:
        """Return the indices of some panels, and two cuts for each, as panels × 2.

        The cuts lie on both sides of the middle one of the panel's `narrow` rows. Halving would
        take a step for each binary digit to reach such a row.
        """
        distributions, bounds = self.scores.distributions, run_bounds(narrow.panel)
        middle = narrow.select((bounds[:-1] + bounds[1:]) // 2)
        offsets = np.column_stack(
            [distributions.offset_at(middle.row, z) for z in (-_FAR_SCORE, _FAR_SCORE)]
        )
        ends = dd_add(distributions.anchor[middle.row, None], offsets)
        ends[:, 0] = just_below(ends[:, 0])
        # The heavy tail of an asymmetric row can reach much further than its scale says.
        is_short = np.diff(offsets)[:, 0] * 2 <= panels.width[middle.panel]
        return middle.panel[is_short], ends[is_short]

    def _cuts_at_quantiles(self, panels: Panels, failed: Pairs) -> tuple[Ints, DoubleDouble]:
        """Return the indices of the panels with an asymmetric failed pair, and cuts as panels × 3.

        The cuts are evenly spaced in the normal score of the panel's first failed pair. They beat
        equal pieces because such a row's mass crowds towards its end, over many powers of ten.
        """
        distributions, starts = self.scores.distributions, run_bounds(failed.panel)[:-1]
        if not len(starts):
            return starts, np.empty((0, 3), dtype=complex)
        anchor = distributions.anchor[failed.row]
        low, high = (dd_distance(anchor, edge[failed.panel]) for edge in (panels.low, panels.high))
        apart = np.maximum.reduceat(low, starts) - np.minimum.reduceat(low, starts)
        panel, rows = failed.panel[starts], failed.row[starts]
        with np.errstate(all="ignore"):  # A cut that is NaN counts as outside its panel.
            first, last = (
                distributions.normal_score(rows, edge[starts]).clip(-_FAR_SCORE, _FAR_SCORE)
                for edge in (low, high)
            )
            steps = [first + (last - first) * share for share in (0.25, 0.5, 0.75)]
            offsets = np.column_stack([distributions.offset_at(rows, z) for z in steps])
            middle = (offsets[:, 1] - low[starts]) / panels.width[panel]
            # Quantiles serve if the failed pairs lie together, and the middle cut is off centre.
            is_better = (apart <= _CROWDED_SHARE * panels.width[panel]) & (
                np.abs(middle - 0.5) > 0.3
            )
            cuts = dd_add(anchor[starts, None], offsets)
            is_better &= (dd_distance(cuts[:, :-1], cuts[:, 1:]) > 0).all(axis=1)
        return panel[is_better], cuts[is_better]


def _is_inside(cuts: DoubleDouble, panels: Panels, which: Ints | slice) -> Mask:
    """Say for each cut, as panels × cuts, whether it is strictly inside its panel in `which`."""
    low, high = panels.low[which, None], panels.high[which, None]
    return (dd_distance(low, cuts) > 0) & (dd_distance(cuts, high) > 0)
