"""Going down the tree of panels: settle what the edges decide, integrate what the nodes resolve,
and cut the rest finer."""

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
_SMOOTH = 4.0  # tunes speed: scales; in a narrower panel a row is likely to be smooth
_THREADED_PAIRS = 2000  # tunes speed: fewer do not repay starting threads

Work = Ints | Panels  # whole groups that have no panels yet, or panels


def integrate(
    scores: Scores, rows: Ints, window: Window | None, integrand: Integrand, advance: Advance
) -> Iterator[Shares]:
    """Each wanted row's integral, in shares by panel.

    `rows` are whole groups. Progress adds up to the number of wanted rows.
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
    while pending:  # depth first, so that few panels are held
        wave = [pending.pop() for _ in range(min(len(pending), 8 * cores()))]
        size = sum(len(work.pairs.row if isinstance(work, Panels) else work) for work in wave)
        threads = cores() if len(wave) > 1 and size > _THREADED_PAIRS else 0
        finer: list[Panels] = []
        for found, pieces in ordered_map(walk.step, wave, threads):
            finer += pieces
            for shares in found:
                before, done = done, done + shares.inside.sum()
                advance(int(done) - int(before))
                yield shares
        pending += finer[::-1]


class _Walk(NamedTuple):
    scores: Scores
    window: Window | None
    integrand: Integrand
    cutter: Cutter

    def step(self, work: Work) -> tuple[list[Shares], list[Panels]]:
        found, panels = (
            ([], work)
            if isinstance(work, Panels)
            else roots(work, self.window, self.integrand, self.cutter)
        )
        edges = self._edge_bounds(panels)
        settled, is_open = self._settle_by_edges(edges)
        found += settled
        if not is_open.any():
            return found, []
        edges = self._fold_light_parts(edges, is_open)
        panels, unsettled = edges.panels, self._needs_cutting(edges)
        is_culprit = np.zeros(len(edges.varies), dtype=bool)
        if not unsettled.all():
            tried = leaves.Leaves(edges, ~unsettled, self.cutter, self.integrand)
            found += tried.shares
            unsettled, is_culprit = unsettled | tried.is_unresolved, tried.is_culprit
        if not unsettled.any():
            return found, []
        pairs = unsettled[panels.pairs.panel]
        finer, _ = self.cutter.split(
            panels.select(unsettled), edges.varies[pairs], is_culprit[pairs]
        )
        return found, [batch for _, batch in finer.batches()]

    def _edge_bounds(self, panels: Panels) -> PanelEdgeBounds:
        return PanelEdgeBounds(panels, self.scores, self.cutter.negligible)

    def _settle_by_edges(self, edges: PanelEdgeBounds) -> tuple[list[Shares], Mask]:
        """The shares of panels where a row is surely in the top k, and the panels in doubt."""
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
        """The open panels, with the parts that no longer need pairs moved into their counts."""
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
            movable = background.where_many(edges.panels, edges.panel, movable)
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
        """Returns the parts that were added, which are those that the nodes resolve."""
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
            found = values.at_nodes(edges, parts, self.scores, slack)
            good = slice(None) if found.is_resolved.all() else found.is_resolved
            parts = parts[good]
            weights = copies[parts] if is_copy.any() else None
            return ranges(np.searchsorted(varying, parts), copies[parts]), background.power_sums(
                found.panel[good], found.masses[good], uses_complement[parts], weights
            )

        moved, chunks = [constant], values.chunks(edges, varying[~is_copy])
        for places, (panels, added) in in_parallel(work, chunks, few=3):
            sums[panels] += added
            moved.append(varying[places])
        return np.concatenate(moved)

    def _needs_cutting(self, edges: PanelEdgeBounds) -> Mask:
        """A cheap guess, by panel. The nodes themselves have the last word on the others."""
        panels, of_pair = edges.panels, edges.panels.pairs.panel
        needs = panels.total(of_pair, edges.is_narrow(WIDEST)) > 0
        if (needs & leaves.has_few_sharp(edges, np.zeros(panels.size))).any():
            sharp = panels.total(edges.panel, edges.any_of_part(edges.is_narrow(_SMOOTH)))
            needs &= ~leaves.has_few_sharp(edges, sharp) | tables.fits(edges, self.integrand)
        deviation = np.sqrt(edges.moments.variance.max(axis=0) + 1)
        return np.asarray(
            needs | (edges.moments.mean[0] - edges.moments.mean[1] > _CROWDED * deviation)
        )
