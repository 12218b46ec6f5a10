"""The integrals over panels that are fine enough."""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import Complexes, Grid
from ptopk.algorithms.quadrature import background, nodes, spectra, values
from ptopk.algorithms.quadrature.census import Census
from ptopk.algorithms.quadrature.panels import Scores
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, stable_order
from ptopk.util.parallel import in_parallel

_MANY_PARTS = 24


class Question(NamedTuple):
    """What to integrate against each wanted row's density.

    "top" is the chance of fewer than k better parts, "ranks" that of each number below k, and
    "mean" the mean number of strictly better parts.
    """

    kind: Literal["top", "ranks", "mean"]
    wanted: Mask  # by row
    k: int = 0
    precision: float = 1.0  # a smaller one also resolves tails that are so much fainter
    centre: Floats | None = None  # by row; with it, "top" is weighted by the score above it

    @property
    def orders(self) -> int:
        return 1 if self.kind == "mean" else background.ORDERS

    def fit_for_sums(self, census: Census) -> tuple[Mask, Mask]:
        """By part, whether it can enter the power sums, and whether from the certain side."""
        if self.kind == "mean":
            return np.ones(len(census.panel), dtype=bool), np.zeros(len(census.panel), dtype=bool)
        is_sure = census.at_low + census.at_high > 1
        mass = np.where(is_sure, 1 - census.at_high, census.at_low)
        return mass <= background.largest_mass(census.least_variance)[census.panel], is_sure

    def slack(self, census: Census) -> Floats:
        """By panel, a mass so small that all its rows together may leave that much unresolved."""
        parts = np.bincount(census.panel, minlength=census.panels.size)
        return np.asarray(self.precision / parts.clip(min=1))


class Found(NamedTuple):
    """Shares of some rows' integrals. A row may come more than once."""

    rows: Ints
    mass: Floats  # the chance that the row's score is in the panel
    values: Floats  # for "ranks", a line of consecutive ranks for each row
    first_rank: Ints | None = None  # counted from 0


class Leaves:
    """Integrates the chosen panels of a census, except those that turn out to need cutting."""

    def __init__(self, census: Census, chosen: Mask, scores: Scores, question: Question) -> None:
        self._census, self._question = census, question
        self.found: list[Found] = []
        panels = census.panels
        self._parts = np.flatnonzero(chosen[census.panel])
        self._pairs, places, bounds = census.pairs_of(self._parts)
        self._panel = census.panel[self._parts]
        self._density = np.empty((len(places), nodes.COUNT))
        self._masses = np.empty((len(self._parts), nodes.COUNT))
        is_resolved, slack = np.empty(len(self._parts), dtype=bool), question.slack(census)

        def evaluate(chunk: tuple[slice, slice]) -> None:
            parts, span = chunk
            own_bounds = bounds[parts.start : parts.stop + 1] - span.start
            found = values.at_nodes(panels, self._pairs.select(span), own_bounds, scores, slack)
            self._density[span], self._masses[parts], is_resolved[parts] = found

        list(in_parallel(evaluate, values.chunks(bounds)))
        if question.centre is not None:
            rows, offset = self._pairs.row[:, None], values.offsets(panels, self._pairs, scores)
            self._density *= scores.distributions.value(rows, offset, question.centre[rows])
        self.is_unresolved = panels.total(self._panel, ~is_resolved) > 0
        self._part_of_pair = np.repeat(np.arange(len(self._parts)), np.diff(bounds))
        self._is_wanted = census.varies[places] & question.wanted[self._pairs.row]
        chosen = chosen & ~self.is_unresolved
        if question.kind == "mean":
            self._integrate_means(chosen)
        elif chosen.any():
            self._integrate_counts(chosen)

    def _integrate_means(self, chosen: Mask) -> None:
        census, panels = self._census, self._census.panels
        mean = np.zeros((panels.size, nodes.COUNT)) + panels.certain[:, None]
        if panels.power_sums is not None:
            mean += background.mean(panels.power_sums)
        starts = run_bounds(self._panel)[:-1]
        mean[self._panel[starts]] += np.add.reduceat(self._masses, starts)
        wanted = np.flatnonzero(self._is_wanted & chosen[self._pairs.panel])
        pairs, part = self._pairs.select(wanted), self._part_of_pair[wanted]
        others = mean[pairs.panel] - self._masses[part]
        # In a tie group, only the parts above all of it are strictly better.
        tied = np.flatnonzero(panels.is_tie[pairs.panel])
        strictly = census.mean[1, pairs.panel[tied]] - census.at_high[self._parts[part[tied]]]
        others[tied] = strictly[:, None]
        others *= self._density[wanted]
        self.found.append(Found(pairs.row, pairs.inside, others @ nodes.WEIGHTS))

    def _integrate_counts(self, chosen: Mask) -> None:
        """Panels whose counts have about the same range and variance share a grid."""
        census, k = self._census, self._question.k
        fewest, most = census.count_range()
        if self._question.kind == "ranks":
            origin, span = fewest, most - fewest + 1
        else:
            origin, span = np.full(len(fewest), k), np.maximum(most - k + 1, k - fewest).clip(min=1)
        variance = census.least_variance - 0.25  # without the row's own part
        is_direct, certain, sums = self._with_sums(chosen)
        kind = 100 * np.ceil(2 * np.log2(span + 4)) + np.floor(np.log2(variance.clip(min=16)))
        panels = np.flatnonzero(chosen)
        panels = panels[stable_order(kind[panels])]
        for start, stop in pairwise(run_bounds(kind[panels]).tolist()):
            alike = panels[start:stop]
            grid = Grid(float(span[alike].max()) - 2, float(variance[alike].min()))
            number = np.full(len(chosen), -1)
            number[alike] = np.arange(len(alike))
            direct = np.flatnonzero(is_direct & (number[self._panel] >= 0))
            phi = spectra.phi_at_nodes(
                grid,
                (certain - origin)[alike],
                None if sums is None else sums[alike],
                variance[alike],
                number[self._panel[direct]],
                self._masses[direct],
            )
            rough = alike[~spectra.is_resolved(phi)]
            self.is_unresolved[rough], number[rough] = True, -1
            self._integrate_spectra(grid, phi, number, origin)

    def _with_sums(self, chosen: Mask) -> tuple[Mask, Ints, Floats | None]:
        """Which parts are multiplied in directly, and the panels' counts with all the others."""
        panels, sums = self._census.panels, self._census.panels.power_sums
        is_small, is_sure = (
            by_part[self._parts] for by_part in self._question.fit_for_sums(self._census)
        )
        is_small &= chosen[self._panel]
        is_small &= (panels.total(self._panel, is_small) >= _MANY_PARTS)[self._panel]
        if is_small.any():
            sums = background.empty(panels.size) if sums is None else sums.copy()
            small = np.flatnonzero(is_small)
            for parts, _ in values.chunks(np.arange(len(small) + 1)):
                some = small[parts]
                owners, added = background.power_sums(
                    self._panel[some], self._masses[some], is_sure[some], background.ORDERS
                )
                sums[owners] += added
        sure = np.bincount(self._panel[is_small & is_sure], minlength=panels.size)
        return ~is_small, panels.certain + sure, sums

    def _integrate_spectra(self, grid: Grid, phi: Complexes, number: Ints, origin: Ints) -> None:
        """`number` gives each panel's place in φ, or -1."""
        wanted = np.flatnonzero(self._is_wanted & (number[self._pairs.panel] >= 0))
        is_ranks = self._question.kind == "ranks"
        if is_ranks:
            counts = np.arange(
                min(grid.size, self._question.k - origin[number >= 0].min(initial=2**62))
            )
            inverse = np.exp(-1j * np.outer(grid.theta, counts)) * (2 / grid.size)
        else:
            inverse = (1j * np.exp(0.5j * grid.theta) / (grid.size * np.sin(grid.theta / 2)))[
                :, None
            ]
        # Only the real part is wanted, which takes half the work of a complex product.
        real_inverse = np.ascontiguousarray(inverse.conj().T).view(float).T

        def work(block: tuple[Ints, Mask]) -> Found:
            places, is_real = wanted[block[0]], block[1]
            density = self._density[places]
            own_phi = phi[number[self._pairs.panel[places[:, 0]]]]
            own = self._masses[self._part_of_pair[places]]
            spectrum = spectra.integrals(grid, own_phi, density, own)[is_real]
            pairs = self._pairs.select(places[is_real])
            found = np.ascontiguousarray(spectrum).view(float) @ real_inverse
            if is_ranks:
                return Found(pairs.row, pairs.inside, found, origin[pairs.panel])
            half = (density @ nodes.WEIGHTS)[is_real] / 2
            return Found(pairs.row, pairs.inside, half + found[:, 0])

        if len(wanted):
            self.found += in_parallel(work, list(spectra.blocks(self._pairs.panel[wanted])))
