"""The k-th best of independent sums, whose values are whole numbers, by bisection."""

from collections.abc import Sequence

import numpy as np

from ptopk.algorithms.convolution import Outcomes
from ptopk.algorithms.convolution.merging import cell_probability
from ptopk.algorithms.convolution.sums import Sums
from ptopk.algorithms.fourier.at_least import in_each_run
from ptopk.algorithms.kth_best import SHORTFALL
from ptopk.util.arrays import Floats, Ints, ranges, run_bounds, stable_order


class KthBestSum:
    """The distribution of the k-th best sum in each of some groups, which have k sums or more.

    Values and probabilities are given and returned as groups × lines.
    """

    def __init__(
        self, sums: Sums, chosen: Ints, group: Ints, found: Sequence[Outcomes], k: int
    ) -> None:
        """`chosen` has the groups' sums, rising, and `group` the group of each, numbered from 0.

        `found` may leave out the values that are too low to matter, and so even whole sums.
        """
        self._k, self._tails = k, _Tails(sums, found)
        starts = run_bounds(group)[:-1]

        def kth_largest(values: Ints) -> Ints:
            order = stable_order(-values)
            return values[order[stable_order(group[order])][starts + k - 1], None]

        self._lowest = kth_largest(sums.lowest[chosen])
        self._highest = kth_largest(sums.highest[chosen])
        # Every value of a group is a multiple of this unit.
        units = np.gcd(sums.unit * (sums.term_count > 0), sums.offset)[chosen]
        self._unit = np.gcd.reduceat(units, starts).clip(min=1)[:, None]
        owner_group = group[np.searchsorted(chosen, self._tails.owner)]
        self._order, self._sizes = stable_order(owner_group), np.bincount(owner_group)

    def best_values(self, chances: Floats) -> Ints:
        """Return for each chance the highest value that is reached with at least that chance."""
        low = np.repeat(self._lowest // self._unit, len(chances), axis=1)
        high = np.where(chances < 1, self._highest // self._unit, low)
        while (low < high).any():
            middle = low + (high - low + 1) // 2
            passes = self.reached(middle * self._unit) >= chances * (1 - SHORTFALL)
            low, high = np.where(passes, middle, low), np.where(passes, high, middle - 1)
        return np.asarray(low * self._unit)

    def reached(self, values: Ints) -> Floats:
        """Return the probability that the k-th best sum is at least each of the values."""
        sizes = np.repeat(self._sizes, values.shape[1])
        starts = np.repeat(np.cumsum(self._sizes) - self._sizes, values.shape[1])
        masses = self._tails.at(self._order[ranges(starts, sizes)], np.repeat(values, sizes))
        prob = in_each_run(masses, np.append(0, np.cumsum(sizes)), self._k).reshape(values.shape)
        return np.where(values <= self._lowest, 1.0, prob * (values <= self._highest))


class _Tails:
    """The probability that a sum is at least a value, for each of the sums `owner`.

    A cell of a rounded sum stands for many values, so its probability is spread out between its
    neighbours. Otherwise the errors of many similar sums would add up.
    """

    def __init__(self, sums: Sums, found: Sequence[Outcomes]) -> None:
        found = [outcomes for outcomes in found if len(outcomes.owner)]
        self._value = np.concatenate([outcomes.value for outcomes in found])
        tails, spread, owners, sizes = [], [], [], []
        for outcomes in found:
            bounds = run_bounds(outcomes.owner)
            total = np.cumsum(outcomes.prob[::-1])[::-1]
            tail = total - np.repeat(np.append(total[bounds[1:-1]], 0.0), np.diff(bounds))
            is_cell = outcomes.prob < 2 * cell_probability(tail - outcomes.prob / 2, outcomes.cells)
            tails.append(tail)
            spread.append((outcomes.prob * (is_cell & outcomes.is_rounded)).astype(np.float32))
            owners.append(outcomes.owner[bounds[:-1]])
            sizes.append(np.diff(bounds))
        self._tail, self._spread = np.concatenate(tails), np.concatenate(spread)
        self.owner, self._sizes = np.concatenate(owners), np.concatenate(sizes)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._offset, self._unit = sums.offset[self.owner], sums.unit[self.owner]

    def at(self, which: Ints, value: Ints) -> Floats:
        """Return the probability that each sum reaches its value. `which` indexes `owner`."""
        start, unit = self._starts[which], self._unit[which]
        stop = start + self._sizes[which]
        # This lies halfway between the first multiple that reaches the value and the one before.
        value = value + (self._offset[which] - value) % unit - unit // 2
        first, size = start, stop - start
        for _ in range(int(size.max(initial=0)).bit_length()):  # a binary search in every list
            half = size // 2
            is_below = (self._value.take(first + half, mode="clip") < value) & (size > 0)
            first, size = first + is_below * (half + 1), np.where(is_below, size - half - 1, half)
        above, below = np.minimum(first, stop - 1), np.maximum(first - 1, start)
        share = (value - self._value[below]) / (self._value[above] - self._value[below]).clip(min=1)
        moved = (self._spread[below] * (1 - share) - self._spread[above] * share) / 2
        tail = np.where(first < stop, self._tail[above], 0.0)
        return np.asarray((tail + np.where(below < above, moved, 0.0)).clip(0, 1))
