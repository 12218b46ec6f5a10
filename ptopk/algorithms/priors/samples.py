"""The rows of many groups in the same arrays, and sums over each group."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ptopk.util.arrays import Floats, Ints, place_in_run, ranges, run_totals
from ptopk.util.parallel import in_parallel

_CHUNK_ROWS = 1 << 15  # tunes speed: the temporary arrays of so many rows stay in the cache
_FEW_CHUNKS = 3  # tunes speed: up to this many chunks do not repay starting threads

# A function that takes the columns of some rows and then their groups' parameters, all with one
# entry for each row. It returns the terms to add up, likewise with one entry for each row.
Terms = Callable[..., Sequence[Floats]]


class Samples(NamedTuple):
    """The weighted rows that a population is fitted to, group after group. No group is empty."""

    columns: tuple[Floats, ...]  # the data, in the order that the objective expects
    weight: Floats  # how many rows of the input each one stands for
    bounds: Ints  # where each group starts, then the number of rows

    @property
    def counts(self) -> Floats:
        """The number of input rows in each group, which is the sum of its weights."""
        return run_totals(self.weight, self.bounds)

    def select(self, groups: Ints) -> "Samples":
        """Return the samples of these groups, in this order. A group may be chosen repeatedly."""
        if np.array_equal(groups, np.arange(len(self.bounds) - 1)):
            return self
        sizes = np.diff(self.bounds)[groups]
        rows = ranges(self.bounds[groups], sizes)
        columns = tuple(column[rows] for column in self.columns)
        return Samples(columns, self.weight[rows], np.append(0, np.cumsum(sizes)))

    def thinned(self, most: int) -> "Samples":
        """Return the samples with each group cut down to at most `most` rows.

        The rows that remain are evenly spaced by weight, and share the weight of the whole group.
        """
        sizes = np.diff(self.bounds)
        if sizes.max(initial=0) <= most:
            return self
        bounds = np.append(0, np.cumsum(np.minimum(sizes, most)))
        group, place = np.repeat(np.arange(len(sizes)), np.diff(bounds)), place_in_run(bounds)
        total, share = np.append(0.0, np.cumsum(self.weight)), self.counts[group] / most
        spaced = np.searchsorted(total, total[self.bounds[group]] + (place + 0.5) * share) - 1
        is_large = sizes[group] > most
        rows = np.where(is_large, spaced, self.bounds[group] + place)
        weight = np.where(is_large, share, self.weight[rows])
        return Samples(tuple(column[rows] for column in self.columns), weight, bounds)

    def totals(self, terms: Terms, *parameters: Floats) -> Floats:
        """Return each group's weighted sums of the `terms`, as terms × groups.

        Each of the `parameters` has one value for each group.
        """

        def of_chunk(start: int) -> tuple[slice, Floats]:
            rows = slice(start, min(start + _CHUNK_ROWS, len(self.weight)))
            first = int(np.searchsorted(self.bounds, rows.start, side="right")) - 1
            groups = slice(first, int(np.searchsorted(self.bounds, rows.stop)))
            bounds = self.bounds[first : groups.stop + 1].clip(rows.start, rows.stop) - start
            by_row = (np.repeat(values[groups], np.diff(bounds)) for values in parameters)
            with np.errstate(all="ignore"):  # far from any peak, a term may overflow
                row_terms = terms(*(column[rows] for column in self.columns), *by_row)
                sums = [run_totals(term * self.weight[rows], bounds) for term in row_terms]
                return groups, np.array(sums)

        chunks = list(in_parallel(of_chunk, range(0, len(self.weight), _CHUNK_ROWS), _FEW_CHUNKS))
        result = np.zeros((len(chunks[0][1]), len(self.bounds) - 1))
        for groups, sums in chunks:
            result[:, groups] += sums
        return result
