"""The first panels of each group, which hold all of its scores that are in doubt."""

import math

import numpy as np

from ptopk.algorithms.quadrature.cutting import Cutter
from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.algorithms.quadrature.panels import Integrand, Pairs, Panels, Shares
from ptopk.algorithms.quadrature.window import Window
from ptopk.util.arrays import Floats, Ints, run_bounds, run_numbers, run_totals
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
    scores, shapes, rows = cutter.scores, cutter.scores.distributions, cutter.scores.by_part(rows)
    panel, bounds = run_numbers(scores.group[rows]), run_bounds(scores.group[rows])
    group, far = scores.group[rows[bounds[:-1]]], math.sqrt(-2 * math.log(cutter.negligible))
    lowest, highest = by_slices(lambda chunk: _score_range(shapes, chunk, far), rows)
    is_wanted = integrand.wanted[rows]  # every group has such a row
    low = np.minimum.reduceat(np.where(is_wanted, lowest, np.inf), bounds[:-1])
    high = np.maximum.reduceat(np.where(is_wanted, highest, -np.inf), bounds[:-1])

    def above(edges: Floats) -> Floats:
        """Return for each row the probability of a score above its group's entry in `edges`."""
        edge = edges[panel]

        def survival(chunk: Ints) -> Floats:
            return shapes.survival(
                rows[chunk], dd_distance(shapes.anchor[rows[chunk]], edge[chunk])
            )

        result: Floats = (edge <= lowest).astype(float)
        cut = np.flatnonzero((lowest < edge) & (edge < highest))
        result[cut] = by_slices(survival, cut)
        return result

    top, at_high = high, above(high)
    if window is not None:
        low, top = np.maximum(low, window.bottom[group]), np.minimum(high, window.top[group])
    if window is not None and integrand.is_plain_top:
        at_top = above(top)
        mean = run_totals(at_top * scores.prob[rows], bounds)
        is_sure = (low < top) & (mean <= window.sure_mean[group])
        high, at_high = np.where(is_sure, top, high), np.where(is_sure[panel], at_top, at_high)
    sure = np.flatnonzero(is_wanted & (at_high > 0))
    sure_shares = [Shares(rows[sure], at_high[sure], at_high[sure])] if len(sure) else []

    pairs = Pairs(panel, rows, above(low), at_high)
    pairs = pairs.select(np.flatnonzero(pairs.at_low > cutter.negligible))
    is_tie, certain = np.zeros(len(low), dtype=bool), np.zeros(len(low), dtype=np.int64)
    panels = Panels(low + 0j, high + 0j, high - low, is_tie, certain, None, pairs)
    if len(owner := np.flatnonzero((low < top) & (top < high))):
        panels, _ = cutter.split_at(panels, owner, top[owner] + 0j, np.ones(len(pairs.row), bool))
    return sure_shares, panels


def _score_range(shapes: Distributions, rows: Ints, far: float) -> Floats:
    """Return scores just beyond the normal scores ±`far`, as (lowest, highest) × rows."""
    anchor = shapes.anchor[rows]
    lowest, highest = (anchor.real + shapes.offset_at(rows, z) for z in (-far, far))
    # The margin covers the rounding of those sums, and the anchors' remainders.
    margin = 4 * np.spacing(np.abs(anchor.real) + highest - lowest) + 2 * np.abs(anchor.imag)
    return np.array([lowest - margin, highest + margin])
