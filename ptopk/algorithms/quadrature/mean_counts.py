"""The mean number of strictly better parts for each wanted row, which gives its expected rank.

That number is ∫ f·(M - m), where M(x) is the sum of all parts' masses above x, and m is that of the
row's own part. M is a plain sum, so each part is added to it on the widest panel whose nodes
resolve the part, and only the narrower parts go into finer panels. Those get the sum of the wider
parts by interpolation, and give their own sum back as the polynomial nearest to it.
"""

import threading
from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.quadrature import background, nodes, values
from ptopk.algorithms.quadrature.cutting import WIDEST, Cutter, Unresolvable
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.panels import BATCH_PAIRS, Integrand, Panels, Shares
from ptopk.algorithms.quadrature.roots import roots
from ptopk.report import Advance
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.parallel import in_parallel

# What some panels give back: the mean count of their own parts as panels × nodes, and what they add
# to the wanted rows' integrals.
_Outcome = tuple[Floats, list[Shares]]


class MeanCounts:
    """Integrates the "mean" `Integrand`. `_descend` is the step that repeats at each level."""

    def __init__(self, cutter: Cutter, integrand: Integrand, advance: Advance) -> None:
        self._cutter, self._scores, self._integrand = cutter, cutter.scores, integrand
        self._advance, self._progress, self._lock = advance, 0.0, threading.Lock()

    def integrate(self, rows: Ints) -> Iterator[Shares]:
        """Yield the wanted rows' integrals, in shares by panel. `rows` are whole groups."""
        for shares in in_parallel(self._of_groups, self._scores.in_batches(rows), serial_up_to=1):
            yield from shares

    def _of_groups(self, rows: Ints) -> list[Shares]:
        """Integrate the wanted rows of some whole groups, from their first panels down.

        Return what each panel adds to those rows' mean counts. This is one thread's task.
        """
        _, panels = roots(rows, None, self._integrand, self._cutter)  # No score is sure here.
        slack = 1 / self._scores.group_sizes(rows)
        outer, is_needed = np.zeros((panels.size, nodes.COUNT)), np.zeros(panels.size, dtype=bool)
        try:
            _, shares = self._descend(panels, outer, is_needed, slack)
        except RecursionError:  # The row at fault is not known, so the batch's first is named.
            raise Unresolvable(int(rows[0])) from None
        return shares

    def _descend(self, panels: Panels, outer: Floats, is_needed: Mask, slack: Floats) -> _Outcome:
        """Integrate the wanted rows of these panels, and sum up the masses of their parts.

        The arguments have an entry for each panel. `outer` is the mean count of the parts that
        stayed in wider panels, at the nodes. `is_needed` says whether a wanted row is among those.
        If none is, and no wanted row is inside the panel either, its sum is left incomplete.
        `slack` loosens the test of the nodes, as `values.slack_of` explains.
        """
        edges = PanelEdgeBounds(panels, self._scores, self._cutter.negligible)
        is_wanted = edges.any_of_part(edges.varies & self._integrand.wanted[panels.pairs.row])
        is_open = is_needed | (panels.total(edges.panel, is_wanted) > 0)
        varies = edges.any_of_part(edges.varies) & is_open[edges.panel]
        level_sum = np.zeros_like(outer)
        tried = _parts_to_try(edges, varies)
        is_added, has_failed = self._add_densities(edges, tried, slack, level_sum)
        is_sharp = varies & ~is_added
        level_sum += panels.total(edges.panel, edges.at_high * ~is_sharp)[:, None]

        shares: list[Shares] = []
        if len(sharp := np.flatnonzero(is_sharp)):
            is_needed = is_needed | (panels.total(edges.panel, is_wanted & is_added) > 0)
            inner, shares = self._in_finer_panels(
                edges, sharp, has_failed, outer + level_sum, is_needed, slack
            )
            level_sum += inner
        wanted = np.flatnonzero(is_wanted & is_added)
        return level_sum, shares + self._integrals(edges, wanted, slack, outer + level_sum)

    def _add_densities(
        self, edges: PanelEdgeBounds, parts: Ints, slack: Floats, count: Floats
    ) -> tuple[Mask, Mask]:
        """Add to `count`, in place, the masses inside their panels of the parts that are resolved.

        `count` is panels × nodes, and only `parts` are tried. Return for each part of `edges`
        whether it was added, and for each pair whether the nodes failed on its part.
        """
        is_added = np.zeros(len(edges.panel), dtype=bool)
        has_failed = np.zeros(len(edges.varies), dtype=bool)

        panels = edges.panels

        def sums(chunk: Ints) -> tuple[Ints, Floats]:
            """Return the chunk's panels, and what its parts add to each as panels × nodes.

            Densities are added up first, so that each panel has only one to integrate.
            """
            index, part_of_pair = edges.varying_pairs_of(chunk)
            pairs = panels.pairs.select(index)
            density, is_resolved, _ = values.densities(panels, pairs, self._scores, slack)
            is_added[chunk] = np.bincount(part_of_pair[~is_resolved], minlength=len(chunk)) == 0
            has_failed[index] = ~is_added[chunk][part_of_pair]
            # In a tie group, only what is above all of it is strictly better.
            weight = self._scores.prob[pairs.row] * ~(
                has_failed[index] | panels.is_tie[pairs.panel]
            )
            touched, panel = np.unique(pairs.panel, return_inverse=True)
            total = values.weighted_sums(density, weight, panel, len(touched))
            return touched, total @ nodes.INTEGRAL_ABOVE

        for panel, added in in_parallel(sums, values.chunks(edges, parts), serial_up_to=3):
            count[panel] += added
        return is_added, has_failed

    def _in_finer_panels(
        self, edges: PanelEdgeBounds, parts: Ints, has_failed: Mask, outer: Floats, is_needed: Mask,
        slack: Floats,
    ) -> _Outcome:  # fmt: skip
        """Cut the panels of these parts, go down into the pieces, and project their sums back."""
        has_parts, finer, within = self._cutter.split_parts(edges, parts, has_failed)
        parents = np.flatnonzero(has_parts)[within.parent]
        is_curved = is_needed | (outer[:, 0] != outer[:, -1])

        def work(task: tuple[slice, Panels]) -> tuple[Ints, _Outcome]:
            span, batch = task
            parent = parents[span]
            curved = np.flatnonzero(is_curved[parent])  # A constant needs no interpolation.
            to_finer, at_finer = within.interpolation(span.start + curved), outer[parent]
            at_finer[curved] = (at_finer[curved, None] @ to_finer)[:, 0]
            finer_sum, shares = self._descend(batch, at_finer, is_needed[parent], slack[parent])
            weighted = finer_sum[curved] * nodes.WEIGHTS * within.share[span.start + curved, None]
            return parent[curved], ((to_finer @ weighted[:, :, None])[:, :, 0], shares)

        projection, shares, batches = np.zeros_like(outer), [], list(finer.batches())
        # A huge panel takes much memory, so then the threads share the chunks of one at a time.
        are_huge = max(len(batch.pairs.row) for _, batch in batches) > 4 * BATCH_PAIRS
        outcomes = map(work, batches) if are_huge else in_parallel(work, batches, serial_up_to=1)
        for parent, (moments, more) in outcomes:
            np.add.at(projection, parent, moments)
            shares += more
        return projection / nodes.WEIGHTS, shares

    def _integrals(
        self, edges: PanelEdgeBounds, parts: Ints, slack: Floats, count: Floats
    ) -> list[Shares]:
        """Integrate these parts' wanted rows against `count`, less their own part's mass.

        `count` is the mean count of all parts, as panels × nodes. The parts are evaluated again,
        since keeping the values of all would take too much memory.
        """

        def shares(chunk: Ints) -> Shares:
            evaluated = values.at_nodes(edges, chunk, self._scores, slack)
            tied = np.flatnonzero(edges.panels.is_tie[evaluated.panel])
            evaluated.masses[tied] = edges.at_high[chunk[tied], None]
            others = (count[evaluated.panel] - evaluated.masses)[evaluated.part_of_pair]
            others *= evaluated.density
            pairs = edges.panels.pairs.select(evaluated.pairs)
            wanted = self._integrand.wanted[pairs.row]
            with self._lock:
                before, self._progress = self._progress, self._progress + pairs.inside[wanted].sum()
                self._advance(int(self._progress) - int(before))
            return Shares(pairs.row[wanted], pairs.inside[wanted], (others @ nodes.WEIGHTS)[wanted])

        return list(in_parallel(shares, values.chunks(edges, parts), serial_up_to=3))


def _parts_to_try(edges: PanelEdgeBounds, varies: Mask) -> Ints:
    """Return the parts, among those that vary, that are worth evaluating at this level's nodes.

    They must be wide enough for their panel. If the panel must be cut anyway for a narrower part,
    they must also be many, or else they go into the pieces with it.
    """
    is_narrow = edges.any_of_part(edges.is_narrow(WIDEST))
    has_no_narrow_part = edges.panels.total(edges.panel, is_narrow) == 0
    is_wide = varies & ~is_narrow
    are_many = background.keep_where_many(edges.panels, edges.panel, is_wide)
    return np.flatnonzero(are_many | (is_wide & has_no_narrow_part[edges.panel]))
