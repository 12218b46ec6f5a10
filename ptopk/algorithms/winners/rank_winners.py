"""For each rank up to k, the row likeliest to hold it."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import NOISE
from ptopk.algorithms.fourier.ranks import EntitySpectra, Inverse, bands, by_entity
from ptopk.algorithms.fourier.sweep import Sweep
from ptopk.algorithms.fourier.tail import part_totals, tail_band
from ptopk.algorithms.fourier.window import Profile
from ptopk.algorithms.ranked import Ranked
from ptopk.algorithms.winners.race import EQUAL, Race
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

_FAINT = 1e-3  # a winner this far below the likeliest row is too close to the rounding noise
_NEIGHBOURS = 64  # so many consecutive entities have spectra much alike
_HELD_ENTITIES = 1 << 16
_BLOCK_FACTOR = 8  # tunes speed: few entities are inverted, so more of them are bounded at a time
_FEW_BLOCKS = 3  # tunes speed: so many do not repay starting threads
_FEW_RANKS = 24  # up to here, inverting a spectrum costs no more than bounding it


def rank_winners(rows: Ranked, k: int, per_part: bool, report: Report) -> tuple[Ints, Ints, Floats]:
    """The winning rows, their ranks from 1 and their chances. A part goes by its best row."""
    if not len(rows) or not k:
        return rows.part[:0], rows.part[:0], np.empty(0)
    race = _RowRace(rows, k, per_part)
    with report.progress("u-kranks", race.k) as advance:
        for ranks, band in bands(race.profile, race.k):
            for sweeps in band:
                race.enter(sweeps, ranks)
            advance(ranks.stop - ranks.start)
    race.repeat_faint_ranks(report)
    winner, rank, prob = race.winners()
    return race.leader[winner], rank, prob.clip(max=race.mass[winner])


class _Neighbours(NamedTuple):
    block: EntitySpectra
    run: Ints  # by entity
    heaviest: Ints  # by run
    values: Floats  # those entities' probabilities


class _RowRace(Race):
    def __init__(self, rows: Ranked, k: int, per_part: bool) -> None:
        self.profile = Profile(rows)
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
        # A record below this floor will be settled again, by `repeat_faint_ranks`.
        totals, bounds = part_totals(self.profile, np.arange(len(self.best)))
        typical = run_totals(totals, bounds) + np.sqrt(run_totals(totals * (1 - totals), bounds))
        likeliest = np.maximum.reduceat(self.mass, run_bounds(self._group)[:-1])
        self._floor = (np.arange(self.k) + 0.5 > typical[:, None]) * (_FAINT * likeliest[:, None])

    def enter(self, sweeps: list[Sweep], ranks: slice) -> None:
        inverse = Inverse(sweeps, ranks.stop - ranks.start)
        blocks = by_entity(
            sweeps, self._entity, self._weight, inverse.block_entities * _BLOCK_FACTOR
        )
        if ranks.stop - ranks.start > _FEW_RANKS:
            blocks = self._prune_candidates(blocks, inverse, ranks)
        for entities, spectra in blocks:
            for start in range(0, len(entities), inverse.block_entities):
                some = slice(start, start + inverse.block_entities)
                self.challenge(entities[some], inverse(spectra[some]), ranks)

    def _prune_candidates(
        self, blocks: Iterator[EntitySpectra], inverse: Inverse, ranks: slice
    ) -> Iterator[EntitySpectra]:
        """Enter the heaviest of each run of neighbours, and yield the others that may still win.

        They are held for a while, until later runs have raised the records.
        """
        held: list[_Neighbours] = []
        count = 0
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
                count += len(run)
            if block is None or count > _HELD_ENTITIES:
                yield from in_parallel(
                    lambda found: self._may_win(found, inverse, ranks), held, _FEW_BLOCKS
                )
                held, count = [], 0

    def _may_win(self, neighbours: _Neighbours, inverse: Inverse, ranks: slice) -> EntitySpectra:
        """Close spectra have close probabilities at every rank, so the heaviest bounds the rest."""
        (entities, spectra), run, heaviest, values = neighbours
        near, mass, group = heaviest[run], self.mass[entities], self._group[entities[heaviest]]
        ratio = mass / mass[near]
        distance = inverse.bound(spectra - spectra[near] * ratio[:, None])
        record = np.maximum(self.best[group, ranks], self._floor[group, ranks]) * EQUAL
        record = np.where(self.is_possible[group, ranks], np.maximum(record, 1e-300), np.inf)
        share, weakest = (values / record).max(axis=1), record.min(axis=1)
        may_win = ratio * share[run] + distance / weakest[run] >= 1
        # A later entity that is no better than its neighbour loses even a draw.
        may_win &= (distance > NOISE * mass) | (entities < entities[near])
        return EntitySpectra(entities[may_win], spectra[may_win])

    def repeat_faint_ranks(self, report: Report) -> None:
        """Settle the ranks that few worlds reach, and clear those that none does."""
        faint = (self.best < self._floor) & self.is_possible
        group = np.flatnonzero(faint.any(axis=1))
        low, stop = faint[group].argmax(axis=1), np.minimum(self.profile.parts[group], self.k)
        self.best[group] *= np.arange(self.k) < low[:, None]
        with report.progress("unlikely ranks", int((stop - low).sum())) as advance:
            while len(group):
                high, band = tail_band(self.profile, group, low, stop)
                for some, sweep in band:
                    self._enter_tilted(sweep, group[some], high[some] - low[some])
                # After an underflow, the later ranks are fainter still.
                left = (high < stop) & (self.best[group, high - 1] > 0)
                advance(int((np.where(left, high, stop) - low).sum()))
                group, low, stop = group[left], high[left], stop[left]

    def _enter_tilted(self, sweep: Sweep, group: Ints, widths: Ints) -> None:
        counts = np.arange(widths.max())
        inverse = Inverse([sweep], len(counts))
        untilt = np.exp(sweep.log_scale[:, None] - sweep.grid.tilt * counts)
        untilt *= counts < widths[:, None]
        for entities, spectra in by_entity(
            [sweep], self._entity, self._weight, inverse.block_entities
        ):
            place = np.searchsorted(group, self._group[entities])
            self.challenge(entities, inverse(spectra) * untilt[place], sweep.origin[place])
