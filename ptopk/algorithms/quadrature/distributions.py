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
    """In each method, `rows` has the shape of `offset`, or is a column beside it."""

    anchor: DoubleDouble
    scale: Floats  # about a standard deviation; 0 for a certain score

    @abstractmethod
    def normal_score(self, rows: Ints, offset: Floats) -> Floats:
        """A z with the sign of the nearer tail, whose probability is at most exp(-z²/2)."""

    @abstractmethod
    def density(self, rows: Ints, offset: Floats) -> Floats:
        """Not for certain scores."""

    @abstractmethod
    def offset_at(self, rows: Ints, z: float | Floats) -> Floats:
        """Where the normal score is z, or somewhat further out."""

    @abstractmethod
    def survival(self, rows: Ints, offset: Floats) -> Floats:
        """The probability that each row's score is higher than the one at `offset`."""

    @abstractmethod
    def tail_bound(self, z: Floats) -> Floats:
        """A quick upper bound on the nearer tail's probability, where the normal score is z.

        exp(-z²/2) is always such a bound. A tighter one lets more rows be pruned.
        """

    @abstractmethod
    def value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        """The score at `offset` less the score `centre`, in the units of `expected_loss`.

        `centre` is on the scale of the anchors. If that is the user's scale too, the result is
        `plain_value`.
        """

    @abstractmethod
    def mean(self, centre: Floats) -> Floats:
        """The mean `value` of every row, given a `centre` for each."""

    def plain_value(self, rows: Ints, offset: Floats, centre: Floats) -> Floats:
        """The score at `offset` less the score `centre`, on the scale of the anchors."""
        return dd_distance(centre.astype(complex), self.anchor[rows]) + offset

    def node_offsets(self, rows: Ints, low: DoubleDouble, width: Floats, panel: Ints) -> Floats:
        """The offsets of each row's nodes, as rows × nodes. `low` and `width` are by panel."""
        start = dd_distance(self.anchor[rows], low[panel])
        return np.array([start, width[panel]]).T @ nodes.START_AND_WIDTH

    def density_at_nodes(self, rows: Ints, low: DoubleDouble, width: Floats, panel: Ints) -> Floats:
        """Each row's density at its `node_offsets`. A subclass may share work within a panel."""
        return self.density(rows[:, None], self.node_offsets(rows, low, width, panel))

    def lopsided(self) -> tuple[Mask, Mask]:
        """The rows whose mean lies outside their own interval, and those where it is above it."""
        return np.zeros(len(self.scale), dtype=bool), np.zeros(len(self.scale), dtype=bool)

    def tail_weight(self, rows: Ints) -> float:
        """How much further out a tail of these rows matters for a mean than for a probability."""
        return 1.0

    def scale_within(
        self, rows: Ints, low: DoubleDouble, high: DoubleDouble, panel: Ints
    ) -> Floats:
        """The largest scale that each row has anywhere in its panel."""
        return self.scale[rows]


class TransformedNormals(Distributions):
    """Scores that are a rising function of a standard normal one, which is their normal score."""

    def survival(self, rows: Ints, offset: Floats) -> Floats:
        result: Floats = scipy.special.ndtr(-self.normal_score(rows, offset))
        return result

    def tail_bound(self, z: Floats) -> Floats:
        """Sampford's bound on Mills' ratio, which is within 13% of a normal tail."""
        square = z * z
        divisor = (3 * np.abs(z) + np.sqrt(square + 8)) * (ROOT_TWO_PI / 4)
        return np.asarray(np.exp(-0.5 * square) / divisor)
