"""Each group's *window*: the stretch of its score order where the count is in doubt.

The count is the number of better rows. By Bennett's inequality (1962) it stays within
`max_deviation` of its mean. Above the window it is surely below the counts asked about, and beneath
the window surely past them. Neither needs work.

A *step* is the rows of one part that share a score. Tied steps are ordered at random, by giving
each a *position* from 0 to 1 within its tie group, so a window's edge may cut through a tie group.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier import new_ties
from ptopk.algorithms.fourier.grid import LIGHT, max_deviation
from ptopk.algorithms.ranked import Ranked, Steps
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_bounds, run_totals, stable_order

# Tunes speed. Cutting a tie group of more mass than this leaves enough variance for a quicker
# series.
_MOST_UNCUT_MASS = 170


class Stretches(NamedTuple):
    """For each of some groups, consecutive tie groups of which the first and the last may be cut.

    Equal allocation is the same as giving each tied row a random position u in [0, 1] within its
    tie group. So an edge of a stretch can cut a tie group, and the piece inside is a lighter one.
    """

    group: Ints
    first: Ints  # the first tie group; tie groups are numbered through all the groups
    stop: Ints  # the tie group after the last
    top: Floats  # the position in the first tie group at which the stretch begins
    bottom: Floats  # the position in the last tie group at which the stretch ends

    def select(self, which: Ints | Mask) -> "Stretches":
        return Stretches(
            self.group[which],
            self.first[which],
            self.stop[which],
            self.top[which],
            self.bottom[which],
        )


class StepsInside(NamedTuple):
    """The steps of some stretches, end to end."""

    numbers: Ints  # each step's index among all steps of the profile
    bounds: Ints  # where each stretch starts among these steps, and then their number
    steps: Steps  # with `above` and `gain` adjusted where an edge cuts their tie group
    share: Floats  # for each step, the share of its random positions that is inside


class CountBounds(NamedTuple):
    """For each stretch, bounds on the number of other parts that beat any of its steps."""

    fewest: Floats
    most: Floats
    least_variance: Floats


class CountProfile:
    """The mean and the variance of the number of better rows, down the order of every group.

    `ties` and `groups` hold the first step of each tie group and of each group, and `group_ties`
    the first tie group of each group. Each ends with the total, as `run_bounds` does. `parts` holds
    each group's number of parts.
    """

    def __init__(self, rows: Ranked) -> None:
        self.steps = steps = rows.steps
        self.ties, self.groups = run_bounds(steps.tie), run_bounds(rows.step_group)
        self.group_ties = np.searchsorted(self.ties, self.groups)
        # For each step, the next step of its part, or the number of steps if there is none.
        self._next_step = np.full(len(steps.gain), len(steps.gain))
        if len(steps.gain) > rows.part_count:
            order = stable_order(steps.part)
            again = np.flatnonzero(np.diff(steps.part[order]) == 0)
            self._next_step[order[again]] = order[again + 1]
        self.parts: Ints = run_totals(self._next_step == len(steps.gain), self.groups)

        # These have an entry for each tie group. At position u in one, the count has the mean
        # `_mean` + u·`_mass`, and the variance
        # `_variance` + u·`_variance_linear` - u²·`_variance_quadratic`.
        self._mass = self._tie_totals(steps.gain)
        self._variance_quadratic = self._tie_totals(steps.gain**2)
        self._variance_linear = self._tie_totals(steps.gain * (1 - 2 * steps.above))
        self._mean = self._total_before(self._mass)
        self._variance = self._total_before(self._variance_linear - self._variance_quadratic)

    def windows(self, group: Ints, low: int | Ints, high: float) -> Stretches:
        """Return each group's stretch in which the number of better rows may be in [low, high).

        A window may be empty, and then its `first` is not below its `stop`.
        """
        upper, lower, offset = self._envelopes
        begin, end = self.group_ties[group], self.group_ties[group + 1]
        lows = np.broadcast_to(low, len(group))
        stop = np.searchsorted(lower, offset[group] + high).clip(begin, end)
        first = (np.searchsorted(upper, offset[group] + lows) - 1).clip(begin, stop - 1)
        skips_first = self._highest_count(first, np.ones(len(group))) < lows
        top = self._crossing(
            first, lambda tie, u, active: self._highest_count(tie, u) < lows[active]
        )[0]
        bottom = self._crossing(stop - 1, lambda tie, u, _: self._lowest_count(tie, u) < high)[1]
        if high < np.inf:  # Only a tilted grid has no upper limit, and it cannot use `new_ties`.
            top[self._better_left_uncut(first, top, np.where(first == stop - 1, bottom, 1.0))] = 0.0
        return Stretches(group, first + skips_first, stop, top * ~skips_first, bottom)

    def count_bounds(self, stretches: Stretches) -> CountBounds:
        """Bound the count, and its variance, within each of some stretches that are not empty."""
        group, first, stop, top, bottom = stretches
        # The variance is concave in the position, so within a tie group it is least at an end.
        variance = self._variance[ranges(first, stop - first)]
        heads = np.cumsum(stop - first) - (stop - first)
        variance[heads] = np.minimum(
            self._moments_at(first, top)[1], self._moments_at(stop - 1, bottom)[1]
        )
        return CountBounds(
            np.maximum(self._lowest_count(first, top), 0.0),
            np.minimum(self._highest_count(stop - 1, bottom), self.parts[group]),
            np.minimum.reduceat(variance, heads) - 0.25,  # A row's own part adds at most 0.25.
        )

    def cut_at_variances(self, windows: Stretches, levels: Sequence[float]) -> Iterator[Stretches]:
        """Cut the windows where their variance first and last reaches each level.

        Yield the first piece of every window, then the second, and so on, without the empty ones.
        """
        group, first, stop, top, bottom = windows
        tie, heads = ranges(first, stop - first), np.cumsum(stop - first) - (stop - first)
        cuts = [first, stop]
        for level in levels:
            reached = self._variance[tie] >= level
            last = np.maximum(first, np.maximum.reduceat(tie * reached, heads))
            cuts += [
                last,
                np.minimum(last, np.minimum.reduceat(np.where(reached, tie, tie.max()), heads)),
            ]
        for start, end in pairwise(np.sort(cuts, axis=0)):
            if (filled := start < end).any():
                edges = top * (start == first), np.where(end == stop, bottom, 1.0)
                yield Stretches(group, start, end, *edges).select(filled)

    def cut_at_means(self, windows: Stretches, levels: Iterable[float]) -> Iterator[Stretches]:
        """Cut windows that start at their groups' tops, where the mean count reaches each level.

        Yield the first piece of every window, then the second of those that go on, and so on. The
        levels must rise without end.
        """
        offset = self._envelopes[2]
        shifted = self._mean + np.repeat(offset, np.diff(self.group_ties))
        for level in levels:
            group, first, stop, top, bottom = windows
            if not len(group):
                return
            tie = (np.searchsorted(shifted, offset[group] + level) - 1).clip(first, stop - 1)
            u = ((level - self._mean[tie]) / self._mass[tie].clip(min=1e-300)).clip(1e-9, 1)
            goes_on = (tie < stop - 1) | (u < bottom)
            yield Stretches(group, first, tie + 1, top, np.where(goes_on, u, bottom))
            windows = Stretches(group, tie + (u == 1), stop, u % 1, bottom).select(goes_on)

    def share_above(self, windows: Stretches) -> Floats:
        """Return for each step the share of its random positions that is above its group's window.

        There the step is surely in the top k, so this share of its probability needs no computing.
        The share is 1 in groups that are not among the `windows`.
        """
        by_tie = np.ones(len(self._mass))
        ends = self.group_ties[windows.group + 1]
        by_tie[ranges(windows.first, ends - windows.first)] = 0.0
        is_in_group = windows.first < ends
        by_tie[windows.first[is_in_group]] = windows.top[is_in_group]
        return np.repeat(by_tie, np.diff(self.ties))

    def steps_inside(self, stretches: Stretches) -> StepsInside:
        """Return the steps of some stretches, with the cut tie groups reduced to what is inside."""
        _, first, stop, top, bottom = stretches
        sizes = self.ties[stop] - self.ties[first]
        index, bounds = ranges(self.ties[first], sizes), np.append(0, np.cumsum(sizes))
        steps = self.steps.select(index if len(first) > 1 else slice(index[0], index[-1] + 1))
        above, share = steps.above.copy(), np.ones(len(index))
        last_sizes, first_sizes = (self.ties[tie + 1] - self.ties[tie] for tie in (stop - 1, first))
        share[ranges(bounds[1:] - last_sizes, last_sizes)] = np.repeat(bottom, last_sizes)
        cut, share_above = ranges(bounds[:-1], first_sizes), np.repeat(top, first_sizes)
        share[cut] -= share_above
        above[cut] += share_above * steps.gain[cut]
        return StepsInside(
            index, bounds, steps._replace(above=above, gain=share * steps.gain), share
        )

    def masses(self, group: Ints, tie: Ints, position: Floats) -> tuple[Floats, Ints]:
        """Return the masses of the parts above one place in each group, and the owner of each mass.

        The arguments have an entry for each group, whose place is `position` within the tie group
        `tie`. An owner is an index into `group`. Parts with no step above the place are left out.
        """
        begin, edge = self.groups[group], self.ties[tie + (position > 0)]
        steps = ranges(begin, edge - begin)
        latest = np.flatnonzero(self._next_step[steps] >= np.repeat(edge, edge - begin))
        steps, owner = steps[latest], np.repeat(np.arange(len(group)), edge - begin)[latest]
        gain = self.steps.gain[steps]
        if position.any():
            gain = np.where(steps >= self.ties[tie][owner], gain * position[owner], gain)
        return self.steps.above[steps] + gain, owner

    @cached_property
    def _envelopes(self) -> tuple[Floats, Floats, Floats]:
        """Return the highest and the lowest count at each tie group's top, and each group's offset.

        The counts include their group's offset. That makes them rise through all the groups, so one
        search serves them all.
        """
        margin = max_deviation(self._variance)
        extent = self.parts + 2 * max_deviation(self.parts / 4) + 2
        offset = np.cumsum(extent) - extent
        shifted = self._mean + np.repeat(offset, np.diff(self.group_ties))
        upper = np.maximum.accumulate(shifted + margin)
        return upper, np.maximum.accumulate(shifted - 1 - margin), offset

    def _tie_totals(self, values: Floats) -> Floats:
        """Add up values of the steps within each tie group."""
        return values if len(self.ties) > len(values) else run_totals(values, self.ties)

    def _total_before(self, by_tie: Floats) -> Floats:
        """Return for each tie group the sum of `by_tie` over the earlier ones of its group."""
        total = np.cumsum(by_tie) - by_tie
        return total - np.repeat(total[self.group_ties[:-1]], np.diff(self.group_ties))

    def _moments_at(self, tie: Ints, u: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the count at the position u in each tie group."""
        variance = self._variance[tie] + u * (
            self._variance_linear[tie] - u * self._variance_quadratic[tie]
        )
        return self._mean[tie] + u * self._mass[tie], variance

    def _highest_count(self, tie: Ints, u: Floats) -> Floats:
        mean, variance = self._moments_at(tie, u)
        return np.asarray(mean + max_deviation(variance))

    def _lowest_count(self, tie: Ints, u: Floats) -> Floats:
        mean, variance = self._moments_at(tie, u)
        return np.asarray(mean - 1 - max_deviation(variance))  # The 1 is for the row's own part.

    def _crossing(
        self, tie: Ints, is_before: Callable[[Ints, Floats, Ints], Mask]
    ) -> tuple[Floats, Floats]:
        """Return two positions in each tie group, on either side of where `is_before` turns false.

        They are bisected until the mass between them is at most 1. `is_before` is given some of the
        tie groups, a position in each, and their indices in `tie`.
        """
        before, after = np.zeros(len(tie)), np.ones(len(tie))
        active = np.arange(len(tie))
        while len(active := active[(after - before)[active] * self._mass[tie[active]] > 1]):
            middle = (before[active] + after[active]) / 2
            is_early = is_before(tie[active], middle, active)
            before[active[is_early]], after[active[~is_early]] = middle[is_early], middle[~is_early]
        return before, after

    def _better_left_uncut(self, tie: Ints, top: Floats, extent: Floats) -> Ints:
        """Return the indices of the windows whose first tie group `new_ties` takes faster uncut.

        Each window covers the positions from `top` to `extent` of its first tie group, `tie`.
        """
        cut = np.flatnonzero(top)
        tie, top, extent = tie[cut], top[cut], extent[cut]
        sizes = self.ties[tie + 1] - self.ties[tie]
        steps, heads = self.steps.select(ranges(self.ties[tie], sizes)), np.cumsum(sizes) - sizes
        light = 2 * extent * np.maximum.reduceat(steps.gain, heads) < LIGHT
        is_cheap = new_ties.fits(sizes) & (extent * self._mass[tie] < _MOST_UNCUT_MASS)
        are_new = np.add.reduceat(steps.above, heads) == 0
        return np.asarray(cut[are_new & (is_cheap | (light & (top < extent / 2)))])
