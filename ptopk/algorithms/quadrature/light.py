"""Which parts are light enough to enter a panel's `background` of power sums."""

import numpy as np

from ptopk.algorithms.quadrature import values
from ptopk.algorithms.quadrature.background import empty, power_sums
from ptopk.algorithms.quadrature.census import Census
from ptopk.algorithms.quadrature.panels import Panels
from ptopk.util.arrays import Floats, Ints, Mask

_MANY_PARTS = 24  # tunes speed: for fewer in a panel, power sums cost more than they save


def light_parts(census: Census) -> tuple[Mask, Mask]:
    """By part, whether it can enter the power sums, and whether as its complement 1 - m.

    Up to this mass the series is good to 1e-12. A large variance leaves only low frequencies, at
    which it converges faster.
    """
    uses_complement = census.at_low + census.at_high > 1
    mass = np.where(uses_complement, 1 - census.at_high, census.at_low)
    largest = np.clip(np.sqrt(census.moments.least_variance) / 16, 0.1, 0.75)
    return mass <= largest[census.panel], uses_complement


def where_many(panels: Panels, panel: Ints, is_light: Mask) -> Mask:
    return is_light & (panels.total(panel, is_light) >= _MANY_PARTS)[panel]


def with_light_parts(
    census: Census, found: values.Values, allowed: Mask
) -> tuple[Mask, Ints, Floats | None]:
    """Which of the evaluated parts are light, and the certain parts and sums that include them."""
    panels, sums = census.panels, census.panels.power_sums
    is_light, uses_complement = (by_part[found.parts] for by_part in light_parts(census))
    is_light = where_many(panels, found.panel, is_light & allowed)
    if len(light := np.flatnonzero(is_light)):
        sums = empty(panels.size) if sums is None else sums.copy()
        for start in range(0, len(light), values.CHUNK_PAIRS):
            some = light[start : start + values.CHUNK_PAIRS]
            owners, added = power_sums(found.panel[some], found.masses[some], uses_complement[some])
            sums[owners] += added
    complements = np.bincount(found.panel[is_light & uses_complement], minlength=panels.size)
    return is_light, panels.certain + complements, sums
