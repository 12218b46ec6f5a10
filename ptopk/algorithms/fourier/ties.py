"""Averaging φ over a row's random place u within its tie group.

At place u a tied part has multiplied φ by 1 + u·c. The product over the other tied parts is a
polynomial in u, which Gauss-Legendre quadrature integrates.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from ptopk.algorithms.fourier import new_ties
from ptopk.algorithms.fourier.grid import (
    BLOCK_ENTRIES,
    LIGHT,
    Complexes,
    Grid,
    log_product,
    separate_powers,
    series_terms,
)
from ptopk.algorithms.ranked import Steps
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_totals
from ptopk.util.parallel import in_parallel

_MOST_NODES = 256  # a window's mass is bounded, and with it the nodes: about 200 at the very most
_MOST_TERMS = series_terms(LIGHT)


def node_counts(steps: Steps, bounds: Ints, grid: Grid) -> Ints:
    """The nodes that each tie group needs for an error below 1e-15.

    Half its parts are exact. Fewer do for a light group: the integrand's r-th derivative is at
    most (mass·|z|)^r, which makes the error of n nodes about (mass·|z| / 4)^2n / (2n)!.
    """
    load = run_totals(steps.gain / grid.shrinkage(steps.above), bounds) * grid.longest
    exact = (np.diff(bounds) + 1) // 2
    nodes: Ints = np.minimum(exact, np.searchsorted(_bearable_loads(), load) + 1)
    return nodes


def needs_no_nodes(steps: Steps, bounds: Ints, grid: Grid) -> Mask:
    """Which tie groups `new_ties` can average."""
    are_new = (run_totals(steps.above, bounds) == 0) & (not grid.tilt)
    found: Mask = are_new & new_ties.fits(np.diff(bounds), run_totals(steps.gain, bounds))
    return found


def average_small(phi: Complexes, change: Complexes, steps: Steps, grid: Grid) -> None:
    """Turn φ before each step into φ averaged over u, in place, for many tie groups at once."""
    bounds = run_bounds(steps.tie)
    sizes = np.diff(bounds)
    if len(sizes) == len(steps.tie):
        return
    nodes = node_counts(steps, bounds, grid)
    new = needs_no_nodes(steps, bounds, grid) & (nodes > 2)
    for chosen in (new, (sizes > 1) & ~new):
        if chosen.any():
            tied = np.flatnonzero(np.repeat(chosen, sizes))
            if chosen is new:
                average = new_ties.averages(steps.gain[tied], sizes[chosen], grid)
            else:
                average = _by_nodes(change.take(tied, axis=1), sizes[chosen], nodes[chosen].max())
            average *= np.repeat(phi.take(bounds[:-1][chosen], axis=1), sizes[chosen], axis=1)
            phi[:, tied] = average


def _by_nodes(change: Complexes, sizes: Ints, nodes: int) -> Complexes:
    """The mean product of the other steps' factors, in time steps × nodes × frequencies."""
    starts = np.cumsum(sizes) - sizes
    average = np.zeros_like(change)
    for place, weight in zip(*_gauss_legendre(int(nodes)), strict=True):
        factors = change * place
        factors += 1
        product = np.multiply.reduceat(factors, starts, axis=1) * weight
        average += np.divide(np.repeat(product, sizes, axis=1), factors, out=factors)
    return average


class LargeTie:
    """One large tie group, in time proportional to steps × frequencies whatever the nodes.

    For the light steps, a few power sums Σ c^r give the product at every node, and the series of
    1 / (1 + u·c) takes a step's own part out. The few heavy steps are treated directly.
    """

    def __init__(self, steps: Steps, grid: Grid, nodes: int) -> None:
        self._steps, self._grid = steps, grid
        self._places, self._weights = _gauss_legendre(nodes)
        self._bound = grid.change_bounds(steps.above, steps.gain)
        self._all_new = not steps.above.any()  # as independent rows are: then c is just mass·z
        light = self._bound < LIGHT
        size = grid.block_steps * (4 if self._all_new else 1)
        self._light = _blocks(np.flatnonzero(light), size)
        self._heavy = _blocks(np.flatnonzero(~light), BLOCK_ENTRIES // (len(grid.z) * nodes) + 1)
        self._logs = self._log_products(np.append(self._places, 1.0))
        self.log_growth: Complexes = self._logs[:, -1]  # of φ, over the whole group

    def averages(self, log_phi: Complexes) -> Iterator[tuple[Ints, Complexes]]:
        """Blocks of steps, each with φ averaged over u and without the step's own part."""
        weighted = np.exp(log_phi[:, None] + self._logs[:, :-1]) * self._weights
        moments = weighted @ (-self._places[:, None]) ** np.arange(_MOST_TERMS + 1)

        def by_series(block: Ints) -> tuple[Ints, Complexes]:
            if self._all_new:
                by_frequency, by_part = separate_powers(self._grid.z, self._steps.gain[block])
                series = by_frequency * moments[:, 1 : len(by_part) + 1]
                return block, series @ by_part + moments[:, :1]
            change, inverse = self._changes(block)
            terms = series_terms(self._bound[block].max())
            average = change * moments[:, terms, None]
            for power in range(terms - 1, 0, -1):
                average += moments[:, power, None]
                average *= change
            average += moments[:, :1]
            return block, average if inverse is None else average * inverse

        def directly(block: Ints) -> tuple[Ints, Complexes]:
            change, inverse = self._changes(block)
            average = (weighted[:, None, :] / (1 + change[:, :, None] * self._places)).sum(axis=2)
            return block, average if inverse is None else average * inverse

        yield from in_parallel(by_series, self._light)
        yield from in_parallel(directly, self._heavy)

    def _log_products(self, places: Floats) -> Complexes:
        """Σ log(1 + u·c) over the group, for each frequency and each u."""

        def power_sums(block: Ints) -> Complexes:
            sums = np.zeros((len(self._grid.z), _MOST_TERMS), dtype=complex)
            if self._all_new:
                by_frequency, by_part = separate_powers(self._grid.z, self._steps.gain[block])
                sums[:, : len(by_part)] = by_frequency * by_part.sum(axis=1)
                return sums
            change = power = self._changes(block)[0]
            for term in range(series_terms(self._bound[block].max())):
                power = power * change if term else change
                sums[:, term] = power.sum(axis=1)
            return sums

        def directly(block: Ints) -> Complexes:
            return log_product(self._changes(block)[0][:, None, :] * places[:, None], math.inf)

        orders = np.arange(1, _MOST_TERMS + 1)[:, None]
        logs = np.zeros((len(self._grid.z), len(places)), dtype=complex)
        if self._light:
            sums = np.sum(list(in_parallel(power_sums, self._light)), axis=0)
            logs += sums @ (-((-places) ** orders) / orders)
        for heavy in in_parallel(directly, self._heavy):
            logs += heavy
        return logs

    def _changes(self, block: Ints) -> tuple[Complexes, Complexes | None]:
        return self._grid.changes(self._steps.above[block], self._steps.gain[block])


def _blocks(steps: Ints, size: int) -> list[Ints]:
    return [steps[start : start + size] for start in range(0, len(steps), size)]


@cache
def _bearable_loads() -> Floats:
    orders = range(2, 2 * _MOST_NODES, 2)
    return 4 * np.exp([(math.lgamma(order + 1) + math.log(1e-15)) / order for order in orders])


@cache
def _gauss_legendre(nodes: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    places, weights = np.polynomial.legendre.leggauss(nodes)
    return (places + 1) / 2, weights / 2
