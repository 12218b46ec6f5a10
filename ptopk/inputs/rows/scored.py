"""Rows with the numbers that rank them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ptopk.read.rows.batch import Batch
from ptopk.scan.rows import Rows, taken
from ptopk.util.arrays import Floats, Ints
from ptopk.util.double_double import FloatOrDoubleDouble


@dataclass(kw_only=True)
class Scored:
    # The score, or the median of its distribution, signed so that higher is better.
    sort_key: FloatOrDoubleDouble
    prob: Floats
    far_tail: Floats | None = None  # a key that a score with a distribution all but never exceeds
    parameters: dict[str, Floats] = field(default_factory=dict)  # of that distribution

    @property
    def highest_key(self) -> Floats:
        return self.sort_key.real if self.far_tail is None else self.far_tail

    def fetched(self, batch: Batch, columns: Sequence[str], which: Ints | None) -> "ScoredRows":
        """Some rows, or all, of the batch that these numbers are of."""
        numbers = vars(self) if which is None else taken(vars(self), which)
        return ScoredRows(batch.table(columns, which), batch.positions(which), **numbers)


@dataclass
class ScoredRows(Scored, Rows):
    """The same with the rows' columns and places, which only the rows that are kept repay."""
