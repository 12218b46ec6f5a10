"""The stretch of the score order where the number of better rows is in doubt.

By Bernstein's inequality that number stays within `reach` of its mean. Above the window it is
surely below the counts asked about and beneath the window surely past them, so neither needs work.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ptopk.algorithms.fourier import new_ties
from ptopk.algorithms.fourier.grid import LIGHT, Grid, reach
from ptopk.algorithms.ranked import Steps
from ptopk.util.arrays import Floats, run_bounds


class Point(NamedTuple):
    """A place in the score order, `fraction` of the way through the tie group at `step`."""

    step: int
    fraction: float
    mean: float
    variance: float


class Stretch:
    """Consecutive tie groups of one group, of which the first and the last may be cut.

    Equal allocation is the same as giving each tied row a random place u in [0, 1] within its tie
    group. So an edge of the stretch can cut a tie group: the piece inside is a lighter tie group,
    where a step spends `share` of its time, after spending `passed` above the stretch.
    """

    def __init__(self, steps: Steps, first: int, stop: int, top: float, bottom: float) -> None:
        self._all, self.first = steps, first
        inside = steps.select(slice(first, stop))
        self.passed = np.where(inside.tie == inside.tie[:1], top, 0.0)
        self.share = np.where(inside.tie == inside.tie[-1:], bottom, 1.0) - self.passed
        self.steps = inside._replace(
            above=inside.above + self.passed * inside.gain, gain=self.share * inside.gain
        )

    def masses(self) -> Floats:
        """The mass of every part above the stretch."""
        masses = np.zeros(self._all.part.max() + 1)
        before = self._all.select(slice(self.first))
        np.maximum.at(masses, before.part, before.above + before.gain)
        cut = self.passed > 0
        masses[self.steps.part[cut]] = self.steps.above[cut]
        return masses


class Window(Stretch):
    """The steps of one group at which the number of better rows may lie in [low, high)."""

    def __init__(self, steps: Steps, low: int, high: float) -> None:
        self._all, self._low, self._high = steps, low, high
        self._bounds = run_bounds(steps.tie)
        variance_gain = steps.gain * (1 - 2 * steps.above - steps.gain)
        self._mean = np.append(0.0, np.cumsum(steps.gain))[self._bounds]
        self._variance = np.append(0.0, np.cumsum(variance_gain))[self._bounds]
        ties = len(self._bounds) - 1

        def too_few(mean: Any, variance: Any) -> Any:
            return mean + reach(variance) < low

        def in_play(mean: Any, variance: Any) -> Any:
            return mean - 1 - reach(variance) < high  # the 1 is the row's own part

        first = int(np.flatnonzero(too_few(self._mean, self._variance)).max(initial=0))
        stop = int(np.flatnonzero(~in_play(self._mean, self._variance)).min(initial=ties))
        self.start = self._crossing(first, too_few)[0] if first < stop else self._at(stop)
        self.end = self._crossing(stop - 1, in_play)[1] if first < stop else self.start
        if first < stop and self._is_better_uncut(first, is_last=first == stop - 1):
            self.start = self._at(first)
        inner = self._variance[first + 1 : stop]
        self._least_variance = inner.min(initial=min(self.start.variance, self.end.variance))

        last = int(self._bounds[stop])
        super().__init__(steps, self.start.step, last, self.start.fraction, self.end.fraction)

    def grid(self) -> Grid:
        """The fewest frequencies that serve the whole window."""
        most = min(self.end.mean + reach(self.end.variance), self._all.part.max() + 1)
        span = max(most - self._low, self._high - self.fewest)
        return Grid(span, self._low, self._least_variance - 0.25)

    @property
    def fewest(self) -> float:
        """The smallest number of better rows that any step of the window can have."""
        return max(0.0, self.start.mean - 1 - float(reach(self.start.variance)))

    def _is_better_uncut(self, tie: int, is_last: bool) -> bool:
        """A tie group of new parts has shortcuts, which cutting off its top would spoil."""
        steps = self._all.select(slice(self._bounds[tie], self._bounds[tie + 1]))
        if steps.above.any() or self._high == math.inf:  # a tilted grid has no use for them
            return False
        extent = self.end.fraction if is_last else 1.0
        light = 2 * extent * steps.gain.max() < LIGHT and self.start.fraction < extent / 2
        return bool(light or new_ties.fits(len(steps.gain), extent * steps.gain.sum()))

    def _at(self, tie: int) -> Point:
        return Point(int(self._bounds[tie]), 0.0, self._mean.item(tie), self._variance.item(tie))

    def _crossing(self, tie: int, holds: Callable[[float, float], bool]) -> tuple[Point, Point]:
        """Two close points of a tie group, before and after the place where `holds` ends."""
        top = self._at(tie)
        steps = self._all.select(slice(top.step, self._bounds[tie + 1]))
        mass, bend = float(steps.gain.sum()), float(steps.gain @ steps.gain)
        slope = float(steps.gain @ (1 - 2 * steps.above))

        def at(u: float) -> Point:
            return Point(top.step, u, top.mean + u * mass, top.variance + u * (slope - u * bend))

        before, after = at(0.0), at(1.0)
        while after.mean - before.mean > 1:
            middle = at((before.fraction + after.fraction) / 2)
            if holds(middle.mean, middle.variance):
                before = middle
            else:
                after = middle
        return before, after
