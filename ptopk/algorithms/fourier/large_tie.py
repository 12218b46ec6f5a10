"""Tie averages for a group of very many steps, mostly light, or one in which φ could overflow.

See `ties` for the average, and `Grid.changes` for a step's change c. A step is *light* if |c| is
below `LIGHT`, and otherwise *heavy*.
"""

from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.fourier.grid import (
    BLOCK_ENTRIES,
    LIGHT,
    Grid,
    log1p_series,
    series_terms,
)
from ptopk.algorithms.fourier.logs import log_product
from ptopk.algorithms.fourier.ties import gauss_legendre
from ptopk.algorithms.ranked import Steps
from ptopk.util.arrays import Complexes, Floats, Ints
from ptopk.util.parallel import in_parallel

_MOST_TERMS = series_terms(LIGHT)  # guards accuracy: enough for the series of any light step
_NEW_BLOCK_FACTOR = 4  # tunes speed: new parts need fewer arrays, so their blocks can be longer


class LargeTie:
    """Averages φ in one tie group, in time proportional to steps × frequencies for any nodes.

    For the light steps, a few power sums Σ c^r give the product at every node, and the series of
    1 / (1 + u·c) takes a step's own part out. The few heavy steps are treated directly.
    """

    def __init__(self, steps: Steps, grid: Grid, nodes: int) -> None:
        self._steps, self._grid = steps, grid
        self._positions, self._weights = gauss_legendre(nodes)
        self._bound = grid.change_bounds(steps.above, steps.gain)
        self._all_new = not steps.above.any()  # Then c is just gain·z, as for independent rows.
        light = self._bound < LIGHT
        size = grid.block_steps * (_NEW_BLOCK_FACTOR if self._all_new else 1)
        self._light = _blocks(np.flatnonzero(light), size)
        self._heavy = _blocks(np.flatnonzero(~light), BLOCK_ENTRIES // (len(grid.z) * nodes) + 1)
        self._logs = self._log_products(np.append(self._positions, 1.0))
        # What the whole tie group adds to log φ, as frequencies × 1.
        self.log_growth: Complexes = self._logs[:, -1:]

    def averages(self, log_phi: Complexes) -> Iterator[tuple[Ints, Complexes]]:
        """Yield indices of steps in the tie group, with their spectra as frequencies × steps.

        `log_phi` is log φ just above the tie group, for each frequency. A spectrum is averaged over
        its step's position, and leaves out the step's own part.
        """
        weighted = np.exp(log_phi[:, None] + self._logs[:, :-1]) * self._weights
        # Frequencies × r: the mean of (-u)ʳ·φ, which goes with cʳ in the series of φ / (1 + u·c).
        moments = weighted @ (-self._positions[:, None]) ** np.arange(_MOST_TERMS + 1)

        def by_series(block: Ints) -> tuple[Ints, Complexes]:
            if self._all_new:
                by_frequency, by_part = _separate_powers(self._grid.z, self._steps.gain[block])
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
            own_factor = 1 + change[:, :, None] * self._positions
            average = (weighted[:, None, :] / own_factor).sum(axis=2)
            return block, average if inverse is None else average * inverse

        yield from in_parallel(by_series, self._light)
        yield from in_parallel(directly, self._heavy)

    def _log_products(self, positions: Floats) -> Complexes:
        """Return Σ log(1 + u·c) over all steps, as frequencies × positions u."""

        def power_sums(block: Ints) -> Complexes:
            sums = np.zeros((len(self._grid.z), _MOST_TERMS), dtype=complex)
            if self._all_new:
                by_frequency, by_part = _separate_powers(self._grid.z, self._steps.gain[block])
                sums[:, : len(by_part)] = by_frequency * by_part.sum(axis=1)
                return sums
            change = power = self._changes(block)[0]
            for term in range(series_terms(self._bound[block].max())):
                power = power * change if term else change
                sums[:, term] = power.sum(axis=1)
            return sums

        def directly(block: Ints) -> Complexes:
            changes = self._changes(block)[0].T[:, :, None] * positions
            return log_product(changes, self._bound[block].max())

        logs = np.zeros((len(self._grid.z), len(positions)), dtype=complex)
        if self._light:
            sums = np.sum(list(in_parallel(power_sums, self._light)), axis=0)
            logs += sums @ log1p_series(positions, _MOST_TERMS).T
        for heavy in in_parallel(directly, self._heavy):
            logs += heavy
        return logs

    def _changes(self, block: Ints) -> tuple[Complexes, Complexes | None]:
        return self._grid.changes(self._steps.above[block], self._steps.gain[block])


def _blocks(steps: Ints, size: int) -> list[Ints]:
    return [steps[start : start + size] for start in range(0, len(steps), size)]


def _separate_powers(z: Complexes, masses: Floats) -> tuple[Complexes, Floats]:
    """Return (m·z)^r for r from 1 as two factors: frequencies × r, and r × parts.

    A series in m·z is then a matrix product. There are as many powers as light parts need.
    """
    largest_z = float(abs(z[-1, 0]))
    by_part = np.empty((series_terms(masses.max() * largest_z), len(masses)))
    by_part[0] = masses * largest_z
    for order in range(1, len(by_part)):
        np.multiply(by_part[order - 1], by_part[0], out=by_part[order])
    return (z / largest_z) ** np.arange(1, len(by_part) + 1), by_part
