"""Adding thousands of rare terms at once, such as the losses of unlikely disasters.

Their sum is neither smooth nor short. But its likely values are those in which no term or just one
happens, and these are kept exactly. All other outcomes are convolved on an even grid, where the
logarithm of the characteristic function is a short power series in the terms' odds. Terms that are
too small for that grid are added up first, in the same way, on a finer one.
"""

import math
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.convolution.merging import Lists, rounded, tidied
from ptopk.algorithms.convolution.spectral import Spectrum
from ptopk.algorithms.convolution.sums import Sums
from ptopk.util.arrays import Complexes, Floats, Ints, place_in_run, ranges, stable_order

LEAST_TERMS = 256  # tunes speed: fewer rare terms are merged one by one as quickly
_MOST_ODDS, _MOST_ALTERNATIVES = 0.25, 4  # of a rare term, so that its series stays short
_MOST_EXPECTED = 16  # if more rare terms happen together, their errors on the grid add up too far
_NODES_PER_CELL = 16  # the grid has so many nodes for each cell of the result
_SMALL = 32  # a term is too small for the grid if it spans under one node for so many cells
_NEGLECTED = 1e-8  # the series ends when its next power has less weight than this
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill the interval from 0 to 1 evenly


class Division(NamedTuple):
    """A sum's terms in three sets, each with the smallest first. They are added in this order."""

    small: Ints
    rare: Ints
    others: Ints
    none_rare: float  # the probability that none of the rare terms happens


def divide(sums: Sums, terms: Ints, cells: int) -> Division | None:
    """Divide terms that come smallest first, or return None if the grid does not suit them."""
    alternatives, counts = sums.alternatives_of(terms)
    mass = np.add.reduceat(sums.prob[alternatives], np.cumsum(counts) - counts)
    odds, size = mass / (1 - mass), sums.term_size[terms]
    # Two terms that are likely, with little else of their size, would together make a likely value.
    masking = np.cumsum(mass[::-1])[::-1][np.searchsorted(size, size >> 8)]
    is_rare = (odds <= _MOST_ODDS) & (counts <= _MOST_ALTERNATIVES)
    is_rare &= odds**2 * np.exp(-masking) <= 0.5 / cells
    if np.count_nonzero(is_rare) < LEAST_TERMS:
        return None
    low, high = Spectrum(sums, terms[is_rare]).reach(exponent=14)
    is_small = size < min((high - low) / (_NODES_PER_CELL * _SMALL), size[is_rare][-1] / 8)
    is_rare &= ~is_small
    if mass[is_rare].sum() > _MOST_EXPECTED:
        return None
    none_rare = math.exp(np.log1p(-mass[is_rare]).sum())
    return Division(terms[is_small], terms[is_rare], terms[~is_small & ~is_rare], none_rare)


def with_rare_terms(
    lists: Lists, sums: Sums, division: Division, cells: int
) -> tuple[Lists, float]:
    """Add the rare terms to one list, which keeps about `cells` values.

    Also return an estimate of the most probability that the grid moves past any one value. That is
    large only if many outcomes nearly coincide.
    """
    value, prob, unit = lists.value[0], lists.prob[0], int(lists.unit[0])
    low, high = Spectrum(sums, division.rare).reach(exponent=14)
    low, high = low + float(value[0]), high + float(value[-1])
    step = _round_multiple(unit, (high - low) / (_NODES_PER_CELL * cells - 4))
    first = math.floor(low / step) - 1
    size = 1 << (math.ceil(high / step) + 1 - first).bit_length()

    def spectrum(places: Floats, weights: Floats) -> Complexes:
        """Transform weights, each of which is split between two nodes so as to keep its mean."""
        node = np.floor(places)
        share, index = places - node, node.astype(np.int64)
        grid = np.bincount(index % size, weights * (1 - share), size)
        return np.fft.rfft(grid + np.bincount((index + 1) % size, weights * share, size))

    alternatives, counts = sums.alternatives_of(division.rare)
    shift, odds = sums.shift[alternatives], sums.prob[alternatives]
    odds /= np.repeat(1 - np.add.reduceat(odds, np.cumsum(counts) - counts), counts)
    alone = odds * division.none_rare  # the probability that an alternative alone happens
    likely = np.flatnonzero(alone > 0.25 / cells)
    log_phi = spectrum(*_log_series(shift / step, odds, counts))
    phi = np.exp(log_phi - log_phi[0]) - division.none_rare
    if len(likely):
        phi -= spectrum(shift[likely] / step, alone[likely])
    on_grid = np.roll(np.fft.irfft(phi * spectrum(value / step, prob)), -first)
    on_grid = np.diff(np.maximum.accumulate(np.cumsum(on_grid)), prepend=0.0)
    nodes = np.flatnonzero(on_grid > 1e-16)

    likely = likely[stable_order(shift[likely])]
    copies = _copies(value, prob, shift[likely], alone[likely], 1 / (_NODES_PER_CELL * cells))
    value = np.concatenate([value, (first + nodes) * step, copies[0]])
    prob = np.concatenate([prob * division.none_rare, on_grid[nodes], copies[1]])
    lists = Lists(value[None], prob[None] / prob.sum(), np.array([True]), lists.unit)
    return rounded(tidied(lists), cells), _lumpiness(on_grid) if step > unit else 0.0


def _round_multiple(unit: int, least: float) -> int:
    """Return the least of 1, 2, 5, 10, 20 ... units that is at least `least`.

    Round amounts then lie on the grid's nodes, and so keep their ties.
    """
    power: int = 10 ** max(math.floor(math.log10(max(least / unit, 1))), 0)
    return next(unit * power * times for times in (1, 2, 5, 10) if unit * power * times >= least)


def _log_series(places: Floats, odds: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Return the places and the weights whose transform is Σ log(1 + Σ odds · exp(-it · place)).

    The outer sum is over the terms, and `counts` has each one's number of alternatives.
    """
    starts, term = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    place, weight, series = places, odds, [(places, odds)]
    while len(kept := np.flatnonzero(np.abs(weight) > _NEGLECTED / len(odds))):
        sizes, power = counts[term[kept]], len(series) + 1
        factor, kept = ranges(starts[term[kept]], sizes), np.repeat(kept, sizes)
        term, place, weight = term[kept], place[kept] + places[factor], -weight[kept] * odds[factor]
        series.append((place, weight / power))
    all_places, weights = zip(*series, strict=True)
    return np.concatenate(all_places), np.concatenate(weights)


def _copies(
    value: Ints, prob: Floats, shifts: Ints, masses: Floats, share: float
) -> tuple[Ints, Floats]:
    """Return a copy of one list for each of the shifts, whose probabilities add up to its mass.

    A copy has evenly spaced quantiles of about the probability `share` each. Each copy takes other
    quantiles than the one before, so that the errors of copies that overlap cancel.
    """
    sizes = np.ceil(masses / share).astype(np.int64)
    copy = np.repeat(np.arange(len(sizes)), sizes)
    level = (place_in_run(np.append(0, np.cumsum(sizes))) + (copy + 1) * _GOLDEN % 1) / sizes[copy]
    return shifts[copy] + value[np.cumsum(prob)[:-1].searchsorted(level)], (masses / sizes)[copy]


def _lumpiness(on_grid: Floats) -> float:
    """Return the most by which five nodes exceed their neighbours, or half the likeliest node."""
    runs = np.convolve(on_grid, np.ones(5))
    return float(max((runs - (np.roll(runs, 5) + np.roll(runs, -5)) / 2).max(), on_grid.max() / 2))
