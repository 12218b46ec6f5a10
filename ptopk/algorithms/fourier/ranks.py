"""The probability of each exact rank, by inverting the spectra that `sweep` computes.

A row with x better rows present has rank x + 1. Large k is taken a *band* of ranks at a time, each
with a window of its own. The windows overlap, so a step is swept two or three times. If parts have
many steps, it is quicker to sweep each step once, and add up the parts' ranks in a table.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.common.rank_table import RankTable
from ptopk.algorithms.fourier.grid import NOISE, max_deviation
from ptopk.algorithms.fourier.inversion import real_form, round_and_clip, weights_at
from ptopk.algorithms.fourier.sweep import Sweep, sweeps
from ptopk.algorithms.fourier.window import CountProfile
from ptopk.algorithms.ranked import Ranked
from ptopk.report import Advance
from ptopk.util.arrays import (
    Complexes,
    Floats,
    Ints,
    place_in_run,
    ranges,
    run_bounds,
    run_totals,
    stable_order,
    totals_by,
)

_LEAST_BAND = 110  # tunes speed: the fewest ranks in a band, unless it is the last
_TABLE_STEPS = 8  # tunes speed: parts with this many steps, on average, are added up in a table
_MOST_TABLE_CELLS = 1 << 24  # bounds memory: parts × ranks in that table
_BLOCK_CELLS = 1 << 17  # tunes speed: entities × ranks that stay in the cache
_LEAST_BLOCK_ENTITIES = 16  # tunes speed: the least entities in a block, however wide the band
# These tune speed in `_add_lines`. While a slot gets no more lines than these, on average and at
# the most, adding one line to every slot in each pass is quicker than a reduction.
_MEAN_PASSES, _MOST_PASSES = 4, 16


_Block = tuple[Ints, slice, Floats]  # some entities, some ranks, and entities × ranks


class EntitySpectra(NamedTuple):
    """For each of some entities, the weighted sum of the spectra of its steps."""

    entities: Ints  # in ascending order
    values: Complexes  # entities × frequencies


class SpectrumInverter:
    """Turns spectra into the probabilities of the counts 0, 1, ..., measured from their origin."""

    def __init__(self, band_sweeps: list[Sweep], counts: int) -> None:
        """Prepare for the first `counts` counts, and for sweeps whose grids have one size."""
        grid = max((sweep.grid for sweep in band_sweeps), key=lambda grid: len(grid.z))
        self._matrix = real_form(weights_at(grid, np.arange(counts)))
        self._size = grid.size
        self.block_entities = max(_LEAST_BLOCK_ENTITIES, _BLOCK_CELLS // counts)

    def __call__(self, spectra: Complexes) -> Floats:
        """Return probabilities as entities × counts, for spectra as entities × frequencies."""
        values: Floats = spectra.view(float) @ self._matrix[: 2 * spectra.shape[1]]
        # A likely row's noise must not outweigh the true value of a very unlikely one.
        values *= values >= NOISE * np.abs(spectra[:, :1])
        return values

    def bound(self, spectra: Complexes) -> Floats:
        """Return for each spectrum a bound on the absolute value that it gives at any count."""
        return np.asarray(np.abs(spectra).sum(axis=1) * (2 / self._size))


def bands(profile: CountProfile, k: int) -> Iterator[tuple[slice, Iterator[list[Sweep]]]]:
    """Yield each band of the first k ranks, counted from 0, with the sweeps for it.

    The sweeps come in lists, as from `sweeps`, and give the probabilities to within 1e-13.
    """
    for low, high in pairwise(_levels(profile, _LEAST_BAND, 1.5)):
        if low >= k:
            return
        windows = profile.windows(np.flatnonzero(profile.parts > low), low, min(k, high))
        yield slice(low, min(k, high)), sweeps(profile, windows, low, min(k, high))


def _levels(profile: CountProfile, least_gap: int, deviations: float) -> Iterator[int]:
    """Yield rising counts from 0 on, some maximum `deviations` apart. They only tune speed.

    The variance near a count is guessed. It is small if few parts are present or few are absent.
    """
    level, parts = 0, int(profile.parts.max())
    while True:
        yield level
        level += max(least_gap, int(deviations * max_deviation(min(level, (parts - level) / 3))))


def rank_blocks(rows: Ranked, k: int, per_part: bool, advance: Advance) -> Iterator[_Block]:
    """Yield some rows, a slice of ranks counted from 0, and their probabilities as rows × ranks.

    A row comes at most once for each rank, and where it does not come its probability is
    negligible. With `per_part`, each part's best row stands for the whole part. `advance` is told
    of each finished band's number of ranks.
    """
    if not k:
        return
    step = rows.step_of_row
    if per_part:
        order, bounds = rows.by_part
        source, weight = rows.steps.part, totals_by(step, rows.prob)
        members, sizes = order[bounds[:-1]], np.ones(rows.part_count, dtype=np.int64)
        mass = run_totals(rows.prob[order], bounds)
    else:  # The tied rows of a part share a step, and differ only in their own probability.
        source, weight = np.arange(len(rows.steps.gain)), np.ones(len(rows.steps.gain))
        members, sizes, mass = stable_order(step), np.bincount(step), weight
    starts, weight = np.cumsum(sizes) - sizes, weight / mass[source]
    count = len(starts)
    has_many_steps = len(source) >= _TABLE_STEPS * count
    fits_table = _LEAST_BAND < k <= _MOST_TABLE_CELLS // count
    method = _by_table if has_many_steps and fits_table else _by_bands
    for sources, ranks, values in method(CountProfile(rows), k, source, weight, advance):
        given_present = round_and_clip(values)
        block_rows = members[ranges(starts[sources], sizes[sources])]
        if len(block_rows) > len(sources):
            given_present = np.repeat(given_present, sizes[sources], axis=0)
        presence = mass[sources] if per_part else rows.prob[block_rows]
        yield block_rows, ranks, np.minimum(given_present * presence[:, None], 1.0)


def _by_bands(
    profile: CountProfile, k: int, entity: Ints, weight: Floats, advance: Advance
) -> Iterator[_Block]:
    """Yield the entities' rank probabilities band by band, for `entity` and `weight` by step."""
    for ranks, band in bands(profile, k):
        yield from _inverted(ranks, band, entity, weight)
        advance(ranks.stop - ranks.start)


def _by_table(
    profile: CountProfile, k: int, entity: Ints, weight: Floats, advance: Advance
) -> Iterator[_Block]:
    """Yield what `_by_bands` does, from stretches of the score order that do not overlap."""
    table, done = RankTable(entity.max() + 1, k), 0
    windows = profile.windows(np.arange(len(profile.parts)), 0, k)
    levels = islice(_levels(profile, _LEAST_BAND // 2, 0.7), 1, None)
    for stretches in profile.cut_at_means(windows.select(windows.first < windows.stop), levels):
        counts = profile.count_bounds(stretches)
        low, high = min(k - 1, int(counts.fewest.min())), min(k, int(counts.most.max()) + 1)
        band = sweeps(profile, stretches, low, high)
        for entities, _, values in _inverted(slice(low, high), band, entity, weight):
            table.add(entities, low, values)
        advance(max(0, high - done))
        done = max(done, high)
    yield from table.blocks()


def _inverted(
    ranks: slice, band: Iterator[list[Sweep]], entity: Ints, weight: Floats
) -> Iterator[_Block]:
    """Yield the weighted sum of the probabilities of `ranks`, over each entity's swept steps."""
    for band_sweeps in band:
        inverse = SpectrumInverter(band_sweeps, ranks.stop - ranks.start)
        size = inverse.block_entities
        for entities, spectra in spectra_by_entity(band_sweeps, entity, weight, size):
            yield entities, ranks, inverse(spectra)


def spectra_by_entity(
    band_sweeps: list[Sweep], entity: Ints, weight: Floats, block_size: int
) -> Iterator[EntitySpectra]:
    """Yield the weighted sum of each entity's spectra, for up to `block_size` entities at a time.

    `entity` and `weight` have an entry for each step of the profile. Each entity with a step in the
    sweeps comes once, so it needs one inversion however many steps it has.
    """
    swept_entities = np.concatenate([entity[sweep.index] for sweep in band_sweeps])
    least = swept_entities.min()
    # An entity with several steps is added up in a slot of `totals`, and is yielded at the end.
    has_several_steps = np.bincount(swept_entities - least) > 1
    slot = np.cumsum(has_several_steps) - 1
    width = max(len(sweep.grid.z) for sweep in band_sweeps)
    totals = np.zeros((int(has_several_steps.sum()), width), dtype=complex)

    def blocks(entities: Ints, spectra: Complexes) -> Iterator[EntitySpectra]:
        for start in range(0, len(entities), block_size):
            yield EntitySpectra(
                entities[start : start + block_size], spectra[start : start + block_size]
            )

    for sweep, (steps, values) in ((one, block) for one in band_sweeps for block in one.spectra()):
        entities = entity[sweep.index[steps]]
        scale = weight[sweep.index[steps]] * sweep.share[steps]
        values *= scale
        if (unfinished := has_several_steps[entities - least]).any():
            lines = np.flatnonzero(unfinished)
            _add_lines(totals[:, : len(values)], slot[entities[lines] - least], values.T, lines)
            entities, values = entities[~unfinished], values[:, ~unfinished]
        spectra = np.ascontiguousarray(values.T)
        if not (entities[1:] > entities[:-1]).all():
            order = stable_order(entities)
            entities, spectra = entities[order], spectra[order]
        yield from blocks(entities, spectra)
    yield from blocks(least + np.flatnonzero(has_several_steps), totals)


def _add_lines(totals: Complexes, slots: Ints, values: Complexes, lines: Ints) -> None:
    """Do `np.add.at(totals, slots, values[lines])`, but several times more quickly."""
    order = stable_order(slots)
    slots, lines, bounds = slots[order], lines[order], run_bounds(slots[order])
    if len(slots) > _MEAN_PASSES * len(bounds) or np.diff(bounds).max() > _MOST_PASSES:
        # NumPy adds in pairs, which keeps the rounding small, only along the last axis.
        totals[slots[bounds[:-1]]] += np.add.reduceat(values.T.take(lines, 1), bounds[:-1], 1).T
        return
    turn = place_in_run(bounds)
    for number in range(turn.max() + 1):
        totals[slots[turn == number]] += values[lines[turn == number]]
