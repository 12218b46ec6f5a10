"""What the edges of some panels tell about the number of parts above a score in them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import max_deviation
from ptopk.algorithms.quadrature import background, nodes
from ptopk.algorithms.quadrature.panels import Pairs, Panels, Scores, part_bounds
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_totals

_OUT_OF_DOUBT = 31.0  # guards accuracy: a probability below exp(-this) is taken as 0


class Moments(NamedTuple):
    """The mean and the variance of the number of parts above a score in each panel."""

    mean: Floats  # (low edge, high edge) × panels
    variance: Floats  # (low edge, high edge) × panels
    least_variance: Floats  # for each panel, a lower bound for any score inside


class PanelEdgeBounds:
    """Some panels, with their pairs gathered into parts, and bounds on each panel's count.

    Here a *part* is the pairs of one part in one panel. `bounds` holds the first pair of each, and
    then the number of pairs, and `panel` holds the panel of each. `varies` says for each pair
    whether its row has more than a negligible mass inside the panel. For each panel, `part_counts`
    is its number of parts, and `has_background` says whether its power sums stand for any more.
    """

    def __init__(self, panels: Panels, scores: Scores, negligible: float) -> None:
        self.panels, self._scores, pairs = panels, scores, panels.pairs
        self.bounds = part_bounds(pairs, scores)
        self.varies = pairs.inside > negligible
        self.panel = pairs.panel if scores.part is None else pairs.panel[self.bounds[:-1]]
        self.part_counts = np.diff(np.searchsorted(self.panel, np.arange(panels.size + 1)))
        self.has_background = np.zeros(panels.size, dtype=bool)
        if (sums := panels.power_sums) is not None:
            self.has_background = (sums[:, :: background.ORDERS] != 0).any(axis=(1, 2))

    @cached_property
    def at_low(self) -> Floats:
        """Each part's mass above its panel's low edge."""
        return self._masses(self.panels.pairs.at_low)

    @cached_property
    def at_high(self) -> Floats:
        """Each part's mass above its panel's high edge."""
        return self._masses(self.panels.pairs.at_high)

    def _masses(self, above: Floats) -> Floats:
        """Return each part's mass, given each pair's probability of a score above some edge."""
        masses = self._scores.prob[self.panels.pairs.row] * above
        return masses if self._scores.part is None else self.part_totals(masses).clip(max=1)

    @cached_property
    def moments(self) -> Moments:
        """The mean and the variance of each panel's count, which is the number of parts above a
        score.

        A part of mass m adds m to the mean and m(1 - m) to the variance. The parts without pairs
        count too: the panel's `certain` ones, and those in its `power_sums`.
        """
        panels, masses = self.panels, (self.at_low, self.at_high)
        spreads = [mass * (1 - mass) for mass in masses]
        mean = np.array([panels.total(self.panel, mass) for mass in masses]) + panels.certain
        variance = np.array([panels.total(self.panel, spread) for spread in spreads])
        least_variance = panels.total(self.panel, np.minimum(*spreads))
        if (sums := panels.power_sums) is not None:
            at_nodes = background.variance(sums)
            mean += (background.mean(sums) @ nodes.AT_EDGES).T
            variance += np.maximum(at_nodes @ nodes.AT_EDGES, 0.0).T
            # The 2% is a margin, since the variance may be a little lower between the nodes.
            least_variance += 0.98 * at_nodes.min(axis=1)
        return Moments(mean, variance, least_variance)

    def light_parts(self) -> tuple[Mask, Mask]:
        """Say for each part whether it may enter the power sums, and whether as its complement."""
        variance = self.moments.least_variance[self.panel]
        return background.light_parts(self.at_low, self.at_high, variance)

    def is_narrow(self, scales: float) -> Mask:
        """Say for each pair whether it varies, in a panel wider than this many of its row's scales.

        In a far tail of the row, the panel may be twice as wide.
        """
        panels, pairs = self.panels, self.panels.pairs
        widest = scales * panels.scales(pairs, self._scores.distributions)
        widest[np.minimum(pairs.at_low, 1 - pairs.at_high) < 1e-6] *= 2
        width = np.where(panels.is_tie, 0.0, panels.width)[pairs.panel]
        return self.varies & (width > widest)

    def part_totals(self, by_pair: Floats) -> Floats:
        """Add up a value of each pair within each part."""
        return by_pair if len(self.panel) == len(by_pair) else run_totals(by_pair, self.bounds)

    def any_of_part(self, by_pair: Mask) -> Mask:
        """Say for each part whether the mask holds for any of its pairs."""
        if len(self.panel) == len(by_pair):
            return by_pair
        return np.logical_or.reduceat(by_pair, self.bounds[:-1])

    def pairs_of(self, parts: Ints) -> tuple[Pairs, Ints]:
        """Return the pairs of some parts, and their indices among all pairs."""
        index = self._pair_indices(parts)[0]
        return self.panels.pairs.select(index), index

    def varying_pairs_of(self, parts: Ints) -> tuple[Ints, Ints]:
        """Return the indices of these parts' pairs that vary, and each one's index into `parts`."""
        index, sizes = self._pair_indices(parts)
        varying = np.flatnonzero(self.varies[index])
        if len(index) == len(parts):
            return index[varying], varying
        return index[varying], np.repeat(np.arange(len(parts)), sizes)[varying]

    def _pair_indices(self, parts: Ints) -> tuple[Ints, Ints]:
        """Return the indices of the pairs of some parts, and how many pairs each part has."""
        sizes = self.bounds[parts + 1] - self.bounds[parts]
        is_one_each = len(self.panel) == len(self.varies)
        return parts if is_one_each else ranges(self.bounds[parts], sizes), sizes

    def count_range(self) -> tuple[Ints, Ints]:
        """Return for each panel the fewest and the most other parts that can beat a row in it."""
        mean, variance = self.moments.mean, self.moments.variance
        fewest = np.ceil(mean[1] - 1 - max_deviation(variance[1])).clip(min=0)
        most = np.floor(mean[0] + max_deviation(variance[0]))
        exact, certain = ~self.has_background, self.panels.certain
        others = self.part_counts - 1
        fewest[exact] = np.maximum(fewest, certain)[exact]
        most[exact] = np.minimum(most, certain + others)[exact]
        return fewest.astype(np.int64), most.astype(np.int64)

    def never_reaches(self, count: float) -> Mask:
        """Say for each panel whether surely fewer than `count` parts are above its low edge."""
        return _is_unlikely(count - self.moments.mean[0], self.moments.variance[0])

    def always_reaches(self, count: float) -> Mask:
        """Say for each panel whether surely `count` parts or more are above its high edge."""
        return _is_unlikely(self.moments.mean[1] - (count - 1), self.moments.variance[1])


def _is_unlikely(excess: Floats, variance: Floats) -> Mask:
    """Say whether a count all but never strays by `excess` from its mean, by Bennett's bound."""
    excess, variance = excess.clip(0.0, 1e18), variance + 1e-16
    exponent = (variance + excess) * np.log1p(excess / variance) - excess
    return np.asarray(exponent > _OUT_OF_DOUBT)
