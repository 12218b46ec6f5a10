"""Parts that are unlikely, or nearly sure, to be above a panel enter its count as power sums.

For a part of small mass m, log(1 + m·z) is a short series in m. So a panel needs only Σ mʳ at each
node, and a narrower panel gets those by interpolation, without the rows. A nearly sure part counts
as a certain one, less an event of the small mass 1 - m.

The sums are held as panels × (orders of the unlikely parts, then of the nearly sure) × nodes.
"""

import numpy as np

from ptopk.algorithms.fourier.grid import Complexes, Grid, log1p_series
from ptopk.algorithms.quadrature import nodes
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds

ORDERS = 16  # guards accuracy, together with the masses that `light.light_parts` allows
_NEGLIGIBLE_POWER = 1e-18  # guards accuracy: a part's higher powers are left out from here


def empty(panels: int) -> Floats:
    return np.zeros((panels, 2 * ORDERS, nodes.COUNT))


def power_sums(
    panel: Ints, masses: Floats, uses_complement: Mask, copies: Ints | None = None
) -> tuple[Ints, Floats]:
    """The panels of these parts, and their sums. The masses are parts × nodes, or parts × 1.

    Each part counts as so many `copies` of itself, if those are given.
    """
    panels, owners = np.unique(panel, return_inverse=True)
    sums = np.zeros((len(panels), 2 * ORDERS, masses.shape[1]))
    for first, chosen in ((0, ~uses_complement), (ORDERS, uses_complement)):
        if not chosen.any():
            continue
        small, owner = (masses, owners) if chosen.all() else (masses[chosen], owners[chosen])
        small = np.ascontiguousarray((1 - small if first else small).T)
        power = small if copies is None else small * copies[chosen]
        starts = run_bounds(owner)[:-1]
        for order in range(ORDERS):
            if order in (1, 2, 4, 8):  # most parts are so light that they are done by now
                goes_on = np.abs(small[-1 if first else 0]) ** (order + 1) > _NEGLIGIBLE_POWER
                if not goes_on.any():
                    break
                if goes_on.mean() < 0.7:
                    small, power = small.compress(goes_on, 1), power.compress(goes_on, 1)
                    owner = owner[goes_on]
                    starts = run_bounds(owner)[:-1]
            power = power * small if order else power
            sums[owner[starts], first + order] = np.add.reduceat(power, starts, axis=1).T
    return panels, sums


def mean(sums: Floats) -> Floats:
    """As panels × nodes, what the parts add to the count beyond those that count as certain."""
    return np.subtract(sums[:, 0], sums[:, ORDERS])


def variance(sums: Floats) -> Floats:
    return np.maximum(sums[:, 0] - sums[:, 1] + sums[:, ORDERS] - sums[:, ORDERS + 1], 0.0)


def log_phi(sums: Floats, grid: Grid) -> Complexes:
    """As panels × frequencies × nodes."""
    series = log1p_series(grid.z[:, 0], ORDERS)
    both = np.hstack([series, series.conj()])
    result: Complexes = both.real @ sums + 1j * (both.imag @ sums)
    return result
