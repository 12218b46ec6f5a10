"""For each wanted row in a panel, ∫ f(x) · φ(x) dx without the row's own part.

φ is the characteristic function of the number of parts above x, as in `fourier`.
"""

from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.fourier.grid import TAIL, Complexes, Grid
from ptopk.algorithms.quadrature import background, nodes
from ptopk.util.arrays import Floats, Ints, Mask, padded_runs, run_bounds

_BLOCK_PAIRS = 1 << 11
# If the last Legendre terms of φ are below this, its product with a resolved density is exact to
# about 1e-13, since Gauss's rule integrates twice the degree that it interpolates.
_ROUGHNESS = 1e-6


def phi_at_nodes(
    grid: Grid, shift: Ints, sums: Floats | None, variance: Floats, panel: Ints, masses: Floats
) -> Complexes:
    """As panels × frequencies × nodes, for the count plus `shift`.

    `masses` holds the parts that are not in the power sums, and `panel` the panel of each.
    """
    turn = 1j * np.outer(shift, grid.theta)[:, :, None]
    if sums is None:
        phi = np.repeat(np.exp(turn), nodes.COUNT, axis=2)
    else:
        logarithm = background.log_phi(sums, grid) + turn
        # At the higher frequencies of a shared grid, φ is 0 and its series may not converge.
        logarithm[np.outer(2 * variance, np.sin(grid.theta / 2) ** 2) >= TAIL] = -np.inf
        phi = np.exp(logarithm)
    bounds = run_bounds(panel)
    for runs, places, is_real in padded_runs(bounds, _BLOCK_PAIRS):
        block = (masses[places.T] * is_real.T[:, :, None]).astype(complex)
        factors = np.empty_like(block)
        product = np.empty((len(grid.z), len(runs), nodes.COUNT), dtype=complex)
        for frequency, z in enumerate(grid.z[:, 0]):
            np.multiply(block, z, out=factors)
            factors += 1
            np.multiply.reduce(factors, axis=0, out=product[frequency])
        phi[panel[bounds[runs]]] *= product.swapaxes(0, 1)
    return phi


def is_resolved(phi: Complexes) -> Mask:
    last_terms = phi.reshape(-1, nodes.COUNT) @ nodes.LAST_TERMS
    return np.asarray(np.abs(last_terms).reshape(len(phi), -1).max(axis=1) <= _ROUGHNESS)


def blocks(panel: Ints) -> Iterator[tuple[Ints, Mask]]:
    """Pairs as matrices in which a line has pairs of one panel, and which cells are not padding."""
    bounds = np.union1d(run_bounds(panel), np.arange(0, len(panel), _BLOCK_PAIRS))
    return ((places, is_real) for _, places, is_real in padded_runs(bounds, _BLOCK_PAIRS))


def integrals(grid: Grid, phi: Complexes, density: Floats, own: Floats) -> Complexes:
    """From φ by line, and densities and own masses as lines × pairs × nodes.

    Dividing by 1 + m·z is multiplying by 1 + m·conj(z) and dividing by a real number, which is
    several times quicker.
    """
    weighted = density * nodes.WEIGHTS
    numerators, spread = np.stack([weighted, weighted * own]), own * (own - 1)
    quotients, divisor = np.empty_like(numerators), np.empty_like(own)
    parts = phi.view(float).reshape(*phi.shape, 2)
    sums = np.empty((len(grid.z), 2, *own.shape[:2], 2))
    for frequency, z in enumerate(grid.z[:, 0]):
        np.multiply(spread, abs(z) ** 2, out=divisor)
        divisor += 1
        np.divide(numerators, divisor, out=quotients)
        np.matmul(quotients, parts[:, frequency], out=sums[frequency])
    plain, by_mass = sums.view(complex)[..., 0].transpose(1, 2, 3, 0)
    result: Complexes = plain + grid.z[:, 0].conj() * by_mass
    return result
