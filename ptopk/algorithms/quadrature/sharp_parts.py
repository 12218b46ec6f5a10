"""The few parts of a panel that are too narrow for its nodes, such as certain scores.

Cutting the panel for these *sharp* parts would mean evaluating all of its other parts again. So the
sharp parts alone go into finer panels, where the spectrum of the others is interpolated. Their own
spectrum comes back as the polynomial nearest to it, which gives the same integral against any
smooth function. See "Sharp parts" in docs/numerics.md.
"""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.quadrature import nodes, values
from ptopk.algorithms.quadrature.counts import SpectrumCounter
from ptopk.algorithms.quadrature.cutting import Cutter, Unresolvable
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.panels import Integrand, Panels, Shares
from ptopk.util.arrays import Complexes, Floats, Ints, Mask, place_in_run, run_bounds

_BATCH_TERMS = 1 << 13  # tunes speed: finer panels × frequencies that are held at a time


class Inherited(NamedTuple):
    """What the wider panels pass down. Each field has an entry for each panel."""

    outer: Complexes  # the spectrum of the parts that stayed there: panels × frequencies × nodes
    origin: Ints  # the number that the count is measured from
    slack: Floats  # loosens the test of the nodes; see `values.slack_of`


class SharpParts(NamedTuple):
    """Goes down into finer panels. The sharp rows' own integrals are appended to `shares`."""

    counter: SpectrumCounter
    cutter: Cutter
    integrand: Integrand
    shares: list[Shares]

    def integrate(
        self, edges: PanelEdgeBounds, parts: Ints, has_failed: Mask, context: Inherited
    ) -> Complexes:
        """Integrate some parts in finer panels, and return their spectrum at the present nodes.

        `context` and the result have an entry for each panel that has any of the `parts`.
        `has_failed` says for each pair of `edges` whether the nodes failed on its part.
        """
        _, finer, within = self.cutter.split_parts(edges, parts, has_failed)
        moments = np.zeros_like(context.outer)
        for span, pieces in finer.batches(max(1, _BATCH_TERMS // self.counter.terms)):
            parent, to_pieces = within.parent[span], within.interpolation(span).astype(complex)
            outer = context.outer[parent] @ to_pieces
            inherited = Inherited(outer, context.origin[parent], context.slack[parent])
            try:
                phi = self._in_pieces(pieces, inherited)
            except RecursionError:
                raise Unresolvable(int(finer.pairs.row[0])) from None
            # The projection integrates φ against the polynomial of each of the parent's nodes.
            phi *= nodes.WEIGHTS * within.share[span, None, None]
            _add_to_parents(moments, parent, phi @ to_pieces.swapaxes(1, 2))
        return np.asarray(moments / nodes.WEIGHTS)

    def _in_pieces(self, panels: Panels, context: Inherited) -> Complexes:
        """Integrate the parts of some finer panels, and return their spectrum at the nodes there.

        Parts that are sharp even here go further down, and so do all parts of a panel in which the
        nodes do not resolve the count.
        """
        counter, scores = self.counter, self.cutter.scores
        edges = PanelEdgeBounds(panels, scores, self.cutter.negligible)
        evaluated, has_failed = values.for_integrand(
            edges, np.arange(len(edges.panel)), scores, self.integrand, context.slack
        )
        has_sharp = panels.total(evaluated.panel, ~evaluated.is_resolved) > 0
        stays = evaluated.stays(has_sharp)
        phi = counter.of_parts(panels.size, evaluated.panel[stays], evaluated.masses[stays])
        total = context.outer * phi

        is_rough = ~counter.is_resolved(total, has_sharp)
        is_rough &= panels.total(evaluated.panel, stays) > 0  # or else cutting could not help
        stays &= ~is_rough[evaluated.panel]
        phi[is_rough], total[is_rough] = 1, context.outer[is_rough]

        if len(inner := np.flatnonzero(has_sharp | is_rough)):
            inherited = Inherited(total[inner], context.origin[inner], context.slack[inner])
            of_sharp = self.integrate(edges, np.flatnonzero(~stays), has_failed, inherited)
            phi[inner] *= of_sharp
            total[inner] *= of_sharp
        index = np.where(stays, evaluated.panel, -1)
        self.shares.extend(counter.shares(panels.pairs, evaluated, total, index, context.origin))
        return phi


def _add_to_parents(totals: Complexes, parent: Ints, terms: Complexes) -> None:
    """Do `np.add.at(totals, parent, terms)` for rising parents, but far more quickly."""
    turn = place_in_run(run_bounds(parent))
    for number in range(turn.max() + 1):
        totals[parent[turn == number]] += terms[turn == number]
