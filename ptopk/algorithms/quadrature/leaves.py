"""The integrals over the *leaves*: panels that are fine enough for all of their parts, or for most.

Start at `Leaves.__init__`. It evaluates every part at the nodes, and then takes each panel one of
three ways:

- If the nodes fail on too many of its parts, the panel is handed back to be cut.
- If few counts matter and the nodes resolve every part, the count comes from `tables`.
- Otherwise the count is held as its spectrum φ, which is the product of three factors. The *light*
  parts give one through the power sums of `background`. The other *smooth* parts are multiplied in
  one by one. The few *sharp* parts, such as certain scores, give theirs through `sharp_parts`.
"""

from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import Grid, alike_grids
from ptopk.algorithms.quadrature import background, tables, values
from ptopk.algorithms.quadrature.counts import SpectrumCounter
from ptopk.algorithms.quadrature.cutting import Cutter
from ptopk.algorithms.quadrature.edge_bounds import PanelEdgeBounds
from ptopk.algorithms.quadrature.panels import Integrand, Shares
from ptopk.algorithms.quadrature.sharp_parts import Inherited, SharpParts
from ptopk.util.arrays import Floats, Ints, Mask

# These tune speed. Sharp parts go into finer panels alone if their panel has so many parts, of
# which they are at most this share. Otherwise the whole panel is cut.
_MANY_SMOOTH, _SHARP_SHARE = 48, 0.25


def has_few_sharp(edges: PanelEdgeBounds, sharp_counts: Floats) -> Mask:
    """Say for each panel whether its sharp parts are few enough to go into finer panels alone."""
    parts = edges.part_counts
    return np.asarray((parts >= _MANY_SMOOTH) & (sharp_counts <= _SHARP_SHARE * parts))


class _LightParts(NamedTuple):
    """The parts that enter the counts without a factor of their own."""

    is_light: Mask  # for each evaluated part
    certain: Ints  # for each panel, the parts that count as above it, with the nearly sure ones
    power_sums: Floats | None  # for each panel, with those that it inherited


class Leaves:
    """Integrates some panels when it is made, and holds the outcome.

    `shares` is what the panels add to the wanted rows' integrals. `is_unresolved` says for each
    panel whether it must be cut after all, in which case it has added nothing. `has_failed` says
    for each pair whether the nodes failed on its part, which tells the `Cutter` where to cut.
    """

    def __init__(
        self, edges: PanelEdgeBounds, chosen: Mask, cutter: Cutter, integrand: Integrand
    ) -> None:
        """`chosen` says for each panel of `edges` whether to try it."""
        self._edges, self._cutter, self._integrand = edges, cutter, integrand
        self._slack = values.slack_of(edges, integrand)
        self._values, self.has_failed = values.for_integrand(
            edges, np.flatnonzero(chosen[edges.panel]), cutter.scores, integrand, self._slack
        )
        self._has_sharp = self._count_by_panel(~self._values.is_resolved) > 0
        self.is_unresolved = self._has_too_many_sharp()
        self.shares: list[Shares] = []

        chosen = chosen & ~self.is_unresolved
        is_tabled = chosen & ~self._has_sharp & tables.fits(edges, integrand)
        if is_tabled.any():
            self._integrate_by_tables(is_tabled)
        if (others := chosen & ~is_tabled).any():
            self._integrate_by_spectra(others)

    def _count_by_panel(self, is_counted: Mask) -> Floats:
        """Count some of the evaluated parts in each panel."""
        return self._edges.panels.total(self._values.panel, is_counted)

    def _has_too_many_sharp(self) -> Mask:
        """Say for each panel whether cutting all of it is cheaper than treating its sharp parts."""
        if not self._has_sharp.any():
            return self._has_sharp.copy()
        sharp_counts = self._count_by_panel(~self._values.is_smooth)
        return self._has_sharp & ~has_few_sharp(self._edges, sharp_counts)

    def _integrate_by_tables(self, chosen: Mask) -> None:
        edges, evaluated = self._edges, self._values
        for rough, pairs, integrals in tables.integrals(edges, chosen, evaluated, self._integrand):
            self.is_unresolved[rough] = True
            certain = edges.panels.certain[evaluated.panel[evaluated.part_of_pair[pairs]]]
            self.shares.append(
                edges.panels.pairs.shares(evaluated.pairs[pairs], integrals, certain)
            )

    def _integrate_by_spectra(self, chosen: Mask) -> None:
        """Integrate the chosen panels, in sets whose counts can share a grid of frequencies."""
        origin, span = self._origins_and_spans()
        variance = self._edges.moments.least_variance - 0.25  # without the row's own part
        light = self._sum_light_parts(chosen)
        panels = np.flatnonzero(chosen)
        for alike, grid in alike_grids(span[panels].astype(float) - 2, variance[panels]):
            self._integrate_on_grid(np.sort(panels[alike]), grid, light, origin, variance)

    def _origins_and_spans(self) -> tuple[Ints, Ints]:
        """For each panel, the number that its count is measured from, and how far it can stray."""
        k, (fewest, most) = self._integrand.k, self._edges.count_range()
        if self._integrand.kind == "ranks":
            return fewest, most - fewest + 1
        return np.full(len(fewest), k), np.maximum(most - k + 1, k - fewest).clip(min=1)

    def _sum_light_parts(self, chosen: Mask) -> _LightParts:
        """Add the light parts of the chosen panels to a copy of their power sums."""
        panels, evaluated = self._edges.panels, self._values
        is_light, uses_complement = (mask[evaluated.parts] for mask in self._edges.light_parts())
        is_light &= chosen[evaluated.panel] & evaluated.stays(self._has_sharp)
        is_light = background.keep_where_many(panels, evaluated.panel, is_light)
        sums = panels.power_sums
        if len(light := np.flatnonzero(is_light)):
            sums = background.empty(panels.size) if sums is None else sums.copy()
            for start in range(0, len(light), values.CHUNK_PAIRS):
                chunk = light[start : start + values.CHUNK_PAIRS]
                touched, added = background.power_sums(
                    evaluated.panel[chunk], evaluated.masses[chunk], uses_complement[chunk]
                )
                sums[touched] += added
        nearly_sure = np.bincount(
            evaluated.panel[is_light & uses_complement], minlength=panels.size
        )
        return _LightParts(is_light, panels.certain + nearly_sure, sums)

    def _integrate_on_grid(
        self, panels: Ints, grid: Grid, light: _LightParts, origin: Ints, variance: Floats
    ) -> None:
        """Integrate some rising panels. `origin` and `variance` have an entry for every panel."""
        edges, evaluated, origin = self._edges, self._values, origin[panels]
        counter = SpectrumCounter(grid, self._integrand, int(origin.min()))
        # For each evaluated part, the index of its panel among `panels`, or -1.
        index = np.full(edges.panels.size, -1)
        index[panels] = np.arange(len(panels))
        index = index[evaluated.panel]
        stays, has_sharp = (index >= 0) & evaluated.stays(self._has_sharp), self._has_sharp[panels]

        sums = None if light.power_sums is None else light.power_sums[panels]
        phi = counter.of_background(light.certain[panels] - origin, sums, variance[panels])
        direct = np.flatnonzero(stays & ~light.is_light)
        phi *= counter.of_parts(len(panels), index[direct], evaluated.masses[direct])
        is_rough = ~counter.is_resolved(phi, has_sharp)
        self.is_unresolved[panels[is_rough]] = True
        is_integrated = (index >= 0) & ~is_rough[index]

        if len(inner := np.flatnonzero(has_sharp & ~is_rough)):
            sharp = SharpParts(counter, self._cutter, self._integrand, self.shares)
            context = Inherited(phi[inner], origin[inner], self._slack[panels[inner]])
            parts = evaluated.parts[is_integrated & ~stays]
            phi[inner] *= sharp.integrate(edges, parts, self.has_failed, context)
        index[~(is_integrated & stays)] = -1
        self.shares += counter.shares(edges.panels.pairs, evaluated, phi, index, origin)
