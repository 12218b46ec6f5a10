"""The numbers by which rows are ranked, with or without the rows' other columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ptopk.read.rows.batch import Batch
from ptopk.scan.rows import Rows, take_rows
from ptopk.util.arrays import Floats, Ints
from ptopk.util.double_double import FloatOrDoubleDouble


@dataclass(kw_only=True)
class Scored:
    """The numbers that rank some rows, as arrays with one entry for each row."""

    # The score, or the median of its distribution, signed so that higher is better.
    sort_key: FloatOrDoubleDouble
    prob: Floats
    # For uncertain scores only: a sort key that the score all but never exceeds, and the parameters
    # of its distribution.
    upper_bound: Floats | None = None
    parameters: dict[str, Floats] = field(default_factory=dict)

    @property
    def highest_key(self) -> Floats:
        """The best sort key that each row can reach: its upper bound, or else its plain score."""
        return self.sort_key.real if self.upper_bound is None else self.upper_bound

    def with_columns(
        self, batch: Batch, columns: Sequence[str], which: Ints | None
    ) -> "ScoredRows":
        """Return the rows `which`, or all for None, with their positions and these `columns`.

        `batch` must be the one that these numbers came from.
        """
        numbers = vars(self) if which is None else take_rows(vars(self), which)
        return ScoredRows(batch.table(columns, which), batch.positions(which), **numbers)


@dataclass
class ScoredRows(Scored, Rows):
    """Scored rows with their columns and positions, which are worth fetching only if kept."""
