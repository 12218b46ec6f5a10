"""Parts that are unlikely, or nearly sure, to be above a panel enter its count as power sums.

For a part of small mass m, log(1 + m·z) is a short series in m. So a panel needs only Σ mʳ at each
node, and a narrower panel gets those by interpolation, without the rows. A nearly sure part counts
as a certain one, less an event of the small mass 1 - m.

The sums are held as panels × (orders of the unlikely parts, then of the nearly sure) × nodes.
"""

import numpy as np

from ptopk.algorithms.fourier.grid import Grid, log1p_series
from ptopk.algorithms.quadrature import nodes
from ptopk.algorithms.quadrature.panels import Panels
from ptopk.util.arrays import Complexes, Floats, Ints, Mask, run_bounds

ORDERS = 16  # guards accuracy: the highest power r, which suits the masses of `light_parts`
_NEGLIGIBLE_POWER = 1e-18  # guards accuracy: powers of a mass that are below this may be left out
_MANY_PARTS = 24  # tunes speed: for fewer parts in a panel, power sums cost more than they save


def light_parts(at_low: Floats, at_high: Floats, least_variance: Floats) -> tuple[Mask, Mask]:
    """Say for each part whether it may enter the power sums, and whether as its complement 1 - m.

    The arguments have an entry for each part: its mass above its panel's two edges, and the least
    variance of the count in that panel. Up to the mass that is allowed here, the series is good to
    1e-12. A large variance leaves only low frequencies, at which it converges faster.
    """
    uses_complement = at_low + at_high > 1
    mass = np.where(uses_complement, 1 - at_high, at_low)
    return mass <= np.clip(np.sqrt(least_variance) / 16, 0.1, 0.75), uses_complement


def keep_where_many(panels: Panels, panel: Ints, is_chosen: Mask) -> Mask:
    """Keep only the chosen parts whose panel has enough of them to repay summing them up."""
    return is_chosen & (panels.total(panel, is_chosen) >= _MANY_PARTS)[panel]


def empty(panels: int) -> Floats:
    """Return the power sums of no parts, for this many panels."""
    return np.zeros((panels, 2 * ORDERS, nodes.COUNT))


def power_sums(
    panel: Ints, masses: Floats, uses_complement: Mask, copies: Ints | None = None
) -> tuple[Ints, Floats]:
    """Return the distinct panels of some parts, and the power sums of the parts in each.

    The arguments have an entry for each part, and `panel` is sorted. `masses` is parts × nodes, or
    parts × 1 if they are constant. If `copies` is given, each part counts that many times.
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
            if order in (1, 2, 4, 8):  # Most parts are so light that they are done by now.
                goes_on = np.abs(small[-1 if first else 0]) ** (order + 1) > _NEGLIGIBLE_POWER
                if not goes_on.any():
                    break
                # Dropping the finished parts takes a copy, which pays only if they are many.
                if goes_on.mean() < 0.7:
                    small, power = small.compress(goes_on, 1), power.compress(goes_on, 1)
                    owner = owner[goes_on]
                    starts = run_bounds(owner)[:-1]
            power = power * small if order else power
            sums[owner[starts], first + order] = np.add.reduceat(power, starts, axis=1).T
    return panels, sums


def mean(sums: Floats) -> Floats:
    """Return what the summed parts add to the mean count, as panels × nodes.

    The nearly sure parts are already counted as certain, so they lower it.
    """
    return np.subtract(sums[:, 0], sums[:, ORDERS])


def variance(sums: Floats) -> Floats:
    """Return what the summed parts add to the variance of the count, as panels × nodes."""
    return np.maximum(sums[:, 0] - sums[:, 1] + sums[:, ORDERS] - sums[:, ORDERS + 1], 0.0)


def log_phi(sums: Floats, grid: Grid) -> Complexes:
    """Return what the summed parts add to log φ, as panels × frequencies × nodes."""
    series = log1p_series(grid.z[:, 0], ORDERS)
    both = np.hstack([series, series.conj()])
    result: Complexes = both.real @ sums + 1j * (both.imag @ sums)
    return result
