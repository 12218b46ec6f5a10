"""Maximising an objective of two parameters, for many groups at once.

A point is (u, v), where u moves a population's centre and v changes its width. For a given width
the best centre is easy to guess, but along the widths there can be several peaks. So a grid of
widths is tried first, and Newton's method climbs from each one that beats its neighbours.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.priors.samples import Samples
from ptopk.util.arrays import Floats, Ints, Mask, run_heads

# Guards accuracy: the spacing of the grid of widths, in the logarithm of a variance. On 18,000
# small and awkward groups, a far finer grid found no higher peak.
_GRID_STEP = 1.0
# Tunes speed: the grid only chooses where to start, so it sees at most this many rows of a group.
_GRID_ROWS = 4096
_LONGEST_STEP = 2.0  # tunes speed: the most that one Newton step may change v
# Guards accuracy: a climb ends at a Newton step this short, after which the error is about the
# step's square.
_STEP_TOLERANCE = 1e-5
MOST_STEPS = 200  # bounds the Newton steps of a climb; ten are usual


class Objective(ABC):
    """A function of (u, v) to maximise for each group. An array of points is 2 × groups."""

    longest_u_step = np.inf  # the most that one Newton step may change u
    highest_v = np.inf  # the upper limit of v
    # If False, a peak at the lower limit of v counts only in a group that has no other peak.
    has_peaks_at_floor = True

    @abstractmethod
    def guess(self, samples: Samples, width: Floats) -> Floats:
        """Return a point near the best one for each group's `width`, a place on the grid."""

    @abstractmethod
    def value(self, samples: Samples, point: Floats) -> Floats:
        """Return the objective of each group at its point."""

    @abstractmethod
    def derivatives(self, samples: Samples, point: Floats) -> Floats:
        """Return the value and its derivatives by u, v, uu, uv and vv, as 6 × groups."""


class Peaks(NamedTuple):
    """The highest peak of each group's objective."""

    point: Floats  # (u, v) × groups
    is_at_floor: Mask  # whether v ended at its lower limit
    has_converged: Mask


def highest_peaks(
    objective: Objective, samples: Samples, grid_ends: tuple[Floats, Floats], floor: Floats
) -> Peaks:
    """Return the point at which each group's objective is highest.

    `grid_ends` has each group's lowest and highest width to start from. A climb may leave that
    range, but v stays between the group's `floor` and the objective's `highest_v`.
    """
    with np.errstate(all="ignore"):  # what overflows is no peak, and does not converge
        group, point = _starting_points(objective, samples.thinned(_GRID_ROWS), *grid_ends)
        point[1] = np.maximum(point[1], floor[group])
        value, has_converged = _climb(objective, samples.select(group), point, floor[group])
    is_at_floor = point[1] <= floor[group] + _STEP_TOLERANCE
    order = np.lexsort((-value, is_at_floor & (not objective.has_peaks_at_floor), group))
    best = order[run_heads(group[order])]
    return Peaks(point[:, best], is_at_floor[best], has_converged[best])


def _starting_points(
    objective: Objective, samples: Samples, low: Floats, high: Floats
) -> tuple[Ints, Floats]:
    """Return the group and the point of each local maximum on the grid. Every group has one."""
    places = np.ceil((high - low) / _GRID_STEP).clip(min=0).astype(np.int64) + 1
    # This is groups × grid places, with a padding of -inf at each end.
    values = np.full((len(low), places.max() + 2), -np.inf)
    active = np.arange(len(low))
    active_samples = samples
    for place in range(places.max()):
        continuing = np.flatnonzero(places[active] > place)
        active, active_samples = active[continuing], active_samples.select(continuing)
        at_place = objective.value(
            active_samples, objective.guess(active_samples, low[active] + place * _GRID_STEP)
        )
        values[active, place + 1] = np.fmax(at_place, -1e300)
    before, here, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    group, best = np.nonzero((here >= before) & (here > after))
    before, here, after = (side[group, best] for side in (before, here, after))
    # A parabola through the three values places the maximum between the grid's points.
    vertex = np.nan_to_num((before - after) / (before - 2 * here + after) / 2)
    return group, objective.guess(samples.select(group), low[group] + (best + vertex) * _GRID_STEP)


def _climb(
    objective: Objective, samples: Samples, point: Floats, floor: Floats
) -> tuple[Floats, Mask]:
    """Move each group's point to its peak by damped Newton steps. This overwrites `point`.

    Return the objective's values there, and whether each climb converged.
    """
    at_point, counts = objective.derivatives(samples, point), samples.counts
    active, damping = np.arange(len(floor)), np.ones(len(floor))
    has_converged = np.zeros(len(floor), dtype=bool)
    for _ in range(MOST_STEPS):
        step = _newton_step(at_point[:, active], point[1, active], floor[active], objective)
        # This is about one over a row's standard deviation, and makes a step in u free of units.
        precision = np.sqrt(np.abs(at_point[3, active]) / counts[active])
        is_last = np.hypot(step[0] * precision, step[1]) < _STEP_TOLERANCE
        point[:, active[is_last]] += step[:, is_last]
        has_converged[active[is_last]] = True
        if not len(continuing := np.flatnonzero(~is_last)):
            break
        active, samples = active[continuing], samples.select(continuing)
        trial = point[:, active] + damping[active] * step[:, continuing]
        at_trial, value = objective.derivatives(samples, trial), at_point[0, active]
        # Near the peak, a good step may seem to fall by as much as the sum's rounding error.
        rounding = 1e-8 * counts[active] ** 0.5 + 1e-13 * np.abs(value)
        rises = at_trial[0] >= value - rounding
        point[:, active[rises]], at_point[:, active[rises]] = trial[:, rises], at_trial[:, rises]
        damping[active] = np.where(rises, 1.0, damping[active] / 4)
    return at_point[0], has_converged


def _newton_step(derivatives: Floats, start: Floats, floor: Floats, objective: Objective) -> Floats:
    """Return a Newton step, as 2 × groups, that leads uphill even off a concave region.

    `start` is the current v. The step is shortened to respect `floor` and the objective's limits.
    """
    _, by_u, by_v, by_uu, by_uv, by_vv = derivatives
    by_uu = -np.abs(by_uu)
    # These are taken along the ridge on which u is at its best for each v.
    slope, curvature = by_v - by_uv / by_uu * by_u, by_vv - by_uv / by_uu * by_uv
    v = (slope / np.abs(curvature)).clip(-_LONGEST_STEP, _LONGEST_STEP)
    v = v.clip(floor - start, objective.highest_v - start)
    u = -(by_u + by_uv * v) / by_uu
    return np.asarray([u, v] / np.maximum(1.0, np.abs(u) / objective.longest_u_step))
