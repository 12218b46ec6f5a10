"""What the edges of some panels tell about the number of parts above a score in them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.fourier.grid import reach
from ptopk.algorithms.quadrature import background, nodes
from ptopk.algorithms.quadrature.panels import Pairs, Panels, Scores, part_bounds
from ptopk.util.arrays import Floats, Ints, Mask, ranges, run_totals

_OUT_OF_DOUBT = 31.0  # guards accuracy: a probability below exp(-this) is taken as 0


class Moments(NamedTuple):
    """The mean and the variance of the number of parts above a score in each panel."""

    mean: Floats  # (low edge, high edge) × panels
    variance: Floats  # likewise
    least_variance: Floats  # by panel: a lower bound for any score inside


class PanelEdgeBounds:
    """The attributes are by part in a panel, unless they say otherwise."""

    def __init__(self, panels: Panels, scores: Scores, negligible: float) -> None:
        self.panels, self._scores, pairs = panels, scores, panels.pairs
        self.bounds = part_bounds(pairs, scores)
        self.varies = pairs.inside > negligible  # by pair
        self.panel = pairs.panel if scores.part is None else pairs.panel[self.bounds[:-1]]
        # These two are by panel.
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
        masses = self._scores.prob[self.panels.pairs.row] * above
        return masses if self._scores.part is None else self.part_totals(masses).clip(max=1)

    @cached_property
    def moments(self) -> Moments:
        panels, masses = self.panels, (self.at_low, self.at_high)
        spreads = [mass * (1 - mass) for mass in masses]
        mean = np.array([panels.total(self.panel, mass) for mass in masses]) + panels.certain
        variance = np.array([panels.total(self.panel, spread) for spread in spreads])
        least_variance = panels.total(self.panel, np.minimum(*spreads))
        if (sums := panels.power_sums) is not None:
            at_nodes = background.variance(sums)
            mean += (background.mean(sums) @ nodes.AT_EDGES).T
            variance += np.maximum(at_nodes @ nodes.AT_EDGES, 0.0).T
            least_variance += 0.98 * at_nodes.min(axis=1)
        return Moments(mean, variance, least_variance)

    def light_parts(self) -> tuple[Mask, Mask]:
        """Say for each part whether it may enter the power sums, and whether as its complement."""
        variance = self.moments.least_variance[self.panel]
        return background.light_parts(self.at_low, self.at_high, variance)

    def is_narrow(self, scales: float) -> Mask:
        """By pair, whether its panel is wider than so many scales, or twice that in a far tail."""
        panels, pairs = self.panels, self.panels.pairs
        widest = scales * panels.scales(pairs, self._scores.distributions)
        widest[np.minimum(pairs.at_low, 1 - pairs.at_high) < 1e-6] *= 2
        width = np.where(panels.is_tie, 0.0, panels.width)[pairs.panel]
        return self.varies & (width > widest)

    def part_totals(self, by_pair: Floats) -> Floats:
        return by_pair if len(self.panel) == len(by_pair) else run_totals(by_pair, self.bounds)

    def any_of_part(self, by_pair: Mask) -> Mask:
        if len(self.panel) == len(by_pair):
            return by_pair
        return np.logical_or.reduceat(by_pair, self.bounds[:-1])

    def pairs_of(self, parts: Ints) -> tuple[Pairs, Ints]:
        """The pairs of some parts, and their indices among all."""
        index = self._index_of(parts)[0]
        return self.panels.pairs.select(index), index

    def varying_pairs_of(self, parts: Ints) -> tuple[Ints, Ints]:
        """The indices of those that may be inside, and which of the parts each is of."""
        index, sizes = self._index_of(parts)
        varying = np.flatnonzero(self.varies[index])
        if len(index) == len(parts):
            return index[varying], varying
        return index[varying], np.repeat(np.arange(len(parts)), sizes)[varying]

    def _index_of(self, parts: Ints) -> tuple[Ints, Ints]:
        sizes = self.bounds[parts + 1] - self.bounds[parts]
        is_one_each = len(self.panel) == len(self.varies)
        return parts if is_one_each else ranges(self.bounds[parts], sizes), sizes

    def count_range(self) -> tuple[Ints, Ints]:
        """By panel, the fewest and the most other parts that a row in it can have above it."""
        fewest = np.ceil(self.moments.mean[1] - 1 - reach(self.moments.variance[1])).clip(min=0)
        most = np.floor(self.moments.mean[0] + reach(self.moments.variance[0]))
        exact, certain = ~self.has_background, self.panels.certain
        others = self.part_counts - 1
        fewest[exact] = np.maximum(fewest, certain)[exact]
        most[exact] = np.minimum(most, certain + others)[exact]
        return fewest.astype(np.int64), most.astype(np.int64)

    def never_reaches(self, count: float) -> Mask:
        """By panel, whether fewer parts than this are above even its low edge."""
        return _is_unlikely(count - self.moments.mean[0], self.moments.variance[0])

    def always_reaches(self, count: float) -> Mask:
        return _is_unlikely(self.moments.mean[1] - (count - 1), self.moments.variance[1])


def _is_unlikely(excess: Floats, variance: Floats) -> Mask:
    """Whether a sum of indicators all but never strays so far from its mean, by Bennett's bound."""
    excess, variance = excess.clip(0.0, 1e18), variance + 1e-16
    exponent = (variance + excess) * np.log1p(excess / variance) - excess
    return np.asarray(exponent > _OUT_OF_DOUBT)
