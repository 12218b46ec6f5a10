"""What a scan yields, and its rows as the output shows them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from ptopk.model.base import Model
from ptopk.model.relation import Relation
from ptopk.model.uncertain_rows import UncertainRows
from ptopk.options import Query
from ptopk.read.sources.paths import Source
from ptopk.report import Report
from ptopk.scan.plan import PartialScan, Plan
from ptopk.util import tables
from ptopk.util.arrays import Ints
from ptopk.util.text import flat


class ScanResult(NamedTuple):
    relation: Relation
    plan: Plan
    partial: PartialScan
    sources: list[Source]

    def model(self, query: Query, report: Report) -> Model:
        """The possible worlds of the scanned rows."""
        return UncertainRows(self.relation, query, report)

    def table(self, rows: Ints, names: Sequence[str]) -> pa.Table:
        """Some rows and columns of the input."""
        taken = tables.take(self.relation.rows.table.select(names), rows)
        columns = {name: self._as_given(name, taken[name]) for name in names}
        if self.plan.reading.normalize and self.relation.roles.prob in columns:
            columns[str(self.relation.roles.prob)] = self.relation.rows.prob[rows]
        return pa.table(columns)

    def own_probabilities(self, rows: Ints, per_part: bool) -> list[float]:
        """The chance that each row, or its part, exists. A shortlist cannot tell a part's."""
        if not per_part or self.relation.roles.part is None:
            return list(self.relation.rows.prob[rows].tolist())
        if self.plan.prunes:
            return []
        return list(self.relation.part_totals()[self.relation.part[rows]].tolist())

    def _as_given(self, name: str, column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
        """A column that was decoded for the scan, in the encoding that the input had."""
        given = self.plan.layout.schema.field(name).type
        if given == column.type or tables.normalized_type(given) != column.type:
            return column
        with suppress(pa.ArrowException):  # several files may outgrow a narrow dictionary
            values = flat(column, decode=False)
            return (values.dictionary_encode() if pa.types.is_dictionary(given) else values).cast(
                given
            )
        return column
