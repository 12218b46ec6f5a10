"""What quadrature needs to know of the scores' distributions, for many rows at once.

A score is given as its offset from the row's anchor. So a mean of 1e9 with a deviation of 1e-9
loses no digits, whatever the other rows hold.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy  # which loads `scipy.special` only when it is used

from ptopk.algorithms.quadrature import nodes
from ptopk.util.arrays import Floats, Ints, Mask
from ptopk.util.double_double import DoubleDouble, dd_distance

ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Distributions(ABC):
    """The distributions of all rows' scores. Each form of uncertain score has a subclass.

    In each method, `rows` holds row indices. It has the shape of `offset`, or is a column that
    broadcasts against it.
    """

    anchor: DoubleDouble  # for each row, the score that its offsets are measured from
    scale: Floats  # for each row, about a standard deviation; 0 for a certain score

    @abstractmethod
    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        """Return the *normal score* z of each offset, which says how far out in a tail it is.

        z is positive if the upper tail is the nearer one, and negative if the lower is. The
        probability of that tail must be at most exp(-z²/2). For a certain score, z is -inf below
        the score, and +inf at it and above it.
        """

    @abstractmethod
    def density(self, rows: Ints, offset: Floats) -> Floats:
        """Return each row's probability density at `offset`. It is undefined for certain scores."""

    @abstractmethod
    def offset_at(self, rows: Ints, z: float | Floats) -> Floats:
        """Return the offset at which each row's normal score is z, or one somewhat further out."""

    @abstractmethod
    def survival(self, rows: Ints, offset: Floats) -> Floats:
        """Return the probability that each row's score is higher than the one at `offset`."""

    @abstractmethod
    def tail_bound(self, z: Floats) -> Floats:
        """Return a quick upper bound on the nearer tail's probability at the normal score z.

        exp(-z²/2) is always such a bound. A tighter one lets more rows be pruned.
        """

    @abstractmethod
    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        """Return the score at `offset` less the score `centre`, in the units of `expected_loss`.

        `centre` is on the scale of the anchors. If that is the user's scale too, the result is
        `plain_value`. A better score has a higher value, so under `--ascending` the difference of
        the user's scores is negated.
        """

    @abstractmethod
    def mean(self, centre: Floats) -> Floats:
        """Return the mean `value` of every row, given a `centre` for each."""

    def plain_value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        """Return the score at `offset` less the score `centre`, on the scale of the anchors."""
        return dd_distance(centre.astype(complex), self.anchor[rows]) + offset

    def node_offsets(self, rows: Ints, low: DoubleDouble, width: Floats, panel: Ints) -> Floats:
        """Return the offsets of the nodes of each row's panel, as rows × nodes.

        `panel` gives each row's panel, as an index into the panels' `low` edges and `width`.
        """
        start = dd_distance(self.anchor[rows], low[panel])
        return np.array([start, width[panel]]).T @ nodes.START_AND_WIDTH

    def density_at_nodes(self, rows: Ints, low: DoubleDouble, width: Floats, panel: Ints) -> Floats:
        """Return each row's density at its `node_offsets`, as rows × nodes.

        A subclass may override this to share work among the rows of a panel.
        """
        return self.density(rows[:, None], self.node_offsets(rows, low, width, panel))

    def unreliable_means(self) -> tuple[Mask, Mask]:
        """Say for each row whether its mean is outside its interval, and whether it is above it.

        Such a mean rests on a far tail, of which the input says nothing, so no expected loss may
        depend on it. By default no row has one.
        """
        return np.zeros(len(self.scale), dtype=bool), np.zeros(len(self.scale), dtype=bool)

    def tail_weight(self, rows: Ints) -> float:
        """Return how many times more these rows' tails matter to a mean than to a probability.

        Expected losses neglect that much less of the tails. It is above 1 only for heavy tails.
        """
        return 1.0

    def scale_within(
        self, rows: Ints, low: DoubleDouble, high: DoubleDouble, panel: Ints
    ) -> Floats:
        """Return the largest scale that each row has anywhere in its panel.

        `panel` gives each row's panel, as an index into the panels' edges `low` and `high`.
        """
        return self.scale[rows]


class TransformedNormals(Distributions):
    """Scores that are a rising function of a standard normal one, which is their normal score."""

    def survival(self, rows: Ints, offset: Floats) -> Floats:
        result: Floats = scipy.special.ndtr(-self.normal_score(rows, offset))
        return result

    def tail_bound(self, z: Floats) -> Floats:
        """Return Sampford's bound on Mills' ratio, as a tail. It is within 13% of a normal tail."""
        square = z * z
        divisor = (3 * np.abs(z) + np.sqrt(square + 8)) * (ROOT_TWO_PI / 4)
        return np.asarray(np.exp(-0.5 * square) / divisor)
