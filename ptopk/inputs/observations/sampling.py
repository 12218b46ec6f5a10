"""Random draws of paired true means. This is the one place where ptopk samples.

With m items, the true means are multivariate t with m − 1 degrees of freedom, centred on the
observed means, with the items' covariance over m as the scale. For two parts that is the paired
t-test.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ptopk.inputs.draws.tally import Tally, Worlds
from ptopk.inputs.observations.summaries import Summaries
from ptopk.model import DeclaredNeeds
from ptopk.report import Report
from ptopk.util.arrays import Floats, Ints
from ptopk.util.double_double import DoubleDouble, FloatOrDoubleDouble, dd_add, dd_distance
from ptopk.util.parallel import cores, ordered_map

# Each block of draws has its own seed, so a change to either number changes every answer a little.
_SEED = 0
_BLOCK_CELLS = 1 << 18


class Means(NamedTuple):
    """One group's parts. Those with the same scores share one column, so they tie in every draw."""

    column: Ints  # by part
    centre: DoubleDouble  # by column
    residuals: Floats  # items × columns, scaled so that their cross products are the t's scale

    @classmethod
    def of(cls, scores: FloatOrDoubleDouble) -> "Means":
        """From items × parts. The items are sorted, so that their order cannot change one bit."""
        items, parts = scores.shape
        if items < 2:
            return cls(np.arange(parts), np.zeros(parts, dtype=complex), np.zeros((items, parts)))
        scores = scores + 0.0  # -0.0 is 0.0
        scores = scores[np.argsort(_as_bytes(scores))]
        _, distinct, column = np.unique(_as_bytes(scores.T), return_index=True, return_inverse=True)
        scores = scores[:, distinct]
        apart = dd_distance(scores[0], scores)  # which keeps the digits of 1e9 ± 1e-3
        offset = apart.mean(axis=0)
        residuals = (apart - offset) / np.sqrt(items * (items - 1))
        return cls(column, dd_add(scores[0].astype(complex), offset), residuals)

    def root(self) -> Floats:
        """The symmetric square root of the scale, which is unique even where that is singular.

        Forming the scale itself would square the items' differences, and lose the parts' in them.
        """
        triangle = np.linalg.qr(self.residuals, mode="r")
        _, spreads, axes = np.linalg.svd(triangle, full_matrices=False)
        return np.asarray((axes.T * spreads) @ axes)


def summaries(groups: Sequence[Means]) -> Summaries:
    found = [Summaries(np.empty(0), np.empty(0), np.empty(0))]
    for column, centre, residuals in groups:
        items = np.full(len(column), float(len(residuals)))
        error = np.linalg.norm(residuals, axis=0)
        found.append(Summaries(items, centre[column], error[column]))
    return Summaries(*map(np.concatenate, zip(*found, strict=True)))


def _as_bytes(matrix: FloatOrDoubleDouble) -> FloatOrDoubleDouble:
    """Each line as one value, which sorts and compares as a whole."""
    return np.ascontiguousarray(matrix).view(f"V{matrix.itemsize * matrix.shape[1]}")[:, 0]


class _Block(NamedTuple):
    group: int
    number: int
    draws: int
    centre: Floats  # by column: the sort key, counted from the best
    root: Floats


def tally(
    groups: Sequence[Means], sign: float, draws: int, declared_needs: DeclaredNeeds, report: Report
) -> Tally:
    """Every group gets the same seeds, so its answer does not depend on the other groups."""
    sizes = [len(means.column) for means in groups]
    starts, ranks = np.cumsum([0, *sizes]), min(declared_needs.k, max(sizes, default=0))

    total = Tally(int(starts[-1]), len(groups), declared_needs)
    if not declared_needs.needs:  # then all that a model must know is that every part is present
        total.present[:] = 1
        return total

    def blocks() -> Iterator[_Block]:
        for group, means in enumerate(groups):
            keys, step = sign * means.centre, max(1, _BLOCK_CELLS // sizes[group])
            centre, root = dd_distance(keys.max(), keys), sign * means.root()
            for number, start in enumerate(range(0, draws, step)):
                yield _Block(group, number, min(step, draws - start), centre, root)

    def tallied(block: _Block) -> tuple[_Block, Tally]:
        means, random = groups[block.group], np.random.default_rng([_SEED, block.number])
        degrees = len(means.residuals) - 1
        keys = random.standard_normal((block.draws, len(block.root))) @ block.root
        keys *= np.sqrt(degrees / random.chisquare(degrees, (block.draws, 1)))
        keys += block.centre
        own, parts = Tally(len(means.column), 1, declared_needs), np.arange(len(means.column))
        own.add(Worlds(keys.take(means.column, axis=1), parts[None, :], np.zeros(block.draws, int)))
        own.fold_ranks(ranks)
        if degrees == 1 and np.ptp(means.residuals, axis=1).any():
            own.losses[:] = np.inf  # that t has no mean
        return block, own

    with report.progress("sampling", draws * len(groups)) as advance:
        for block, own in ordered_map(tallied, blocks(), cores()):
            parts = np.arange(starts[block.group], starts[block.group + 1])
            total.merge(own, np.array([block.group]), parts)
            total.fold_ranks(ranks)
            advance(block.draws)
    return total
