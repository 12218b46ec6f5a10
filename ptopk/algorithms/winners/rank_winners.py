"""For each rank up to k, the row likeliest to hold it, for U-kRanks.

The probabilities come from inverting spectra, as docs/numerics.md explains under "Ranks". A rank is
*faint* if so few worlds reach it that its probabilities are lost in the rounding noise.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import NOISE
from ptopk.algorithms.fourier.ranks import EntitySpectra, SpectrumInverter, bands, spectra_by_entity
from ptopk.algorithms.fourier.sweep import Sweep
from ptopk.algorithms.fourier.tail import part_totals, tilted_band
from ptopk.algorithms.fourier.window import CountProfile
from ptopk.algorithms.ranked import Ranked
from ptopk.algorithms.winners.race import DRAW_RATIO, Race
from ptopk.report import Report
from ptopk.util.arrays import (
    Floats,
    Ints,
    run_bounds,
    run_heads,
    run_numbers,
    run_totals,
    totals_by,
)
from ptopk.util.parallel import in_parallel

# Guards accuracy: a winner below this share of the probability of its group's likeliest entity is
# too close to the rounding noise.
_FAINT = 1e-3
_NEIGHBOURS = 64  # tunes speed: this many consecutive entities have similar spectra
_HELD_ENTITIES = 1 << 16  # bounds the memory: about this many entities wait to be pruned
# Tunes speed: few entities are inverted, so a block that is pruned can be this many times the size
# of one that is inverted.
_BLOCK_FACTOR = 64
_FEW_BLOCKS = 3  # tunes speed: up to this many blocks do not repay starting threads
# Tunes speed: for up to this many ranks, inverting a spectrum costs no more than bounding it.
_FEW_RANKS = 24


def rank_winners(rows: Ranked, k: int, per_part: bool, report: Report) -> tuple[Ints, Ints, Floats]:
    """Return the likeliest row at each rank of each group, that rank from 1, and the probability.

    With `per_part` the parts compete, and each is represented by its best row.
    """
    if not len(rows) or not k:
        return rows.part[:0], rows.part[:0], np.empty(0)
    race = _RowRace(rows, k, per_part)
    with report.progress("u-kranks", race.k) as advance:
        for ranks, band in bands(race.profile, race.k):
            for sweeps in band:
                race.enter(sweeps, ranks)
            advance(ranks.stop - ranks.start)
    race.recompute_faint_ranks(report)
    winner, rank, prob = race.winners()
    return race.leader[winner], rank, prob.clip(max=race.mass[winner])


class _Neighbours(NamedTuple):
    """A block of entities, cut into runs of neighbours of which only the heaviest was inverted."""

    block: EntitySpectra
    run: Ints  # for each entity, the number of its run
    heaviest: Ints  # for each run, the index in the block of its entity with the most mass
    values: Floats  # the heaviest entities' probabilities, as runs × ranks


class _RowRace(Race):
    """A `Race` of rows or parts, whose probabilities come from the spectra of `fourier`.

    `leader` is the row that represents each entity, and `mass` the probability that the entity is
    present. `_entity` and `_weight` give each step's entity and the probability that it adds to it.
    """

    def __init__(self, rows: Ranked, k: int, per_part: bool) -> None:
        self.profile = CountProfile(rows)
        step = rows.step_of_row
        self._entity = np.empty(len(rows.steps.gain), dtype=np.int64)
        if per_part:
            self._weight = totals_by(step, rows.prob)
            self.leader, self._entity[step] = rows.part_leaders()
        else:  # of a part's tied rows, only the first of the likeliest can win
            self._weight = np.zeros(len(self._entity))
            np.maximum.at(self._weight, step, rows.prob)
            likeliest = np.flatnonzero(rows.prob == self._weight[step])
            self.leader = np.sort(likeliest[np.unique(step[likeliest], return_index=True)[1]])
            self._entity[step[self.leader]] = np.arange(len(self.leader))
        self.mass = totals_by(self._entity, self._weight).clip(max=1.0)

        super().__init__(run_numbers(rows.group)[self.leader], self.profile.parts, k)
        # A record below this floor is computed again, by `recompute_faint_ranks`.
        totals, bounds = part_totals(self.profile, np.arange(len(self.best)))
        typical = run_totals(totals, bounds) + np.sqrt(run_totals(totals * (1 - totals), bounds))
        likeliest = np.maximum.reduceat(self.mass, run_bounds(self._group)[:-1])
        self._floor = (np.arange(self.k) + 0.5 > typical[:, None]) * (_FAINT * likeliest[:, None])

    def enter(self, sweeps: list[Sweep], ranks: slice) -> None:
        """Enter the entities of these sweeps for one band of ranks."""
        inverse = SpectrumInverter(sweeps, ranks.stop - ranks.start)
        blocks = spectra_by_entity(
            sweeps, self._entity, self._weight, inverse.block_entities * _BLOCK_FACTOR
        )
        if ranks.stop - ranks.start > _FEW_RANKS:
            blocks = self._prune_candidates(blocks, inverse, ranks)
        for entities, spectra in blocks:
            for start in range(0, len(entities), inverse.block_entities):
                batch = slice(start, start + inverse.block_entities)
                self.challenge(entities[batch], inverse(spectra[batch]), ranks)

    def _prune_candidates(
        self, blocks: Iterator[EntitySpectra], inverse: SpectrumInverter, ranks: slice
    ) -> Iterator[EntitySpectra]:
        """Enter the heaviest of each run of neighbours, and yield the others that may still win.

        The others are held back for a while, because later runs raise the records and so rule out
        more of them.
        """
        held: list[_Neighbours] = []
        held_count = 0
        for block in chain(blocks, [None]):
            if block is not None:
                heads = run_heads(self._group[block.entities])
                heads[::_NEIGHBOURS] = True
                run, mass = np.cumsum(heads) - 1, self.mass[block.entities]
                highest = np.maximum.reduceat(mass, np.flatnonzero(heads))
                heaviest = np.flatnonzero(mass == highest[run])
                heaviest = heaviest[run_heads(run[heaviest])]
                held.append(_Neighbours(block, run, heaviest, inverse(block.values[heaviest])))
                self.challenge(block.entities[heaviest], held[-1].values, ranks)
                held_count += len(run)
            if block is None or held_count > _HELD_ENTITIES:
                yield from in_parallel(
                    lambda neighbours: self._may_win(neighbours, inverse, ranks), held, _FEW_BLOCKS
                )
                held, held_count = [], 0

    def _may_win(
        self, neighbours: _Neighbours, inverse: SpectrumInverter, ranks: slice
    ) -> EntitySpectra:
        """Return the entities of a block that could still win a rank, with their spectra.

        Close spectra have close probabilities at every rank, so each run's heaviest entity bounds
        the rest.
        """
        (entities, spectra), run, heaviest, values = neighbours
        near, mass, group = heaviest[run], self.mass[entities], self._group[entities[heaviest]]
        ratio = mass / mass[near]
        distance = inverse.bound(spectra - spectra[near] * ratio[:, None])
        record = np.maximum(self.best[group, ranks], self._floor[group, ranks]) * DRAW_RATIO
        record = np.where(self.is_possible[group, ranks], np.maximum(record, 1e-300), np.inf)
        share, weakest = (values / record).max(axis=1), record.min(axis=1)
        may_win = ratio * share[run] + distance / weakest[run] >= 1
        # A later entity that is no better than its neighbour loses even a draw.
        may_win &= (distance > NOISE * mass) | (entities < entities[near])
        return EntitySpectra(entities[may_win], spectra[may_win])

    def recompute_faint_ranks(self, report: Report) -> None:
        """Compute again, under a tilt, the ranks that few worlds reach.

        A rank that no world reaches is left without a winner.
        """
        faint = (self.best < self._floor) & self.is_possible
        group = np.flatnonzero(faint.any(axis=1))
        low, stop = faint[group].argmax(axis=1), np.minimum(self.profile.parts[group], self.k)
        self.best[group] *= np.arange(self.k) < low[:, None]
        with report.progress("unlikely ranks", int((stop - low).sum())) as advance:
            while len(group):
                high, band = tilted_band(self.profile, group, low, stop)
                for indices, sweep in band:
                    self._enter_tilted(sweep, group[indices], high[indices] - low[indices])
                # After an underflow, the later ranks are fainter still.
                is_unfinished = (high < stop) & (self.best[group, high - 1] > 0)
                advance(int((np.where(is_unfinished, high, stop) - low).sum()))
                group, low, stop = group[is_unfinished], high[is_unfinished], stop[is_unfinished]

    def _enter_tilted(self, sweep: Sweep, group: Ints, widths: Ints) -> None:
        """Enter the entities of a tilted sweep, with the tilt divided out of their probabilities.

        `group` lists the sweep's groups, and `widths` says how many ranks each of them takes.
        """
        counts = np.arange(widths.max())
        inverse = SpectrumInverter([sweep], len(counts))
        untilt = np.exp(sweep.log_scale[:, None] - sweep.grid.tilt * counts)
        untilt *= counts < widths[:, None]
        for entities, spectra in spectra_by_entity(
            [sweep], self._entity, self._weight, inverse.block_entities
        ):
            place = np.searchsorted(group, self._group[entities])
            self.challenge(entities, inverse(spectra) * untilt[place], sweep.origin[place])
