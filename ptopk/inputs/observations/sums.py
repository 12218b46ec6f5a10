"""The collector of independent observations: a few sums for each part, which merge."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ptopk.arrow import tables
from ptopk.scan.collector import HeldRows
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance
from ptopk.util.double_double import Exact, distance, exact, moved

_FEW_LINES = 1 << 16  # tunes speed: so few take little memory, and can wait to be added up


@dataclass
class Sums(Rows):
    """Each line stands for some rows of one part, and has the ids and the place of the first."""

    def by_part(self, keys: Sequence[str]) -> Self:
        """One line for each part. The lines must be in input order."""
        part, firsts = in_order_of_appearance(self.groups(keys))
        first_rows = Rows(tables.take(self.table, firsts), self.position[firsts])
        return self._added(first_rows, part, firsts)

    @abstractmethod
    def _added(self, first_rows: Rows, part: Ints, firsts: Ints) -> Self: ...


@dataclass
class Counts(Sums):
    successes: Floats
    trials: Floats

    def _added(self, first_rows: Rows, part: Ints, firsts: Ints) -> Self:
        successes, trials = (_totals(part, counts) for counts in (self.successes, self.trials))
        return type(self)(**vars(first_rows), successes=successes, trials=trials)


@dataclass
class Moments(Sums):
    """A mean is held as its distance from the part's first observation.

    That keeps the digits of 1e9 ± 1e-3, and gives equal observations no spread at all. The update
    is that of Chan, Golub and LeVeque (The American Statistician 37, 1983).
    """

    first: Exact
    # These are None while each line is one observation.
    count: Floats | None = None
    offset: Floats | None = None  # of the mean
    squares: Floats | None = None  # of the deviations from the mean

    @property
    def mean(self) -> Exact:
        assert self.offset is not None
        mean = moved(self.first.astype(complex), self.offset)
        return exact(mean.real.copy(), mean.imag)

    def _added(self, first_rows: Rows, part: Ints, firsts: Ints) -> Self:
        first, count = self.first[firsts], _totals(part, self.count)
        apart = distance(first.take(part), self.first)
        if self.offset is not None:
            apart += self.offset
        offset = _totals(part, apart if self.count is None else apart * self.count) / count
        apart -= offset.take(part)
        apart *= apart
        if self.count is not None and self.squares is not None:
            apart = apart * self.count + self.squares
        squares = _totals(part, apart)
        return type(self)(
            **vars(first_rows), first=first, count=count, offset=offset, squares=squares
        )


def _totals(part: Ints, values: Floats | None) -> Floats:
    return np.bincount(part, values).astype(float, copy=False)


class PartSums(HeldRows[Sums]):
    def __init__(self, keys: Sequence[str]) -> None:
        super().__init__()
        self._keys = keys
        self.is_binary = True  # every observation is 0 or 1

    def merge(self, later: Self, rows_before: int) -> None:
        super().merge(later, rows_before)
        self.is_binary &= later.is_binary
        # Waiting until the parts may have doubled keeps the work linear in their number.
        if self.held and sum(map(len, self.held[1:])) >= max(len(self.held[0]), _FEW_LINES):
            self.compact()

    def compact(self) -> None:
        if len(self.held) > 1:
            self.held = [self.held[0].concat(self.held).in_input_order().by_part(self._keys)]
