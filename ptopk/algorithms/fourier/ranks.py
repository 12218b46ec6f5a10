"""The probability of each exact rank, from the same spectra.

A row with x better rows present has rank x + 1. Large k is taken a *band* of ranks at a time, each
with a window of its own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import NOISE, Complexes, reach
from ptopk.algorithms.fourier.inversion import real_form, round_and_clip, weights_at
from ptopk.algorithms.fourier.sweep import Sweep, sweeps
from ptopk.algorithms.fourier.window import Profile
from ptopk.algorithms.ranked import Ranked
from ptopk.report import Advance
from ptopk.util.arrays import (
    Floats,
    Ints,
    place_in_run,
    ranges,
    run_bounds,
    run_totals,
    stable_order,
    totals_by,
)

_LEAST_BAND = 110  # tunes speed: ranks
_BLOCK_CELLS = 1 << 17  # tunes speed: entities × ranks that stay in the cache
_LEAST_BLOCK_ENTITIES = 16  # tunes speed: a very wide band still gets so many
# These tune speed. While the slots have at most so many lines, on average and at the most, one
# pass for each line is quicker than a reduction.
_MEAN_PASSES, _MOST_PASSES = 4, 16


class EntitySpectra(NamedTuple):
    """The spectra of some entities' steps, weighted and added up."""

    entities: Ints  # rising
    values: Complexes  # entities × frequencies


class Inverse:
    """From spectra to the probabilities of the first counts from their origin."""

    def __init__(self, some: list[Sweep], counts: int) -> None:
        grid = max((sweep.grid for sweep in some), key=lambda grid: len(grid.z))
        self._matrix = real_form(weights_at(grid, np.arange(counts)))
        self._size = grid.size
        self.block_entities = max(_LEAST_BLOCK_ENTITIES, _BLOCK_CELLS // counts)

    def __call__(self, spectra: Complexes) -> Floats:
        """From entities × frequencies to entities × counts."""
        values: Floats = spectra.view(float) @ self._matrix[: 2 * spectra.shape[1]]
        # A likely row's noise must not outweigh the true value of a very unlikely one.
        values *= values >= NOISE * np.abs(spectra[:, :1])
        return values

    def bound(self, spectra: Complexes) -> Floats:
        """For each spectrum, a size that it cannot pass at any count."""
        return np.asarray(np.abs(spectra).sum(axis=1) * (2 / self._size))


def bands(profile: Profile, k: int) -> Iterator[tuple[slice, Iterator[list[Sweep]]]]:
    """Consecutive ranks, counted from 0, and the sweeps that give them to within 1e-13."""
    low, parts = 0, int(profile.parts.max())
    while low < k:
        # A band is about as wide as the count can stray, which is least near 0 and near the top.
        high = min(k, low + max(_LEAST_BAND, int(1.5 * reach(min(low, (parts - low) / 3)))))
        windows = profile.windows(np.flatnonzero(profile.parts > low), low, high)
        yield slice(low, high), sweeps(profile, windows, low, high)
        low = high


def rank_blocks(
    rows: Ranked, k: int, per_part: bool, advance: Advance
) -> Iterator[tuple[Ints, slice, Floats]]:
    """Rows, some ranks, and the probability of each row at each. A part goes by one of its rows."""
    if not k:
        return
    step = rows.step_of_row
    if per_part:
        order, bounds = rows.by_part
        source, weight = rows.steps.part, totals_by(step, rows.prob)
        members, sizes = order[bounds[:-1]], np.ones(rows.part_count, dtype=np.int64)
        mass = run_totals(rows.prob[order], bounds)
    else:  # the tied rows of a part share a step, and differ only in their own probability
        source, weight = np.arange(len(rows.steps.gain)), np.ones(len(rows.steps.gain))
        members, sizes, mass = stable_order(step), np.bincount(step), weight
    starts, weight = np.cumsum(sizes) - sizes, weight / mass[source]
    for ranks, band in bands(Profile(rows), k):
        for some in band:
            inverse = Inverse(some, ranks.stop - ranks.start)
            for sources, spectra in by_entity(some, source, weight, inverse.block_entities):
                given_present = round_and_clip(inverse(spectra))
                found = members[ranges(starts[sources], sizes[sources])]
                if len(found) > len(sources):
                    given_present = np.repeat(given_present, sizes[sources], axis=0)
                own = mass[sources] if per_part else rows.prob[found]
                yield found, ranks, np.minimum(given_present * own[:, None], 1.0)
        advance(ranks.stop - ranks.start)


def by_entity(
    some: list[Sweep], entity: Ints, weight: Floats, most: int
) -> Iterator[EntitySpectra]:
    """Each entity of some sweeps once, up to `most` a block. `entity` and `weight` are by step.

    Adding up spectra leaves one inversion for each entity, however many steps it has.
    """
    present = np.concatenate([entity[sweep.index] for sweep in some])
    least = present.min()
    several = np.bincount(present - least) > 1
    slot = np.cumsum(several) - 1
    width = max(len(sweep.grid.z) for sweep in some)
    totals = np.zeros((int(several.sum()), width), dtype=complex)

    def blocks(entities: Ints, spectra: Complexes) -> Iterator[EntitySpectra]:
        for start in range(0, len(entities), most):
            yield EntitySpectra(entities[start : start + most], spectra[start : start + most])

    for sweep, (steps, values) in ((one, found) for one in some for found in one.spectra()):
        entities, scale = (
            entity[sweep.index[steps]],
            weight[sweep.index[steps]] * sweep.share[steps],
        )
        spectra = np.multiply(values.T, scale[:, None], order="C")
        if (unfinished := several[entities - least]).any():
            lines = np.flatnonzero(unfinished)
            _add_lines(totals[:, : len(values)], slot[entities[lines] - least], spectra, lines)
            entities, spectra = entities[~unfinished], spectra[~unfinished]
        if not (entities[1:] > entities[:-1]).all():
            order = stable_order(entities)
            entities, spectra = entities[order], spectra[order]
        yield from blocks(entities, spectra)
    yield from blocks(least + np.flatnonzero(several), totals)


def _add_lines(totals: Complexes, slots: Ints, values: Complexes, lines: Ints) -> None:
    """`np.add.at(totals, slots, values[lines])`, but several times quicker."""
    order = stable_order(slots)
    slots, lines, bounds = slots[order], lines[order], run_bounds(slots[order])
    if len(slots) > _MEAN_PASSES * len(bounds) or np.diff(bounds).max() > _MOST_PASSES:
        # NumPy adds in pairs, which keeps the rounding small, only along the last axis.
        totals[slots[bounds[:-1]]] += np.add.reduceat(values.T.take(lines, 1), bounds[:-1], 1).T
        return
    turn = place_in_run(bounds)
    for number in range(turn.max() + 1):
        totals[slots[turn == number]] += values[lines[turn == number]]
