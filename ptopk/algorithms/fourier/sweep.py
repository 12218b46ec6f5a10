"""φ for every step. A step changes one factor, so φ down the rows is a cumulative product."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import Complexes, Grid, log_factors, log_product, reach
from ptopk.algorithms.fourier.ties import LargeTie, average_small, needs_no_nodes, node_counts
from ptopk.algorithms.fourier.window import Stretch, Window
from ptopk.algorithms.ranked import Ranked, Steps
from ptopk.util.arrays import Floats, Ints, run_bounds, run_heads, run_totals
from ptopk.util.parallel import in_parallel

# A product can underflow and be needed again, as when many half-full parts fill up. So φ is
# carried between blocks as a logarithm, and may grow by about exp(this) within one.
_BLOCK_GROWTH = 100.0
# Above this many steps × nodes × frequencies, `LargeTie` repays its fixed cost. On rounded draws
# a quarter of this doubled the time, and four times as much changed nothing.
_LARGE_TIE_WORK = 40_000
# Groups within these limits share one grid and one sweep. They need no logarithms: their
# rounding cannot pile up, and too few of their parts can fill up to undo an underflow.
_SMALL_GROUP_STEPS = 512
_SMALL_GROUP_REVISITED_PARTS = 100


class Spectrum(NamedTuple):
    """For some steps, the characteristic function of the number of other parts that beat them."""

    steps: Ints
    values: Complexes
    share: Floats | float  # of each step's random places within its tie group, those covered
    grid: Grid


def spectra(rows: Ranked, low: int, high: int, certain: Floats | None = None) -> Iterator[Spectrum]:
    """The spectrum of every step at which the number of better rows may lie in [low, high).

    `certain` is filled with each step's share of places where that number is surely below `low`.
    """
    steps = rows.steps
    if certain is None:
        certain = np.empty(len(steps.gain))
    bounds = run_bounds(rows.step_group)
    sizes = np.diff(bounds)
    first_visit = np.zeros(len(steps.gain), dtype=np.int64)
    order, part_bounds = rows.by_part
    first_visit[rows.step_of_row[order[part_bounds[:-1]]]] = 1
    parts = run_totals(first_visit, bounds)
    revisited = run_totals(first_visit * (np.bincount(steps.part) > 1)[steps.part], bounds)

    in_doubt = parts > low
    certain[np.repeat(~in_doubt, sizes)] = 1.0
    small = in_doubt & (sizes <= _SMALL_GROUP_STEPS) & (revisited <= _SMALL_GROUP_REVISITED_PARTS)
    if small.sum() > 1:
        mass = run_totals(steps.gain, bounds)
        most = np.minimum(parts, mass + reach(np.minimum(mass, parts / 4)))[small].max()
        chosen = np.flatnonzero(np.repeat(small, sizes))
        yield from _sweep_together(rows, chosen, Grid(max(most - low, high)))
        in_doubt &= ~small
    for group in np.flatnonzero(in_doubt).tolist():
        start = int(bounds[group])
        window = Window(one_group(steps, start, int(bounds[group + 1])), low, high)
        first = start + window.first
        certain[start:first] = 1.0
        certain[first : first + len(window.passed)] = window.passed
        if len(window.passed):
            yield from sweep(window, window.grid(), start)


def one_group(steps: Steps, start: int, stop: int) -> Steps:
    """A group's steps, with its parts numbered from 0."""
    if stop - start == len(steps.gain):
        return steps
    group = steps.select(slice(start, stop))
    return group._replace(part=np.unique(group.part, return_inverse=True)[1])


def sweep(window: Stretch, grid: Grid, offset: int, log_scale: float = 0.0) -> Iterator[Spectrum]:
    """The spectra of a window whose group starts at step `offset`, divided by exp(log_scale)."""
    steps = window.steps
    log_phi = grid.log_phi(window.masses()) - log_scale
    bounds = run_bounds(steps.tie)
    sizes = np.diff(bounds)
    nodes = node_counts(steps, bounds, grid)
    change_bounds = grid.change_bounds(steps.above, steps.gain)
    growth = run_totals(np.log1p(change_bounds), bounds)
    large = (sizes * nodes * len(grid.z) > _LARGE_TIE_WORK) | (growth > _BLOCK_GROWTH)
    large &= (sizes > 1) & ~needs_no_nodes(steps, bounds, grid)
    weight = sizes / grid.block_steps + growth / _BLOCK_GROWTH
    heads = run_heads(np.floor(np.cumsum(weight) - weight)) | large | np.roll(large, 1)

    def spectrum(within: Ints, values: Complexes) -> Spectrum:
        return Spectrum(offset + window.first + within, values, window.share[within], grid)

    def work(ties: tuple[int, int]) -> LargeTie | tuple[Ints, Complexes, Complexes]:
        """What can be done for a block without knowing φ before it."""
        first, stop = ties
        span = slice(bounds[first], bounds[stop])
        block = steps.select(span)
        if large[first]:
            return LargeTie(block, grid, int(nodes[first]))
        values, change = _block(block, grid, [0])
        if block.above.any():
            log_growth = log_product(change, change_bounds[span].max())
        else:
            log_growth = log_factors(grid.z, block.gain)
        return np.arange(span.start, span.stop), values, log_growth

    blocks = list(pairwise([*np.flatnonzero(heads).tolist(), len(sizes)]))
    for (first, _), done in zip(blocks, in_parallel(work, blocks), strict=True):
        if isinstance(done, LargeTie):
            for within, values in done.averages(log_phi):
                yield spectrum(bounds[first] + within, values)
            log_phi = log_phi + done.log_growth
        else:
            within, values, log_growth = done
            values *= np.exp(log_phi)[:, None]
            yield spectrum(within, values)
            log_phi = log_phi + log_growth


def _sweep_together(rows: Ranked, chosen: Ints, grid: Grid) -> Iterator[Spectrum]:
    """The spectra of many small groups, several to a block."""
    starts = run_bounds(rows.step_group[chosen])[:-1]

    def work(groups: tuple[int, int]) -> Spectrum:
        first, stop = groups
        within = chosen[starts[first] : starts[stop] if stop < len(starts) else None]
        block = rows.steps.select(within)
        values, _ = _block(block, grid, (starts[first:stop] - starts[first]).tolist())
        return Spectrum(within, values, 1.0, grid)

    return in_parallel(work, list(pairwise(run_bounds(starts // grid.block_steps).tolist())))


def _block(steps: Steps, grid: Grid, restarts: list[int]) -> tuple[Complexes, Complexes]:
    """The spectra and the changes of whole tie groups, with φ set to 1 at each restart."""
    change, inverse = grid.changes(steps.above, steps.gain)
    phi = np.empty_like(change)
    np.add(change[:, :-1], 1, out=phi[:, 1:])
    phi[:, restarts] = 1
    for start, stop in pairwise([*restarts, len(steps.gain)]):
        np.multiply.accumulate(phi[:, start:stop], axis=1, out=phi[:, start:stop])
    average_small(phi, change, steps, grid)
    if inverse is not None:
        phi *= inverse
    return phi, change
