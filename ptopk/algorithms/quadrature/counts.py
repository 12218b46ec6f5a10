"""The count of the parts above each node, held as its spectrum φ: panels × frequencies × nodes."""

from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.fourier import inversion
from ptopk.algorithms.fourier.grid import TAIL, Grid
from ptopk.algorithms.quadrature import background, nodes, tables
from ptopk.algorithms.quadrature.panels import Integrand, Pairs, Shares
from ptopk.algorithms.quadrature.values import Values
from ptopk.util.arrays import Complexes, Floats, Ints, Mask, padded_runs, run_bounds
from ptopk.util.parallel import in_parallel

_BLOCK_PAIRS = 1 << 11  # tunes speed: the arrays of this many pairs stay in the cache
_TABLED_PARTS = 8  # tunes speed: this many parts are tabulated together as one factor of φ
_SERIES_ERROR = 1e-13  # guards accuracy: what `_by_series` may leave out of a spectrum
# These tune speed. The series is used if it has no more terms, and a panel has no fewer pairs.
_MOST_TERMS, _SERIES_PAIRS = 14, 128


class SpectrumCounter:
    """Builds spectra on one grid of frequencies, and integrates rows against them.

    A spectrum is panels × frequencies × nodes. The product of the spectra of separate sets of parts
    is the spectrum of all of them. `terms` is the number of frequencies.
    """

    def __init__(self, grid: Grid, integrand: Integrand, least_origin: int) -> None:
        """`least_origin` is the lowest number that any panel's count is measured from."""
        self._grid, self.terms, self._is_ranks = grid, len(grid.z), integrand.kind == "ranks"
        if self._is_ranks:
            counts = np.arange(min(grid.size, integrand.k - least_origin))
            weights = inversion.weights_at(grid, counts)
        else:
            weights = inversion.weights_below(grid)[:, None]
        self._inverse = inversion.real_form(weights)
        self._series = _series_of_reciprocal(grid, _SERIES_ERROR * integrand.precision)

    def of_background(self, shift: Ints, sums: Floats | None, variance: Floats) -> Complexes:
        """Return the spectrum of the whole number `shift` plus the count of the parts in `sums`.

        The arguments have an entry for each panel. `variance` is a lower bound for its whole count.
        """
        grid = self._grid
        turn = 1j * np.outer(shift, grid.theta)[:, :, None]
        if sums is None:
            return np.repeat(np.exp(turn), nodes.COUNT, axis=2)
        logarithm = background.log_phi(sums, grid) + turn
        # At the higher frequencies of a shared grid, φ is 0 and its series may not converge.
        logarithm[np.outer(2 * variance, np.sin(grid.theta / 2) ** 2) >= TAIL] = -np.inf
        return np.asarray(np.exp(logarithm))

    def of_parts(self, panels: int, panel: Ints, masses: Floats) -> Complexes:
        """Return the spectrum of the count of some parts, in each of this many `panels`.

        `masses` is parts × nodes. `panel` gives each part's panel, and must be sorted.
        """
        phi, bounds = np.ones((panels, self.terms, nodes.COUNT), dtype=complex), run_bounds(panel)
        waves = np.exp(1j * np.outer(np.arange(_TABLED_PARTS + 1), self._grid.theta)).view(float)
        for runs, parts, is_valid in padded_runs(bounds, _BLOCK_PAIRS):
            # The count of a few parts is tabulated, and a matrix product turns that into its φ.
            size = len(parts.T)
            block = np.zeros((size + -size % _TABLED_PARTS, len(runs), nodes.COUNT))
            block[:size] = masses[parts.T] * is_valid.T[:, :, None]
            table = np.zeros((_TABLED_PARTS + 1, block.size // _TABLED_PARTS))
            table[0] = 1.0
            for number, mass in enumerate(block.reshape(_TABLED_PARTS, -1)):
                tables.add_part(table[: number + 2], mass)
            factors = (table.T @ waves).view(complex).reshape(-1, *block.shape[1:], self.terms)
            phi[panel[bounds[runs]]] = np.multiply.reduce(factors).swapaxes(1, 2)
        return phi

    def is_resolved(self, count: Complexes, must_be_smooth: Mask) -> Mask:
        """Say for each panel whether its count is resolved, and also smooth where it must be."""
        result = nodes.resolves_count(count)
        result[must_be_smooth] &= nodes.is_smooth_count(count[must_be_smooth])
        return result

    def shares(
        self, all_pairs: Pairs, evaluated: Values, count: Complexes, index: Ints, origin: Ints
    ) -> list[Shares]:
        """Integrate the wanted pairs of some evaluated parts, whose own parts are in the `count`.

        `count` and `origin` have an entry for each of some panels. `index` gives each part's panel
        among those, or -1 to leave the part out.
        """
        of_pair = index[evaluated.part_of_pair]
        pairs = np.flatnonzero(of_pair >= 0)
        blocks = self._integrals(count, evaluated, pairs, of_pair[pairs]) if len(pairs) else ()
        return [
            all_pairs.shares(evaluated.pairs[block], integrals, origin[of_pair[block]])
            for block, integrals in blocks
        ]

    def _integrals(
        self, count: Complexes, evaluated: Values, pairs: Ints, panel: Ints
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield blocks of the `pairs`, with their integrals. `panel` indexes `count` for each."""

        def work(block: tuple[Ints, Ints, Mask]) -> tuple[Ints, Floats]:
            _, cells, is_valid = block  # These are lines × pairs. A line has pairs of one panel.
            index = pairs[cells]
            density = evaluated.density[index]
            own_mass = evaluated.masses[evaluated.part_of_pair[index]]
            suits_series = len(self._series) <= _MOST_TERMS and cells.shape[1] >= _SERIES_PAIRS
            method = self._by_series if suits_series else self._by_division
            spectra = method(count[panel[cells[:, 0]]], density, own_mass)[is_valid]
            values = np.ascontiguousarray(spectra).view(float) @ self._inverse
            if not self._is_ranks:
                values = (density @ nodes.WEIGHTS)[is_valid] / 2 + values[:, 0]
            return index[is_valid], values

        lines = np.union1d(run_bounds(panel), np.arange(0, len(panel), _BLOCK_PAIRS))
        return in_parallel(work, list(padded_runs(lines, _BLOCK_PAIRS)))

    def _by_division(self, phi: Complexes, density: Floats, own_mass: Floats) -> Complexes:
        """Return ∫ density · φ / (1 + own_mass·z), as lines × pairs × frequencies.

        The division takes the row's own part out of φ. A *line* holds pairs of one panel. φ is
        lines × frequencies × nodes, and the others are lines × pairs × nodes. Dividing by 1 + m·z
        is multiplying by 1 + m·conj(z) and dividing by a real number, which is far quicker.
        """
        z, weighted = self._grid.z[:, 0], density * nodes.WEIGHTS
        numerators = np.stack([weighted, weighted * own_mass])[:, None]
        spread = own_mass * (own_mass - 1)
        inverse_squares = (np.abs(z) ** -2)[:, None, None, None]
        real_phi = phi.view(float).reshape(*phi.shape, 2).swapaxes(0, 1) * inverse_squares
        sums = np.empty((2, len(z), *own_mass.shape[:2], 2))
        step = max(1, _BLOCK_PAIRS * nodes.COUNT // own_mass.size)
        for first in range(0, len(z), step):
            frequencies = slice(first, first + step)
            divisor = spread + inverse_squares[frequencies]
            np.matmul(numerators / divisor, real_phi[frequencies], out=sums[:, frequencies])
        plain, by_mass = sums.view(complex)[..., 0].transpose(0, 2, 3, 1)
        return np.asarray(plain + z.conj() * by_mass)

    def _by_series(self, phi: Complexes, density: Floats, own_mass: Floats) -> Complexes:
        """Return what `_by_division` does, from a series that makes it one matrix product."""
        terms, (lines, pairs, _) = len(self._series), density.shape
        twice = np.ascontiguousarray(4 * own_mass.swapaxes(1, 2) - 2)  # twice the argument of T
        weighted = np.empty((lines, terms, nodes.COUNT, pairs))  # the density times each term's T
        weighted[:, 0] = density.swapaxes(1, 2)
        weighted[:, 1] = weighted[:, 0] * twice / 2
        for term in range(2, terms):
            np.multiply(weighted[:, term - 1], twice, out=weighted[:, term])
            weighted[:, term] -= weighted[:, term - 2]
        by_node = (phi * nodes.WEIGHTS).swapaxes(1, 2)[:, None]
        factors = np.multiply(by_node, self._series[:, None], order="C").view(float)
        factors = factors.reshape(lines, terms * nodes.COUNT, -1)
        spectra = weighted.reshape(lines, -1, pairs).swapaxes(1, 2) @ factors
        return np.asarray(spectra.view(complex))


def _series_of_reciprocal(grid: Grid, error: float) -> Complexes:
    """Return the Chebyshev series of 1 / (1 + m·z) for m from 0 to 1, as terms × frequencies.

    It is exp(-iθ/2) · (1 + 2 Σ (-i·tan(θ/4))^r · T_r(2m - 1)). It ends where the rest, times φ, is
    below `error`, or else after more than `_MOST_TERMS` terms.
    """
    ratio = np.tan(grid.theta / 4)
    needed = (np.log(error * (1 - ratio) / 2) + grid.damping) / np.log(ratio)
    orders = np.arange(np.ceil(needed.max()).clip(2, _MOST_TERMS + 1))[:, None]
    return np.asarray(np.exp(-0.5j * grid.theta) * (-1j * ratio) ** orders * (1 + (orders > 0)))
