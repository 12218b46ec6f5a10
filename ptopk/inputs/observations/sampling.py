"""Random draws of paired true means.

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
_BLOCK_CELLS = 1 << 18  # draws × parts in a block


class Means(NamedTuple):
    """The multivariate t distribution of the true means of one group's parts.

    Parts with the same scores share one column, so they tie in every draw.
    """

    column: Ints  # each part's column
    centre: DoubleDouble  # each column's observed mean
    residuals: Floats  # items × columns, scaled so that their cross products are the t's scale

    @classmethod
    def of(cls, scores: FloatOrDoubleDouble) -> "Means":
        """Fit the distribution to scores that are items × parts.

        The items are sorted first, so that their order cannot change one bit of the result.
        """
        items, parts = scores.shape
        if items < 2:
            return cls(np.arange(parts), np.zeros(parts, dtype=complex), np.zeros((items, parts)))
        scores = scores + 0.0  # This turns -0.0 into 0.0, so that their bytes are equal.
        scores = scores[np.argsort(_as_bytes(scores))]
        _, distinct, column = np.unique(_as_bytes(scores.T), return_index=True, return_inverse=True)
        scores = scores[:, distinct]
        apart = dd_distance(scores[0], scores)  # This keeps the digits of 1e9 ± 1e-3.
        offset = apart.mean(axis=0)
        residuals = (apart - offset) / np.sqrt(items * (items - 1))
        return cls(column, dd_add(scores[0].astype(complex), offset), residuals)

    def root(self) -> Floats:
        """Return the symmetric square root of the t's scale matrix, as columns × columns.

        That root is unique even if the matrix is singular. It is found from the residuals, since
        forming the matrix would square the items' differences, and lose the parts' in them.
        """
        triangle = np.linalg.qr(self.residuals, mode="r")
        _, spreads, axes = np.linalg.svd(triangle, full_matrices=False)
        return np.asarray((axes.T * spreads) @ axes)


def summaries(groups: Sequence[Means]) -> Summaries:
    """Return each part's number of items, its mean and its standard error, group after group."""
    by_group = [Summaries(np.empty(0), np.empty(0), np.empty(0))]
    for column, centre, residuals in groups:
        items = np.full(len(column), float(len(residuals)))
        error = np.linalg.norm(residuals, axis=0)
        by_group.append(Summaries(items, centre[column], error[column]))
    return Summaries(*map(np.concatenate, zip(*by_group, strict=True)))


def _as_bytes(matrix: FloatOrDoubleDouble) -> FloatOrDoubleDouble:
    """Return each line of the matrix as one byte string, which sorts and compares as a whole."""
    return np.ascontiguousarray(matrix).view(f"V{matrix.itemsize * matrix.shape[1]}")[:, 0]


class _Block(NamedTuple):
    """One thread's task: a number of random draws for one group."""

    group: int
    number: int  # its index among the group's blocks, which chooses its seed
    draws: int
    best: float  # the best of the columns' means, as a sort key
    centre: Floats  # each column's mean as a sort key, minus the best of them
    root: Floats  # `Means.root`, signed as the sort keys are


def tally(
    groups: Sequence[Means], sign: float, draws: int, declared_needs: DeclaredNeeds, report: Report
) -> Tally:
    """Return the tally of `draws` random draws of each group's true means.

    `sign` is -1 if lower scores are better, and otherwise 1. Every group gets the same seeds, so
    its answer does not depend on the other groups.
    """
    sizes = [len(means.column) for means in groups]
    starts, ranks = np.cumsum([0, *sizes]), min(declared_needs.k, max(sizes, default=0))

    total = Tally(int(starts[-1]), len(groups), declared_needs)
    # Nothing will be ranked, so the model only has to know that every part is present.
    if not declared_needs.needs:
        total.present[:] = 1
        return total

    def tallied(block: _Block) -> tuple[_Block, Tally]:
        return block, _tally_block(block, groups[block.group], declared_needs, ranks)

    with report.progress("sampling", draws * len(groups)) as advance:
        for block, block_tally in ordered_map(tallied, _blocks(groups, sign, draws), cores()):
            parts = np.arange(starts[block.group], starts[block.group + 1])
            total.merge(block_tally, np.array([block.group]), parts)
            total.fold_ranks(ranks)
            advance(block.draws)
    return total


def _blocks(groups: Sequence[Means], sign: float, draws: int) -> Iterator[_Block]:
    """Divide the `draws` of each group into blocks. The arguments are those of `tally`."""
    for group, means in enumerate(groups):
        keys, step = sign * means.centre, max(1, _BLOCK_CELLS // len(means.column))
        centre, root = dd_distance(keys.max(), keys), sign * means.root()
        for number, start in enumerate(range(0, draws, step)):
            yield _Block(group, number, min(step, draws - start), keys.max().real, centre, root)


def _tally_block(block: _Block, means: Means, declared_needs: DeclaredNeeds, ranks: int) -> Tally:
    """Make one block of random draws from `means`, and return their tally for so many `ranks`."""
    random, degrees = np.random.default_rng([_SEED, block.number]), len(means.residuals) - 1
    keys = random.standard_normal((block.draws, len(block.root))) @ block.root
    keys *= np.sqrt(degrees / random.chisquare(degrees, (block.draws, 1)))
    keys += block.centre
    result, parts = Tally(len(means.column), 1, declared_needs), np.arange(len(means.column))
    result.add(Worlds(keys.take(means.column, axis=1), parts[None, :], np.zeros(block.draws, int)))
    result.fold_ranks(ranks)
    result.kth_scores = [kth._replace(key=kth.key + block.best) for kth in result.kth_scores]
    if degrees == 1 and np.ptp(means.residuals, axis=1).any():
        result.losses[:] = np.inf  # A t distribution with one degree of freedom has no mean.
    return result
