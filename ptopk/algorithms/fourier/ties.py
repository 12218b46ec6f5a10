"""Averaging φ over a row's random position u within its tie group, for many tie groups at once.

At position u a tied part has multiplied φ by 1 + u·c. The product over the other tied parts is a
polynomial in u, which Gauss-Legendre quadrature integrates. Tie groups of about one size are
padded into one array, of steps × tie groups × frequencies.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ptopk.algorithms.fourier import new_ties
from ptopk.algorithms.fourier.grid import LIGHT, Grid, log1p_series
from ptopk.algorithms.ranked import Steps
from ptopk.util.arrays import Complexes, Floats, Ints, Mask, padded_runs, run_totals

_MOST_NODES = 256  # guards accuracy: a window's mass is bounded, and never needs more than 200
_MOST_TERMS = 40  # tunes speed: a longer series is no quicker than the nodes
_MOST_STEPS = 1 << 15  # bounds memory: a tie group of more steps is left to `LargeTie`
_BATCH_ENTRIES = 1 << 16  # tunes speed: a few arrays of this size stay in the cache
_START_NANOSECONDS = 1e6  # tunes speed: what a `LargeTie` costs before its first step
_STEPS_PER_POINT = 8  # tunes speed: interpolation pays with so many steps for each of its points
_ALONE, _BY_NODES, _BY_SERIES, _AS_NEW, _BY_INTERPOLATION = range(5)


class Methods(NamedTuple):
    """How φ is averaged. Each field has an entry for each tie group."""

    method: Ints  # one of the constants above, of which `_ALONE` is for a single step
    nodes: Ints  # how many Gauss-Legendre nodes the integral needs
    terms: Ints  # how many terms `_by_series` would need
    is_large: Mask  # whether the tie group is left to `LargeTie`, whatever its method

    def select(self, which: slice) -> "Methods":
        return Methods(
            self.method[which], self.nodes[which], self.terms[which], self.is_large[which]
        )


def methods(steps: Steps, bounds: Ints, change_bounds: Floats, grid: Grid) -> Methods:
    """Choose for each tie group the cheapest way to average φ with an error below 1e-15.

    `bounds` delimits the tie groups among the steps, and `change_bounds` is from
    `Grid.change_bounds`.

    Half as many nodes as parts are exact. Fewer do for a light group: the integrand's r-th
    derivative is at most (mass·|z|)^r, so the error of n nodes is about (mass·|z| / 4)^2n / (2n)!.
    """
    sizes = np.diff(bounds)
    if len(sizes) == len(steps.gain):
        alone = np.broadcast_to(_ALONE, len(sizes))
        return Methods(alone, alone, alone, sizes > 1)
    load = run_totals(steps.gain / grid.shrinkage(steps.above), bounds) * grid.largest_z
    nodes = np.minimum((sizes + 1) // 2, np.searchsorted(_max_load_by_node_count(), load) + 1)
    ratio = grid.change_bounds(steps.above + steps.gain / 2, steps.gain / 2)
    terms = (
        np.searchsorted(_max_ratio_by_term_count(grid), np.maximum.reduceat(ratio, bounds[:-1])) + 1
    )

    # As methods × tie groups: nanoseconds for each step and frequency, as measured.
    costs = np.full((5, len(sizes)), np.inf)
    costs[_ALONE, sizes == 1] = 0.0
    costs[_BY_NODES] = 3.5 * nodes
    costs[_BY_SERIES] = np.where(terms > _MOST_TERMS, np.inf, 5 + 1.4 * terms + 20 * nodes / sizes)
    are_new = run_totals(steps.above, bounds) == 0
    if not grid.tilt:
        second_frequencies = new_ties.most_present(sizes, run_totals(steps.gain, bounds)) / 2
        costs[_AS_NEW] = 4 + second_frequencies * (0.15 + 6 / len(grid.z))
        costs[_AS_NEW, ~(are_new & new_ties.fits(sizes))] = np.inf
        is_long = (sizes >= _STEPS_PER_POINT * _points_needed(grid)) & (terms <= _MOST_TERMS)
        if is_long.any():
            costs[_BY_INTERPOLATION, is_long & _are_proportional(steps, bounds)] = 7.0
    method = costs.argmin(axis=0)
    # `LargeTie` takes the light steps apart from the heavy ones, but costs a millisecond to start.
    heavy_share = run_totals(change_bounds >= LIGHT, bounds) / sizes
    large_tie_cost = np.where(are_new, 3, 5 + 1.4 * terms.clip(max=16)) + 15 * heavy_share * nodes
    start_cost = _START_NANOSECONDS / len(grid.z) / sizes
    is_large = (large_tie_cost + start_cost < costs.min(axis=0)) | (sizes > _MOST_STEPS)
    is_large |= (method == _BY_NODES) & ~new_ties.fits(sizes)  # Rounding would pile up here too.
    return Methods(method, nodes, terms, is_large)


def average(
    phi: Complexes, change: Complexes, inside: Steps, bounds: Ints, methods: Methods, grid: Grid
) -> None:
    """Overwrite `phi` at each tied step with its average over the step's position u.

    `phi` and `change` are frequencies × the steps `inside`, and `bounds` delimits the tie groups.
    At the first step of a tie group, `phi` must hold φ just above that group. In the result, the
    step's own part keeps the factor that it had there.
    """
    sizes = np.diff(bounds)
    for method in (_BY_NODES, _BY_SERIES, _AS_NEW, _BY_INTERPOLATION):
        chosen = np.flatnonzero(methods.method == method)
        packed = np.append(0, np.cumsum(sizes[chosen]))
        entries = _BATCH_ENTRIES * (_STEPS_PER_POINT if method == _BY_INTERPOLATION else 1)
        for runs, members, is_valid in padded_runs(packed, entries // len(grid.z)):
            tied, is_valid = chosen[runs], is_valid.T
            steps = members.T + (bounds[tied] - packed[runs])
            nodes, terms = int(methods.nodes[tied].max()), int(methods.terms[tied].max())
            if method == _AS_NEW:
                averages = new_ties.averages(inside.gain[steps] * is_valid, grid)
            elif method == _BY_INTERPOLATION:
                above, gain = inside.above[steps] * is_valid, inside.gain[steps] * is_valid
                averages = _by_interpolation(above, gain, grid, nodes, terms)
            else:
                changes = change.T[steps]
                changes[~is_valid] = 0.0
                if method == _BY_NODES:
                    averages = _by_nodes(changes, nodes)
                else:
                    averages = _by_series(changes, nodes, terms)
            averages *= phi.T[bounds[tied]]
            phi.T[steps[is_valid]] = averages[is_valid]


def _by_nodes(change: Complexes, nodes: int) -> Complexes:
    """Return for each step the mean over u of Π(1 + u·c) over the other steps of its tie group.

    The changes c and the result are steps × tie groups × frequencies. The work grows with `nodes`.
    """
    average, factors = np.zeros_like(change), np.empty_like(change)
    for position, weight in zip(*gauss_legendre(nodes), strict=True):
        np.multiply(change.view(float), position, out=factors.view(float))
        factors += 1
        average += np.divide(np.multiply.reduce(factors) * weight, factors, out=factors)
    return average


def _by_series(
    change: Complexes, nodes: int, terms: int, copies: Floats | None = None
) -> Complexes:
    """Return for each step the mean over u of Π(1 + u·c) over the other steps, by a series.

    The changes c, which are overwritten, and the result are steps × tie groups × frequencies. The
    work grows with `terms` and not with `nodes`. `copies` says how many times each step counts.

    With v = 2u - 1 and d = c / (2 + c), a factor is (1 + v·d) / (1 - d). A few power sums Σ d^r
    give the product at every node, and the series of 1 / (1 + v·d) takes a step's own part out.
    """
    ratio = np.divide(change, change + 2, out=change)
    power = ratio.copy() if copies is None else ratio * copies[:, :, None]
    sums = [power.sum(axis=0)]
    for _ in range(terms - 1):
        power *= ratio
        sums.append(power.sum(axis=0))
    positions, weights = gauss_legendre(nodes)
    powers = (1 - 2 * positions[:, None]) ** np.arange(terms + 1)  # the powers of -v
    series = log1p_series(2 * positions - 1, terms) - log1p_series(np.array(-1.0), terms)
    logs = series @ np.array(sums).reshape(terms, -1).view(float)
    moments = (powers.T * weights @ np.exp(logs.view(complex)).view(float)).view(complex)
    moments = moments.reshape(terms + 1, *ratio.shape[1:])
    average = np.multiply(ratio, moments[terms], out=power)
    for moment in moments[terms - 1 : 0 : -1]:
        average += moment
        average *= ratio
    average += moments[0]
    average *= 1 - ratio
    return np.asarray(average)


def _by_interpolation(above: Floats, gain: Floats, grid: Grid, nodes: int, terms: int) -> Complexes:
    """Return what `_by_series` does, for tie groups in which `above` is proportional to `gain`.

    Both are steps × tie groups, padded with 0. Independent rows are such steps, even where a window
    cuts their tie group. All that a step adds or gets is then a smooth function of its gain. So a
    few steps at Chebyshev points stand for all, and their averages are interpolated.
    """
    count, largest = _points_needed(grid), gain.max(axis=0)
    points = chebyshev.chebpts1(count)
    basis = chebyshev.chebvander(2 * gain.T / largest[:, None] - 1, count - 1)
    weights = basis @ np.linalg.inv(chebyshev.chebvander(points, count - 1))
    gains = np.outer((points + 1) / 2, largest)
    masses_above = gains * (above.sum(axis=0) / gain.sum(axis=0))
    change, _ = grid.changes(masses_above.ravel(), gains.ravel())
    change = np.ascontiguousarray(change.T).reshape(*gains.shape, -1)
    # It is the logarithm per unit of gain that is interpolated, so tiny gains add tiny errors.
    copies = (gain.T[:, None] @ weights)[:, 0].T / gains
    averages = _by_series(change, nodes, terms, copies)
    return np.asarray((weights @ averages.view(float).swapaxes(0, 1)).view(complex).swapaxes(0, 1))


def _are_proportional(steps: Steps, bounds: Ints) -> Mask:
    """Say for each tie group whether its steps' masses above are one multiple of their gains."""
    with np.errstate(all="ignore"):
        multiple = steps.above / steps.gain
    least = np.minimum.reduceat(multiple, bounds[:-1])
    return np.asarray(np.maximum.reduceat(multiple, bounds[:-1]) <= least * (1 + 1e-15))


def _points_needed(grid: Grid) -> int:
    """Return how many points interpolate a factor's logarithm and reciprocal, for any mass.

    Their Chebyshev terms shrink by tan(θ/4) each. The errors of many steps add up in the logarithm.
    """
    needed = (grid.damping + math.log(1e-14 / _MOST_STEPS)) / np.log(np.tan(grid.theta / 4))
    return max(2, math.ceil(needed.max()))


def _max_ratio_by_term_count(grid: Grid) -> Floats:
    """Return for 1, 2, ... terms the largest ratio |d| for which they suffice in `_by_series`.

    |d| is large only at the high frequencies, and there φ is small and needs few digits.
    """
    orders = np.arange(2, _MOST_TERMS + 2)[:, None]
    by_frequency = np.exp((grid.damping + math.log(1e-17)) / orders) / np.abs(grid.z[:, 0])
    return np.asarray(np.minimum(by_frequency.min(axis=1) * grid.largest_z, 0.7))


@cache
def _max_load_by_node_count() -> Floats:
    """Return for 1, 2, ... nodes the largest tied mass·|z| that they integrate to 1e-15."""
    orders = range(2, 2 * _MOST_NODES, 2)
    return 4 * np.exp([(math.lgamma(order + 1) + math.log(1e-15)) / order for order in orders])


@cache
def gauss_legendre(nodes: int) -> tuple[Floats, Floats]:
    """Return the positions and the weights of the Gauss-Legendre rule on [0, 1]."""
    positions, weights = np.polynomial.legendre.leggauss(nodes)
    return (positions + 1) / 2, weights / 2
