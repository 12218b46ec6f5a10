"""The collector of independent observations, which keeps a few sums for each part.

A *line* here is a row of the input or a row of sums. With `--average-by` or `--cluster-by`, each
pair of a part and an id counts as a part of its own until the scan is over.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.scan.collector import Head, HeldRows
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, Mask, in_order_of_appearance
from ptopk.util.double_double import FloatOrDoubleDouble, dd_add, dd_distance, dd_from_sum

# Up to this many lines take little memory, so they can wait to be added up. It only tunes speed.
_FEW_LINES = 1 << 16
# The relative error that printing six digits may leave in a mean or a variance.
_PRINTED_PRECISION = 2e-5


class Parts(NamedTuple):
    """A grouping of lines into parts, which are numbered in order of first appearance."""

    number: Ints  # each line's part number
    first_line: Ints  # the index of each part's first line
    first_rows: Rows  # the ids and the position of each part's first row

    @classmethod
    def of(cls, codes: Ints, ids: pa.Table, positions_of: Callable[[Ints], Ints]) -> "Parts":
        """Group the lines that have the same code. `ids` has a row for each line.

        `positions_of` maps line indices to positions, and is called only for each part's first
        line.
        """
        number, firsts = in_order_of_appearance(codes)
        return cls(number, firsts, Rows(tables.take(ids, firsts), positions_of(firsts)))

    @classmethod
    def by_ids(cls, lines: Rows, names: Sequence[str]) -> "Parts":
        """Group the lines that agree in the columns `names`. They must be in input order."""
        return cls.of(lines.groups(names), lines.table.select(names), lines.position.take)

    def totals(self, values: Floats | Mask | None) -> Floats:
        """Return each part's sum of the lines' `values`, or for None its number of lines."""
        return np.bincount(self.number, values).astype(float, copy=False)


@dataclass
class Sums(Rows, ABC):
    """Lines that each sum up some rows of one part. A part may have several lines."""

    @abstractmethod
    def added(self, parts: Parts) -> Self:
        """Add up the lines of each of the `parts`, giving one line for each."""


@dataclass
class Counts(Sums):
    """The successes and trials of some rows, with what Pearson's χ² of those rows needs."""

    successes: Floats
    trials: Floats
    tried_rows: Floats  # the number of rows with at least one trial
    squares: Floats  # the sum of successes² / trials over the rows with a trial

    @classmethod
    def of(cls, parts: Parts, successes: Floats, trials: Floats) -> Self:
        """Add up rows into one line for each part. `successes` and `trials` are the rows'."""
        is_tried = trials > 0
        squares = np.divide(successes**2, trials, out=np.zeros(len(trials)), where=is_tried)
        return cls._totals(parts, successes, trials, is_tried, squares)

    def added(self, parts: Parts) -> Self:
        return self._totals(parts, self.successes, self.trials, self.tried_rows, self.squares)

    @classmethod
    def _totals(cls, parts: Parts, *by_line: Floats | Mask) -> Self:
        rows = parts.first_rows
        return cls(rows.table, rows.position, *map(parts.totals, by_line))


@dataclass
class Moments(Sums):
    """The count, the mean and the sum of squared deviations of each line's observations.

    A mean is held as its offset from the first observation. That keeps the digits of 1e9 ± 1e-3,
    and gives equal observations no spread at all.
    """

    count: Floats
    first: FloatOrDoubleDouble  # the first observation, or the first summary's mean
    offset: Floats  # the mean minus `first`
    squares: Floats  # the sum of squared deviations from the mean
    is_binary: Mask  # whether every observation is 0 or 1

    @classmethod
    def of(cls, parts: Parts, scores: FloatOrDoubleDouble) -> Self:
        """Sum up observations, one for each row, into one line for each part."""
        rows, count, first = parts.first_rows, parts.totals(None), scores[parts.first_line]
        apart = dd_distance(first.take(parts.number), scores)
        offset = parts.totals(apart) / count
        apart -= offset.take(parts.number)
        apart *= apart
        is_binary = (first == 0) | (first == 1)
        if is_binary.any():  # For most other data, the first observations rule it out.
            is_binary = parts.totals((scores != 0) & (scores != 1)) == 0
        return cls(rows.table, rows.position, count, first, offset, parts.totals(apart), is_binary)

    @classmethod
    def of_summaries(
        cls, rows: Rows, count: Floats, mean: FloatOrDoubleDouble, deviation: Floats
    ) -> Self:
        """Return a line for each row, from its count, mean and sample standard deviation."""
        squares = (count - 1) * deviation**2
        is_binary = _fit_zeros_and_ones(count, mean.real, squares)
        return cls(rows.table, rows.position, count, mean, np.zeros(len(rows)), squares, is_binary)

    def added(self, parts: Parts) -> Self:
        """Pool the lines of each part into one.

        This is the update of Chan, Golub and LeVeque (The American Statistician 37, 1983).
        """
        rows, first = parts.first_rows, self.first[parts.first_line]
        count = parts.totals(self.count)
        apart = dd_distance(first[parts.number], self.first) + self.offset
        offset = parts.totals(self.count * apart) / count
        squares = parts.totals(self.squares + self.count * (apart - offset[parts.number]) ** 2)
        is_binary = parts.totals(~self.is_binary) == 0
        return type(self)(rows.table, rows.position, count, first, offset, squares, is_binary)

    @property
    def mean(self) -> FloatOrDoubleDouble:
        mean = dd_add(self.first.astype(complex), self.offset)
        return dd_from_sum(mean.real.copy(), mean.imag)


def _fit_zeros_and_ones(count: Floats, mean: Floats, squares: Floats) -> Mask:
    """Say for each summary whether observations of only 0 and 1 give it, to about five digits."""
    ones = np.rint(mean * count)
    is_mixed = (ones > 0) & (ones < count)
    fits = np.isclose(mean * count, ones, _PRINTED_PRECISION, 0)
    fits &= np.isclose(squares * count, ones * (count - ones), _PRINTED_PRECISION, 0)
    return np.where(is_mixed, fits, ((mean == 0) | (mean == 1)) & (squares == 0))


class PartSums(HeldRows[Sums]):
    """A collector that, once compacted, has one line for each distinct id in the columns `keys`."""

    def __init__(self, keys: Sequence[str], head_rows: int) -> None:
        super().__init__()
        self.head: Head[Rows] = Head(head_rows)  # the first rows, for `first_rows.py`
        self._keys = keys
        self._waiting = 0  # the number of lines merged in since the last compaction

    def merge(self, later: Self, rows_before: int) -> None:
        super().merge(later, rows_before)
        self.head.merge(later.head, rows_before)
        self._waiting += sum(map(len, later.held))
        # Waiting until the parts may have doubled keeps the work linear in their number.
        if self._waiting > _FEW_LINES and self._waiting >= len(self.held[0]):
            self.compact()

    def compact(self) -> None:
        if len(self.held) > 1:
            self._add_up()
        self._waiting = 0

    def respell_ids(self, respell: Callable[[pa.Table], pa.Table]) -> None:
        super().respell_ids(respell)
        self._add_up()

    def _add_up(self) -> None:
        lines = self.held[0].concat(self.held).in_input_order()
        self.held = [lines.added(Parts.by_ids(lines, self._keys))]
