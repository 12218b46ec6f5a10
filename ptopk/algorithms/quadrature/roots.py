"""The first panels of each group, which hold all of its scores that are in doubt."""

import math

import numpy as np

from ptopk.algorithms.quadrature.cutting import Cutter
from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.algorithms.quadrature.panels import Integrand, Pairs, Panels, Scores, Shares
from ptopk.algorithms.quadrature.window import Window
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_numbers, run_totals
from ptopk.util.double_double import dd_distance
from ptopk.util.parallel import by_slices


def roots(
    rows: Ints, window: Window | None, integrand: Integrand, cutter: Cutter
) -> tuple[list[Shares], Panels]:
    """Return the shares of scores that are surely in the top k, and the first panels.

    `rows` are whole groups, each with a wanted row. A group's panel spans the scores that its
    wanted rows can have, down to the bottom of its window. It ends at the window's top if all above
    that is sure, and is otherwise cut in two there.
    """
    ranges = _ScoreRanges(cutter.scores, rows, cutter.negligible)
    rows, panel, is_wanted = ranges.rows, ranges.panel, integrand.wanted[ranges.rows]
    low, high = ranges.span_of(is_wanted)
    top, at_high = high, ranges.survival(high)
    if window is not None:
        low = np.maximum(low, window.bottom[ranges.group])
        top = np.minimum(high, window.top[ranges.group])
    if window is not None and integrand.is_plain_top:
        at_top = ranges.survival(top)
        mean_count = run_totals(at_top * cutter.scores.prob[rows], ranges.bounds)
        is_sure = (low < top) & (mean_count <= window.sure_mean[ranges.group])
        high, at_high = np.where(is_sure, top, high), np.where(is_sure[panel], at_top, at_high)
    sure = np.flatnonzero(is_wanted & (at_high > 0))
    sure_shares = [Shares(rows[sure], at_high[sure], at_high[sure])] if len(sure) else []

    pairs = Pairs(panel, rows, ranges.survival(low), at_high)
    pairs = pairs.select(np.flatnonzero(pairs.at_low > cutter.negligible))
    is_tie, certain = np.zeros(len(low), dtype=bool), np.zeros(len(low), dtype=np.int64)
    edges = low.astype(complex), high.astype(complex)
    panels = Panels(*edges, high - low, is_tie, certain, None, pairs)
    if len(owner := np.flatnonzero((low < top) & (top < high))):
        cuts = top[owner].astype(complex)
        panels, _ = cutter.split_at(panels, owner, cuts, np.ones(len(pairs.row), bool))
    return sure_shares, panels


class _ScoreRanges:
    """The scores that the rows of some whole groups can have, apart from negligible tails.

    `rows` has the rows with those of each part together, and `panel` numbers their groups from 0.
    `bounds` delimits the groups in `rows`, and `group` has each one's number in the `Scores`.
    """

    def __init__(self, scores: Scores, rows: Ints, negligible: float) -> None:
        self._distributions, self.rows = scores.distributions, scores.by_part(rows)
        group, far = scores.group[self.rows], math.sqrt(-2 * math.log(negligible))
        self.panel, self.bounds = run_numbers(group), run_bounds(group)
        self.group = group[self.bounds[:-1]]
        self._lowest, self._highest = by_slices(
            lambda chunk: _score_range(self._distributions, chunk, far), self.rows
        )

    def span_of(self, is_wanted: Mask) -> tuple[Floats, Floats]:
        """Return for each group the lowest and the highest score of its wanted rows."""
        starts = self.bounds[:-1]
        low = np.minimum.reduceat(np.where(is_wanted, self._lowest, np.inf), starts)
        return low, np.maximum.reduceat(np.where(is_wanted, self._highest, -np.inf), starts)

    def survival(self, edges: Floats) -> Floats:
        """Return for each row the probability of a score above its group's entry in `edges`."""
        edge, distributions = edges[self.panel], self._distributions

        def exactly(chunk: Ints) -> Floats:
            rows = self.rows[chunk]
            return distributions.survival(
                rows, dd_distance(distributions.anchor[rows], edge[chunk])
            )

        result: Floats = (edge <= self._lowest).astype(float)
        cut = np.flatnonzero((self._lowest < edge) & (edge < self._highest))
        result[cut] = by_slices(exactly, cut)
        return result


def _score_range(distributions: Distributions, rows: Ints, far: float) -> Floats:
    """Return scores just beyond the normal scores ±`far`, as (lowest, highest) × rows."""
    anchor = distributions.anchor[rows]
    lowest, highest = (anchor.real + distributions.offset_at(rows, z) for z in (-far, far))
    # The margin covers the rounding of those sums, and the anchors' remainders.
    margin = 4 * np.spacing(np.abs(anchor.real) + highest - lowest) + 2 * np.abs(anchor.imag)
    return np.array([lowest - margin, highest + margin])
