"""The integrals over panels that are fine enough for all of their parts, or for most.

A few *sharp* parts, such as certain scores, would otherwise force fine panels on all the others.
So they alone go down into finer panels, where the count of the smooth parts is interpolated. Their
own count comes back as the polynomial nearest to it, which serves any smooth integrand as well.
"""

import numpy as np

from ptopk.algorithms.fourier.grid import Complexes, alike_grids
from ptopk.algorithms.quadrature import light, nodes, tables, values
from ptopk.algorithms.quadrature.census import Census
from ptopk.algorithms.quadrature.counts import SpectrumCounter
from ptopk.algorithms.quadrature.cutting import Cutter, Unresolvable
from ptopk.algorithms.quadrature.panels import Panels
from ptopk.algorithms.quadrature.question import Question, Shares
from ptopk.algorithms.quadrature.values import Values
from ptopk.util.arrays import Floats, Ints, Mask, place_in_run, run_bounds

# These tune speed. Sharp parts go down alone from a panel of so many parts, of which they are at
# most this share.
_MANY_SMOOTH, _SHARP_SHARE = 48, 0.25
_BATCH_TERMS = 1 << 13  # tunes speed: finer panels × terms that are held at a time


def has_few_sharp(census: Census, sharp: Floats) -> Mask:
    """By panel, from the number of its sharp parts."""
    parts = census.part_counts
    return np.asarray((parts >= _MANY_SMOOTH) & (sharp <= _SHARP_SHARE * parts))


class Leaves:
    """Integrates the chosen panels of a census, except those that turn out to need cutting."""

    def __init__(self, census: Census, chosen: Mask, cutter: Cutter, question: Question) -> None:
        self._cutter, self._question = cutter, question
        self.shares: list[Shares] = []
        panels, self._slack = census.panels, values.slack_of(census, question)
        found, self.is_culprit = values.for_question(
            census, np.flatnonzero(chosen[census.panel]), cutter.scores, question, self._slack
        )
        self._has_sharp = panels.total(found.panel, ~found.is_resolved) > 0
        self.is_unresolved = self._has_sharp.copy()
        if self._has_sharp.any():
            self.is_unresolved &= ~has_few_sharp(
                census, panels.total(found.panel, ~found.is_smooth)
            )
        chosen = chosen & ~self.is_unresolved
        if (tabled := chosen & ~self._has_sharp & tables.fits(census, question)).any():
            for rough, some, integrals in tables.integrals(census, tabled, found, question):
                self.is_unresolved[rough] = True
                certain = panels.certain[found.panel[found.part_of_pair[some]]]
                self._add(census, found.pairs[some], integrals, certain)
        if (chosen := chosen & ~tabled).any():
            self._integrate_spectra(census, found, chosen)

    def _integrate_spectra(self, census: Census, found: Values, chosen: Mask) -> None:
        k, (fewest, most) = self._question.k, census.count_range()
        if self._question.kind == "ranks":
            origin, span = fewest, most - fewest + 1
        else:
            origin, span = np.full(len(fewest), k), np.maximum(most - k + 1, k - fewest).clip(min=1)
        variance = census.moments.least_variance - 0.25  # without the row's own part
        may_be_light = chosen[found.panel] & (found.is_smooth | ~self._has_sharp[found.panel])
        is_light, certain, sums = light.with_light_parts(census, found, may_be_light)
        panels = np.flatnonzero(chosen)
        for alike, grid in alike_grids(span[panels] - 2.0, variance[panels]):
            some = np.sort(panels[alike])
            counter = SpectrumCounter(grid, self._question, int(origin[some].min()))
            own_sums = None if sums is None else sums[some]
            outer = counter.of_background((certain - origin)[some], own_sums, variance[some])
            self._integrate(counter, census, found, some, outer, ~is_light, origin)

    def _integrate(
        self, counter: SpectrumCounter, census: Census, found: Values, some: Ints,
        outer: Complexes, is_direct: Mask, origin: Ints,
    ) -> None:  # fmt: skip
        """`outer` is the count in `some` panels of all but the parts that are direct or sharp."""
        index = np.full(census.panels.size, -1)  # by panel, among `some`
        index[some] = np.arange(len(some))
        has_sharp, panel = self._has_sharp[some], index[found.panel]
        is_here = (panel >= 0) & (found.is_smooth | ~has_sharp[panel])
        direct = np.flatnonzero(is_here & is_direct)
        count = outer * counter.of_parts(len(some), panel[direct], found.masses[direct])
        is_rough = ~counter.is_resolved(count, has_sharp)
        self.is_unresolved[some[is_rough]] = True
        if len(inner := np.flatnonzero(has_sharp & ~is_rough)):
            goes_down = (panel >= 0) & ~is_here & ~is_rough[panel]
            sharp = self._of_sharp_parts(
                counter, census, found.parts[goes_down], self.is_culprit, count[inner],
                origin[some[inner]], self._slack[some[inner]],
            )  # fmt: skip
            count[inner] *= sharp
        panel[~is_here | is_rough[panel]] = -1
        self._add_shares(counter, census, found, count, panel, origin[some])

    def _add_shares(
        self, counter: SpectrumCounter, census: Census, found: Values, count: Complexes,
        panel: Ints, origin: Ints,
    ) -> None:  # fmt: skip
        """`panel` gives each part's index in `count` and `origin`, or -1 to leave it out."""
        of_pair = panel[found.part_of_pair]
        if len(pairs := np.flatnonzero(of_pair >= 0)):
            for some, integrals in counter.integrals(count, found, pairs, of_pair[pairs]):
                self._add(census, found.pairs[some], integrals, origin[of_pair[some]])

    def _add(self, census: Census, index: Ints, integrals: Floats, origin: Ints) -> None:
        pairs, first_rank = census.panels.pairs, origin if integrals.ndim > 1 else None
        inside = pairs.at_low[index] - pairs.at_high[index]
        self.shares.append(Shares(pairs.row[index], inside, integrals, first_rank))

    def _of_sharp_parts(
        self, counter: SpectrumCounter, census: Census, parts: Ints, is_culprit: Mask,
        outer: Complexes, origin: Ints, slack: Floats,
    ) -> Complexes:  # fmt: skip
        """Integrate these parts in finer panels, and give their count at the nodes of their own.

        `outer` is the count of all others there. It and what follows are by panel that has parts.
        """
        _, finer, within = self._cutter.split_parts(census, parts, is_culprit)
        weighted = np.zeros_like(outer)
        for some, batch in finer.batches(max(1, _BATCH_TERMS // counter.terms)):
            parent, to_finer = within.parent[some], within.interpolation(some).astype(outer.dtype)
            at_finer = outer[parent] @ to_finer
            try:
                own = self._descend(counter, batch, at_finer, origin[parent], slack[parent])
            except RecursionError:
                raise Unresolvable(int(finer.pairs.row[0])) from None
            own *= nodes.WEIGHTS * within.share[some, None, None]
            own = own @ to_finer.swapaxes(1, 2)
            turn = place_in_run(run_bounds(parent))
            for number in range(turn.max() + 1):  # far quicker than `np.add.at`
                weighted[parent[turn == number]] += own[turn == number]
        return np.asarray(weighted / nodes.WEIGHTS)

    def _descend(
        self,
        counter: SpectrumCounter,
        panels: Panels,
        outer: Complexes,
        origin: Ints,
        slack: Floats,
    ) -> Complexes:
        """The count of the parts in some finer panels, whose shares are added on the way."""
        census = Census(panels, self._cutter.scores, self._cutter.negligible)
        found, is_culprit = values.for_question(
            census, np.arange(len(census.panel)), self._cutter.scores, self._question, slack
        )
        has_sharp = panels.total(found.panel, ~found.is_resolved) > 0
        is_here = found.is_smooth | ~has_sharp[found.panel]
        own = counter.of_parts(panels.size, found.panel[is_here], found.masses[is_here])
        count = outer * own
        is_rough = ~counter.is_resolved(count, has_sharp)
        is_rough &= panels.total(found.panel, is_here) > 0  # or cutting could not help
        is_here &= ~is_rough[found.panel]
        own[is_rough], count[is_rough] = 1, outer[is_rough]
        if len(inner := np.flatnonzero(has_sharp | is_rough)):
            sharp = self._of_sharp_parts(
                counter, census, np.flatnonzero(~is_here), is_culprit, count[inner],
                origin[inner], slack[inner],
            )  # fmt: skip
            own[inner] *= sharp
            count[inner] *= sharp
        self._add_shares(counter, census, found, count, np.where(is_here, found.panel, -1), origin)
        return own
