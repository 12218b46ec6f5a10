"""The main loop of quadrature, which goes down a tree of ever finer panels.

`_Walk.descend` takes a batch of panels through one level. It finishes those whose edges leave no
doubt, integrates those whose nodes resolve their rows, and cuts the rest for a later level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import background, leaves, tables, values
from ptopk.algorithms.quadrature.cutting import WIDEST, Cutter
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.mean_counts import MeanCounts
from ptopk.algorithms.quadrature.panels import Integrand, Panels, Scores, Shares
from ptopk.algorithms.quadrature.roots import roots
from ptopk.algorithms.quadrature.window import Window
from ptopk.report import Advance
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_heads
from ptopk.util.parallel import cores, in_parallel, ordered_map

_NEGLECTED = 1e-13  # guards accuracy: the mass that all of a group's far tails may add up to
_CROWDED = 7.0  # tunes speed: standard deviations that the mean count may move within a panel
_SMOOTH = 4.0  # tunes speed: in a panel of fewer of its scales than this, a row is likely smooth
_THREADED_PAIRS = 2000  # tunes speed: fewer pairs do not repay starting threads
_FEW_RANKS = 128  # tunes speed: up to so many ranks, the shares of a batch take little memory

Work = Ints | Panels  # whole groups that have no panels yet, or panels


def integrate(
    scores: Scores, rows: Ints, window: Window | None, integrand: Integrand, advance: Advance
) -> Iterator[Shares]:
    """Yield the wanted rows' integrals, in `Shares` that the caller adds up.

    `rows` are whole groups, each with a wanted row. Without a `window`, all scores are taken to be
    in doubt. The progress that `advance` is told adds up to the number of wanted rows.
    """
    if not len(rows):
        return
    negligible = _NEGLECTED * integrand.precision / scores.group_sizes(rows).max()
    cutter = Cutter(scores, float(negligible))
    if integrand.kind == "mean":
        yield from MeanCounts(cutter, integrand, advance).integrate(rows)
        return
    walk = _Walk(scores, window, integrand, cutter)
    pending: list[Work] = [*scores.in_batches(rows)[::-1]]
    done = 0.0
    while pending:  # Going depth first keeps few panels in memory.
        wave = [pending.pop() for _ in range(min(len(pending), 8 * cores()))]
        size = sum(len(work.pairs.row if isinstance(work, Panels) else work) for work in wave)
        threads = cores() if len(wave) > 1 and size > _THREADED_PAIRS else 0
        finer: list[Panels] = []
        for new_shares, pieces in ordered_map(walk.descend, wave, threads):
            finer += pieces
            for shares in new_shares:
                before, done = done, done + shares.inside.sum()
                advance(int(done) - int(before))
                yield shares
        pending += finer[::-1]


class _Walk(NamedTuple):
    """What stays the same on the way down the tree of panels."""

    scores: Scores
    window: Window | None
    integrand: Integrand
    cutter: Cutter

    def descend(self, work: Work) -> tuple[list[Shares], list[Panels]]:
        """Return the shares of the finished panels, and the pieces of the others in batches."""
        shares, panels = (
            ([], work)
            if isinstance(work, Panels)
            else roots(work, self.window, self.integrand, self.cutter)
        )
        edges = self._edge_bounds(panels)
        sure_shares, is_open = self._decide_by_edges(edges)
        shares += sure_shares
        if not is_open.any():
            return shares, []
        edges = self._fold_light_parts(edges, is_open)
        panels, must_cut = edges.panels, self._needs_cutting(edges)
        has_failed = np.zeros(len(edges.varies), dtype=bool)
        if not must_cut.all():
            tried = leaves.Leaves(edges, ~must_cut, self.cutter, self.integrand)
            shares += tried.shares
            must_cut, has_failed = must_cut | tried.is_unresolved, tried.has_failed
        if not must_cut.any():
            return shares, []
        in_cut_panel = must_cut[panels.pairs.panel]
        finer, _ = self.cutter.split(
            panels.select(must_cut), edges.varies[in_cut_panel], has_failed[in_cut_panel]
        )
        # A pair's share has a value for each rank in reach, so many ranks need smaller batches.
        has_many_ranks = self.integrand.kind == "ranks" and self.integrand.k > _FEW_RANKS
        return shares, [batch for _, batch in finer.batches(pair_load=4 if has_many_ranks else 1)]

    def _edge_bounds(self, panels: Panels) -> PanelEdgeBounds:
        return PanelEdgeBounds(panels, self.scores, self.cutter.negligible)

    def _decide_by_edges(self, edges: PanelEdgeBounds) -> tuple[list[Shares], Mask]:
        """Return the shares of panels that are surely in the top k, and which panels are *open*.

        A panel is open if it holds a wanted row and its edges leave that row's integral in doubt.
        """
        panels, integrand = edges.panels, self.integrand
        pairs = panels.pairs
        wanted = edges.varies & integrand.wanted[pairs.row]
        is_open = panels.total(pairs.panel, wanted) > 0
        # Summed over the rows, the error is the probability of a count above k, or below k. To
        # bound it for one unlikely row as a share of its own probability takes a margin of one.
        margin = int(self.scores.prob[pairs.row[wanted]].min(initial=1) < 0.1)
        fewest, most = edges.count_range()
        is_open &= (fewest < integrand.k) & ~edges.always_reaches(integrand.k + margin)
        if not integrand.is_plain_top:
            return [], is_open
        is_above = is_open & ((most < integrand.k) | edges.never_reaches(integrand.k + 1 - margin))
        sure = pairs.select(np.flatnonzero(wanted & is_above[pairs.panel]))
        return [Shares(sure.row, sure.inside, sure.inside)], is_open & ~is_above

    def _fold_light_parts(self, edges: PanelEdgeBounds, is_open: Mask) -> PanelEdgeBounds:
        """Return the open panels, without the pairs of unwanted parts that can do without them.

        A part that is above all of its panel is counted in `certain` instead. Light parts that the
        nodes resolve go into the power sums, unless the panel is left to `tables`.
        """
        panels, integrand = edges.panels, self.integrand
        is_kept = is_open[edges.panel]
        is_wanted = edges.any_of_part(edges.varies & integrand.wanted[panels.pairs.row])
        is_always_above = is_kept & ~is_wanted
        is_always_above &= edges.at_high >= 1 - max(self.cutter.negligible, 3e-16)
        is_kept &= ~is_always_above
        certain = panels.certain + np.bincount(edges.panel[is_always_above], minlength=panels.size)

        sums, movable = panels.power_sums, is_kept & ~is_wanted
        movable &= ~tables.fits(edges, integrand)[edges.panel]
        if movable.any():
            is_light, uses_complement = edges.light_parts()
            movable &= is_light & ~edges.any_of_part(edges.is_narrow(WIDEST))
            movable = background.keep_where_many(edges.panels, edges.panel, movable)
        if movable.any():
            sums = background.empty(panels.size) if sums is None else sums.copy()
            moved = self._add_to_sums(edges, movable, uses_complement, sums)
            is_kept[moved] = False
            certain += np.bincount(
                edges.panel[moved[uses_complement[moved]]], minlength=panels.size
            )
        if is_kept.all() and is_open.all():
            return edges
        pairs = edges.pairs_of(np.flatnonzero(is_kept))[0]
        rest = panels._replace(certain=certain, power_sums=sums, pairs=pairs)
        return self._edge_bounds(rest.select(is_open))

    def _add_to_sums(
        self, edges: PanelEdgeBounds, movable: Mask, uses_complement: Mask, sums: Floats
    ) -> Ints:
        """Add to `sums`, in place, the `movable` parts that the nodes resolve, and return those.

        The masks have an entry for each part of `edges`, and the result holds indices of those
        parts.
        """
        varies = edges.any_of_part(edges.varies)
        constant, varying = np.flatnonzero(movable & ~varies), np.flatnonzero(movable & varies)
        panels, added = background.power_sums(
            edges.panel[constant],
            edges.at_high[constant, None],
            uses_complement[constant],
        )
        sums[panels] += added
        slack = values.slack_of(edges, self.integrand)

        # Of a run of equal rows in one panel, only the first is evaluated.
        row, panel = edges.panels.pairs.row[edges.bounds[varying]], edges.panel[varying]
        is_copy = self.scores.is_copy[row] & ~run_heads(panel) & (np.diff(row, prepend=-1) == 1)
        copies = np.zeros(len(edges.panel), dtype=np.int64)
        copies[varying[~is_copy]] = np.diff(np.flatnonzero(np.append(~is_copy, True)))

        def work(parts: Ints) -> tuple[Ints, tuple[Ints, Floats]]:
            evaluated = values.at_nodes(edges, parts, self.scores, slack)
            good = slice(None) if evaluated.is_resolved.all() else evaluated.is_resolved
            parts = parts[good]
            weights = copies[parts] if is_copy.any() else None
            return ranges(np.searchsorted(varying, parts), copies[parts]), background.power_sums(
                evaluated.panel[good], evaluated.masses[good], uses_complement[parts], weights
            )

        moved, chunks = [constant], values.chunks(edges, varying[~is_copy])
        for places, (panels, added) in in_parallel(work, chunks, serial_up_to=3):
            sums[panels] += added
            moved.append(varying[places])
        return np.concatenate(moved)

    def _needs_cutting(self, edges: PanelEdgeBounds) -> Mask:
        """Guess cheaply for each panel whether it is too wide for a row, or for its count.

        The other panels are tested at their nodes, and may still be cut.
        """
        panels, of_pair = edges.panels, edges.panels.pairs.panel
        needs = panels.total(of_pair, edges.is_narrow(WIDEST)) > 0
        if (needs & leaves.has_few_sharp(edges, np.zeros(panels.size))).any():
            sharp = panels.total(edges.panel, edges.any_of_part(edges.is_narrow(_SMOOTH)))
            needs &= ~leaves.has_few_sharp(edges, sharp) | tables.fits(edges, self.integrand)
        deviation = np.sqrt(edges.moments.variance.max(axis=0) + 1)
        return np.asarray(
            needs | (edges.moments.mean[0] - edges.moments.mean[1] > _CROWDED * deviation)
        )
