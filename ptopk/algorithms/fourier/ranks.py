"""The probability of each exact rank, from the same spectra.

Pr[X = x] = (2/N) · Σ_(l < N/2) Re(φ(θ_l) · exp(-iθ_l·x)), and a row with x better rows present
has rank x + 1. Large k is taken a band of ranks at a time, each with a window of its own.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import NOISE, Grid, reach, settled, tilt_for_mean, tilted_masses
from ptopk.algorithms.fourier.sweep import Spectrum, spectra, sweep
from ptopk.algorithms.fourier.window import Window
from ptopk.algorithms.ranked import Ranked, Steps
from ptopk.report import Advance
from ptopk.util.arrays import Floats, Ints, ranges, run_bounds, run_totals, stable_order, totals_by

_STEEPEST_TILT = 650.0  # exp of it is still a double, with room to multiply


class Band(NamedTuple):
    """The probabilities of some consecutive ranks, in blocks of (steps, steps × ranks)."""

    ranks: slice  # counted from 0
    blocks: Iterator[tuple[Ints, Floats]]


def bands(rows: Ranked, k: int) -> Iterator[Band]:
    """Each step's chance of every rank up to k if it is present, to within 1e-13."""
    low = 0
    while low < k:
        high = min(k, low + max(128, int(reach(low / 2))))
        yield Band(slice(low, high), _invert(spectra(rows, low, high), low, high))
        low = high


def rank_blocks(
    rows: Ranked, k: int, per_part: bool, advance: Advance
) -> Iterator[tuple[Ints, slice, Floats]]:
    """Rows, some ranks, and the probability of each row at each. A part goes by one of its rows."""
    step = rows.step_of_row
    if per_part:
        order, bounds = rows.by_part
        source, weight = rows.steps.part, totals_by(step, rows.prob)
        members, sizes = order[bounds[:-1]], np.ones(rows.part_count, dtype=np.int64)
        mass = run_totals(rows.prob[order], bounds)
    else:  # the tied rows of a part share a step, and differ only in their own probability
        source, weight = np.arange(len(rows.steps.gain)), np.ones(len(rows.steps.gain))
        members, sizes, mass = stable_order(step), np.bincount(step), weight
    starts = np.cumsum(sizes) - sizes
    for band in bands(rows, k):
        for sources, values in summed(band, source, weight):
            chance = settled(values / mass[sources, None])
            found = members[ranges(starts[sources], sizes[sources])]
            if len(found) > len(sources):
                chance = np.repeat(chance, sizes[sources], axis=0)
            own = mass[sources] if per_part else rows.prob[found]
            yield found, band.ranks, np.minimum(chance * own[:, None], 1.0)
        advance(band.ranks.stop - band.ranks.start)


def tail_band(steps: Steps, low: int, k: int) -> Band:
    """Ranks from `low` on that a world is seldom large enough to have, to a relative precision.

    Their probabilities would drown in the rounding of `bands`. So the masses are tilted until a
    world of that size is typical, and the tilt is divided out of the result.
    """
    totals = np.zeros(steps.part.max() + 1)
    np.maximum.at(totals, steps.part, steps.above + steps.gain)
    tilt = tilt_for_mean(totals, low + 0.5, 0.0, _STEEPEST_TILT)
    tilted = tilted_masses(totals, tilt)
    variance = float(tilted @ (1 - tilted))
    # Two deviations are within view, unless the unlikely parts are too faint to supply them.
    unlikely = float(tilted[tilted < 0.5].sum())
    supply = np.count_nonzero(tilted >= 0.5) + unlikely + 2 * math.sqrt(unlikely)
    high = min(k, max(low + 1, int(min(low + 1 + 2 * math.sqrt(variance), supply))))

    window = Window(steps, int(totals.sum()), math.inf)
    most = min(tilted.sum() + reach(variance), len(totals))
    window_mass = tilted.sum() - tilted_masses(window.masses(), tilt).sum()
    span = max(most - low, high - window.fewest)
    grid = Grid(span, low, variance - window_mass - 0.25, tilt)
    log_scale = float(np.log1p(totals * math.expm1(tilt)).sum()) - low * tilt
    blocks = _invert(sweep(window, grid, 0, log_scale), low, high, log_scale)
    return Band(slice(low, high), blocks)


def summed(band: Band, item: Ints, weight: Floats) -> Iterator[tuple[Ints, Floats]]:
    """A band's blocks, weighted by step and added up by item. Items rise within each block."""
    several = np.bincount(item) > 1
    slot = np.cumsum(several) - 1
    totals = np.zeros((int(several.sum()), band.ranks.stop - band.ranks.start))
    for steps, values in band.blocks:
        items = item[steps]
        values *= weight[steps, None]
        if not (items[1:] > items[:-1]).all():
            order = np.argsort(items, kind="stable")
            starts = run_bounds(items[order])[:-1]
            # NumPy adds in pairs, which keeps the rounding small, only along the last axis.
            values = np.add.reduceat(values.T.take(order, axis=1), starts, axis=1).T
            items = items[order[starts]]
        if (unfinished := several[items]).any():
            totals[slot[items[unfinished]]] += values[unfinished]
            items, values = items[~unfinished], values[~unfinished]
        if len(items):
            yield items, values
    if len(totals):
        yield np.flatnonzero(several), totals


def _invert(
    found: Iterable[Spectrum], low: int, high: int, log_scale: float = 0.0
) -> Iterator[tuple[Ints, Floats]]:
    grid = None
    for spectrum in found:
        if spectrum.grid is not grid:
            grid = spectrum.grid
            counts = np.arange(low, high) - grid.origin
            turns = np.exp(-1j * np.outer(grid.theta, counts)) * (2 / grid.size)
            # Only the real part is wanted, which takes half the work of a complex product.
            inverse = np.ascontiguousarray(turns.conj().T).view(float).T
            untilt = np.exp(log_scale - grid.tilt * counts)
        values = np.ascontiguousarray(spectrum.values.T).view(float) @ inverse
        # A likely row's noise must not outweigh the true value of a very unlikely one.
        values[values < NOISE * np.abs(spectrum.values[0, :, None])] = 0.0
        values *= np.reshape(spectrum.share, (-1, 1))
        if grid.tilt:
            values *= untilt
        yield spectrum.steps, values
