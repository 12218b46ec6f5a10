"""The records that the modules of quadrature pass to each other.

- The input is `Scores`, the rows, and an `Integrand`, which says what to compute for which of them.
- The work in progress is `Panels`, stretches of the score axis, with their `Pairs`. A *pair* is one
  row in one panel.
- The output is `Shares`: what some panels add to the rows' integrals.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ptopk.algorithms.quadrature.distributions import Distributions
from ptopk.util.arrays import Floats, Ints, Mask, run_bounds, run_heads, run_totals, stable_order
from ptopk.util.double_double import DoubleDouble

# These tune speed and bound memory: how many pairs and panels one thread takes at a time.
BATCH_PAIRS = 1 << 16
_BATCH_PANELS = 1 << 13


class Scores(NamedTuple):
    """Rows with uncertain scores: group after group, and best median first within a group."""

    distributions: Distributions
    median: Floats
    prob: Floats  # the probability that the row is present
    part: Ints | None  # None if the rows are independent
    group: Ints  # numbered from 0 without gaps
    is_copy: Mask  # whether the row is independent and equals the one before it in every respect

    def by_part(self, rows: Ints) -> Ints:
        """Reorder ascending rows so that the rows of each part follow its best one."""
        if self.part is None:
            return rows
        order = stable_order(self.part[rows])
        bounds = run_bounds(self.part[rows[order]])
        return rows[order[stable_order(np.repeat(order[bounds[:-1]], np.diff(bounds)))]]

    def group_sizes(self, rows: Ints) -> Floats:
        """Count these ascending rows in each of their groups. A row of mass n > 1 counts as n."""
        return run_totals(self.prob[rows].clip(min=1), run_bounds(self.group[rows]))

    def in_batches(self, rows: Ints) -> list[Ints]:
        """Split ascending rows into runs of whole groups, of a size that suits one thread."""
        starts = run_bounds(self.group[rows])[:-1]
        return np.split(rows, starts[run_heads(starts // (BATCH_PAIRS // 2))][1:])


class Pairs(NamedTuple):
    """Rows in panels. The pairs are sorted by panel, and those of one part are together."""

    panel: Ints  # an index into the `Panels` that hold these pairs
    row: Ints  # an index into the `Scores`
    at_low: Floats  # the probability that the row's score is above the panel's low edge
    at_high: Floats  # the probability that it is above the panel's high edge

    def select(self, which: Ints | slice) -> "Pairs":
        """Return some of the pairs. Indices must be strictly ascending."""
        if isinstance(which, np.ndarray) and len(which) == len(self.row):
            return self
        return Pairs(self.panel[which], self.row[which], self.at_low[which], self.at_high[which])

    @property
    def inside(self) -> Floats:
        """The probability that the row's score is in the panel."""
        return self.at_low - self.at_high

    def shares(self, which: Ints, integrals: Floats, origin: Ints) -> "Shares":
        """Return the `integrals` of the pairs at the indices `which` as `Shares`.

        If the integrals are pairs × ranks, `origin` gives each pair's first rank.
        """
        inside = self.at_low[which] - self.at_high[which]
        return Shares(self.row[which], inside, integrals, origin if integrals.ndim > 1 else None)


class Panels(NamedTuple):
    """Stretches (low, high] of the score axis, each in one group.

    A panel too narrow to cut is a tie group. There every row's mass runs linearly from one edge to
    the other, which is the same as giving tied rows a random order.
    """

    low: DoubleDouble
    high: DoubleDouble
    width: Floats
    is_tie: Mask  # whether the panel is too narrow to cut
    certain: Ints  # how many parts count as above all of the panel, and so have no pairs
    power_sums: Floats | None  # stand for the other parts without pairs; see `background`
    pairs: Pairs

    @property
    def size(self) -> int:
        return len(self.low)

    def scales(self, pairs: Pairs, distributions: Distributions) -> Floats:
        """Return for each of the `pairs` the largest scale that its row has within its panel."""
        return distributions.scale_within(pairs.row, self.low, self.high, pairs.panel)

    def total(self, panel: Ints, values: Floats | Mask) -> Floats:
        """Return for each panel the sum of the `values` that belong to it.

        `panel` gives each value's panel and must be sorted, which is what makes this far quicker
        than `np.bincount`.
        """
        starts = np.searchsorted(panel, np.arange(self.size + 1))
        filled = np.flatnonzero(np.diff(starts))
        totals = np.zeros(self.size)
        totals[filled] = np.add.reduceat(values, starts[filled], dtype=float)
        return totals

    def select(self, chosen: Mask) -> "Panels":
        """Return the chosen panels with their pairs, numbered again from 0."""
        if chosen.all():
            return self
        pairs = self.pairs.select(np.flatnonzero(chosen[self.pairs.panel]))
        return self._with(chosen, pairs._replace(panel=(np.cumsum(chosen) - 1)[pairs.panel]))

    def batches(
        self, most_panels: int | None = None, pair_load: int = 1
    ) -> Iterator[tuple[slice, "Panels"]]:
        """Yield runs of panels that suit one thread, each as its slice and as `Panels`.

        Each pair counts as `pair_load` of them.
        """
        starts = np.searchsorted(self.pairs.panel, np.arange(self.size + 1))
        load = starts[:-1] * pair_load // BATCH_PAIRS
        load += np.arange(self.size) // (most_panels or _BATCH_PANELS)
        for first, stop in pairwise(run_bounds(load).tolist()):
            span, pairs = slice(first, stop), self.pairs.select(slice(starts[first], starts[stop]))
            yield span, self._with(span, pairs._replace(panel=pairs.panel - first))

    def _with(self, which: Mask | slice, pairs: Pairs) -> "Panels":
        """Return the panels `which`, with these pairs in the place of their own."""
        sums = None if self.power_sums is None else self.power_sums[which]
        edges = self.low[which], self.high[which], self.width[which]
        return Panels(*edges, self.is_tie[which], self.certain[which], sums, pairs)


def part_bounds(pairs: Pairs, scores: Scores) -> Ints:
    """Return where the pairs of each part in each panel start, and then the number of pairs."""
    if scores.part is None:
        return np.arange(len(pairs.row) + 1)
    heads = run_heads(pairs.panel) | run_heads(scores.part[pairs.row])
    return np.flatnonzero(np.append(heads, True))


class Integrand(NamedTuple):
    """What to integrate against each wanted row's density.

    "top" is the probability of fewer than k better parts, "ranks" that of each number below k, and
    "mean" the mean number of strictly better parts.
    """

    kind: Literal["top", "ranks", "mean"]
    wanted: Mask  # for each row, whether to integrate it
    k: int = 0
    precision: float = 1.0  # scales the mass that may be neglected, so less resolves fainter tails
    # A score for each row. If given, "top" is weighted by the row's score less this one.
    centre: Floats | None = None

    @property
    def is_plain_top(self) -> bool:
        """Whether this is the unweighted top-k probability.

        If so, a row's integral over scores that are surely in the top k is just its mass there.
        """
        return self.kind == "top" and self.centre is None


class Shares(NamedTuple):
    """What some panels add to some rows' integrals. A row may come more than once."""

    rows: Ints
    inside: Floats  # the probability that the row's score is in the panel
    values: Floats  # the integral for each row; for "ranks", rows × consecutive ranks
    first_rank: Ints | None = None  # for "ranks": the rank, from 0, of each row's first value
