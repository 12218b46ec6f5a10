"""Ranks that a world is seldom large enough to have, to a relative precision.

Their probabilities would drown in the rounding of an ordinary band. So each group's masses are
tilted until a world of that size is typical, and the tilt is divided out of the result.
"""

from collections.abc import Iterator

import numpy as np

from ptopk.algorithms.fourier.grid import max_deviation, tilted_masses, tilts_for_means
from ptopk.algorithms.fourier.sweep import Sweep, shared_grids
from ptopk.algorithms.fourier.window import CountBounds, CountProfile, Stretches
from ptopk.util.arrays import Floats, Ints, run_bounds, run_totals

_STEEPEST_TILT = 640.0  # guards accuracy: exp(this) can be multiplied without overflowing a double


def part_totals(profile: CountProfile, group: Ints) -> tuple[Floats, Ints]:
    """Return the whole mass of each part of these groups, and where each group's parts start.

    The starts are followed by the number of parts, as in `run_bounds`.
    """
    totals, owner = profile.masses(group, profile.group_ties[group + 1], np.zeros(len(group)))
    return totals, run_bounds(owner)


def tilted_band(
    profile: CountProfile, group: Ints, low: Ints, stop: Ints
) -> tuple[Ints, Iterator[tuple[Ints, Sweep]]]:
    """Choose for each group a band of unlikely counts from `low` on, and make its tilted sweeps.

    The arrays have an entry for each group. Return the count before which each band ends, which is
    at most `stop`, and the sweeps, each with the indices in `group` that it covers. What a sweep
    gives for the count `low` + x must be multiplied by exp(log_scale - tilt·x) to undo the tilt.
    """
    totals, bounds = part_totals(profile, group)
    tilt = _tilts(totals, bounds, low)
    tilt_of_part = np.repeat(tilt, np.diff(bounds))
    tilted = tilted_masses(totals, tilt_of_part)
    mean, variance = run_totals(tilted, bounds), run_totals(tilted * (1 - tilted), bounds)
    # The band ends 2.5 deviations above the mean, unless the parts cannot plausibly reach that.
    band_end = np.minimum(mean + 0.5 + 2.5 * np.sqrt(variance), _plausible_count(tilted, bounds))
    high = band_end.astype(np.int64).clip(low + 1, stop)

    windows = _windows(profile, group, run_totals(totals, bounds), low)
    masses, owner = profile.masses(group, windows.first, windows.top)
    mean_at_top = np.bincount(owner, tilted_masses(masses, tilt[owner]), len(group))
    # The variance at the window's top is less by at most the mass below, and 0.25 for a row's part.
    counts = CountBounds(
        fewest=profile.count_bounds(windows).fewest,
        most=np.minimum(mean + max_deviation(variance), np.diff(bounds)),
        least_variance=variance - (mean - mean_at_top) - 0.25,
    )
    log_scale = run_totals(np.log1p(totals * np.expm1(tilt_of_part)), bounds) - low * tilt
    return high, (
        (alike, Sweep(profile, windows.select(alike), grid, low[alike], log_scale[alike]))
        for alike, grid in shared_grids(profile, windows, counts, low, high, tilt)
    )


def _tilts(masses: Floats, bounds: Ints, low: Ints) -> Floats:
    """Return for each run of masses a tilt that puts its mean count two deviations above `low`.

    The count `low` then still has enough probability to be resolved, and the band is twice as wide
    as with the mean at `low`.
    """
    tilt = tilts_for_means(masses, bounds, low.astype(float) + 0.5, (0.0, _STEEPEST_TILT))
    tilted = tilted_masses(masses, np.repeat(tilt, np.diff(bounds)))
    deviation = np.sqrt(run_totals(tilted * (1 - tilted), bounds))
    # A further tilt of d moves the mean by d variances. A power of 2 lets groups share a grid.
    return np.asarray(tilt + 2 ** np.floor(np.log2(2.8 / np.maximum(deviation, 2.0))))


def _plausible_count(masses: Floats, bounds: Ints) -> Floats:
    """Return for each run of masses the count of all likely parts and unusually many others."""
    unlikely = run_totals(masses * (masses < 0.5), bounds)
    return np.asarray(run_totals(masses >= 0.5, bounds) + unlikely + 2 * np.sqrt(unlikely))


def _windows(profile: CountProfile, group: Ints, mean_size: Floats, low: Ints) -> Stretches:
    """Return each group's stretch of the steps that may have `low` parts above them, or more.

    `mean_size` is the mean number of parts in one of the group's worlds.
    """
    windows = profile.windows(group, mean_size.astype(np.int64), np.inf)
    # A step cannot have `low` parts above it before there have been that many steps.
    earliest = np.searchsorted(profile.ties, profile.groups[group] + low, side="right") - 1
    top = np.where(earliest > windows.first, 0.0, windows.top)
    return windows._replace(first=np.maximum(windows.first, earliest), top=top)
