"""The highest peak of an objective of two parameters, for many groups at once.

A point is (u, v), where u moves a population's centre and v changes its width. For a given width
the best centre is easy to guess, but along the widths there can be several peaks. So a grid of
widths is tried first, and Newton's method climbs from each one that beats its neighbours.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.priors.samples import Samples
from ptopk.util.arrays import Floats, Ints, Mask, run_heads

# Guards accuracy, in the logarithm of a variance. On 18,000 small and awkward groups, a far finer
# grid found no higher peak.
_GRID_STEP = 1.0
_GRID_ROWS = 4096  # tunes speed: the grid only chooses where to start, so a sample serves it
_LONGEST_STEP = 2.0  # tunes speed: in v
_SETTLED = 1e-5  # guards accuracy: after so short a step of Newton's, the error is about its square
MOST_STEPS = 200  # bounds the work; ten are usual


class Objective(ABC):
    """Points are held as (u, v) × groups."""

    longest_u_step = np.inf
    highest_v = np.inf
    has_peaks_at_floor = True  # or else such a peak counts only if there is no other

    @abstractmethod
    def guess(self, samples: Samples, width: Floats) -> Floats:
        """The point at each group's place on the grid."""

    @abstractmethod
    def value(self, samples: Samples, point: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, samples: Samples, point: Floats) -> Floats:
        """The value, and its derivatives by u, v, uu, uv and vv, as 6 × groups."""


class Peaks(NamedTuple):
    point: Floats  # (u, v) × groups
    is_at_floor: Mask
    has_converged: Mask


def highest_peaks(
    objective: Objective, samples: Samples, grid_ends: tuple[Floats, Floats], floor: Floats
) -> Peaks:
    """A climb may leave the grid, but v stays between each group's `floor` and `highest_v`."""
    with np.errstate(all="ignore"):  # what overflows is no peak, and does not converge
        group, point = _starts(objective, samples.thinned(_GRID_ROWS), *grid_ends)
        point[1] = np.maximum(point[1], floor[group])
        value, has_converged = _climb(objective, samples.select(group), point, floor[group])
    is_at_floor = point[1] <= floor[group] + _SETTLED
    order = np.lexsort((-value, is_at_floor & (not objective.has_peaks_at_floor), group))
    best = order[run_heads(group[order])]
    return Peaks(point[:, best], is_at_floor[best], has_converged[best])


def _starts(
    objective: Objective, samples: Samples, low: Floats, high: Floats
) -> tuple[Ints, Floats]:
    """The group and the point of each local maximum on the grid. Every group has one."""
    places = np.ceil((high - low) / _GRID_STEP).clip(min=0).astype(np.int64) + 1
    values = np.full((len(low), places.max() + 2), -np.inf)  # groups × places, and one at each end
    active = np.arange(len(low))
    own = samples
    for place in range(places.max()):
        goes_on = np.flatnonzero(places[active] > place)
        active, own = active[goes_on], own.select(goes_on)
        found = objective.value(own, objective.guess(own, low[active] + place * _GRID_STEP))
        values[active, place + 1] = np.fmax(found, -1e300)
    before, here, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    group, best = np.nonzero((here >= before) & (here > after))
    before, here, after = (side[group, best] for side in (before, here, after))
    vertex = np.nan_to_num((before - after) / (before - 2 * here + after) / 2)  # of a parabola
    return group, objective.guess(samples.select(group), low[group] + (best + vertex) * _GRID_STEP)


def _climb(
    objective: Objective, samples: Samples, point: Floats, floor: Floats
) -> tuple[Floats, Mask]:
    """Moves the points to their peaks. Returns the values there, and which of them got there."""
    found, counts = objective.derivatives(samples, point), samples.counts
    active, damping = np.arange(len(floor)), np.ones(len(floor))
    has_converged = np.zeros(len(floor), dtype=bool)
    for _ in range(MOST_STEPS):
        step = _newton_step(found[:, active], point[1, active], floor[active], objective)
        # About one over the standard deviation of a row, in the units of u.
        precision = np.sqrt(np.abs(found[3, active]) / counts[active])
        is_last = np.hypot(step[0] * precision, step[1]) < _SETTLED
        point[:, active[is_last]] += step[:, is_last]
        has_converged[active[is_last]] = True
        if not len(goes_on := np.flatnonzero(~is_last)):
            break
        active, samples = active[goes_on], samples.select(goes_on)
        trial = point[:, active] + damping[active] * step[:, goes_on]
        at_trial, value = objective.derivatives(samples, trial), found[0, active]
        rounding = 1e-8 * counts[active] ** 0.5 + 1e-13 * np.abs(value)
        rises = at_trial[0] >= value - rounding
        point[:, active[rises]], found[:, active[rises]] = trial[:, rises], at_trial[:, rises]
        damping[active] = np.where(rises, 1.0, damping[active] / 4)
    return found[0], has_converged


def _newton_step(derivatives: Floats, start: Floats, floor: Floats, objective: Objective) -> Floats:
    """It leads uphill even where the objective is not concave."""
    _, by_u, by_v, by_uu, by_uv, by_vv = derivatives
    by_uu = -np.abs(by_uu)
    # Along the ridge, on which u is at its best for each v.
    slope, curvature = by_v - by_uv / by_uu * by_u, by_vv - by_uv / by_uu * by_uv
    v = (slope / np.abs(curvature)).clip(-_LONGEST_STEP, _LONGEST_STEP)
    v = v.clip(floor - start, objective.highest_v - start)
    u = -(by_u + by_uv * v) / by_uu
    return np.asarray([u, v] / np.maximum(1.0, np.abs(u) / objective.longest_u_step))
