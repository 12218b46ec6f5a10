"""What a scan yields, and its rows as the output shows them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.model.base import Model
from ptopk.model.relation import Relation
from ptopk.model.uncertain_rows import UncertainRows
from ptopk.options import Query
from ptopk.read.sources.source import Source
from ptopk.report import Report
from ptopk.scan.partial import PartialScan
from ptopk.scan.plan import Plan
from ptopk.util import tables
from ptopk.util.arrays import Floats, Ints
from ptopk.util.text import as_arrow
from ptopk.util.types import Column, normalized, normalized_type, supported_type

if TYPE_CHECKING:
    from ptopk.model.joint_draws import Draws


class ScanResult(NamedTuple):
    relation: Relation
    plan: Plan
    partial: PartialScan
    sources: list[Source]
    draws: "Draws | None"  # with these, the relation has one row for each part

    def model(self, query: Query, report: Report) -> Model:
        """The possible worlds of the scanned rows."""
        if self.draws is not None:
            from ptopk.model.joint_draws import JointDraws

            return JointDraws(self.draws, report)
        if self.relation.roles.form:
            from ptopk.model.uncertain_scores import UncertainScores  # which imports SciPy

            return UncertainScores(self.relation, query, report)
        return UncertainRows(self.relation, query, report)

    def table(self, rows: Ints, names: Sequence[str]) -> pa.Table:
        """Some rows and columns of the input."""
        taken = tables.take(self.relation.rows.table.select(names), rows)
        columns = {name: self._as_given(name, taken[name]) for name in names}
        if self.scaled_column in columns:
            columns[str(self.scaled_column)] = as_arrow(self.relation.rows.prob[rows])
        return pa.table(columns, pa.schema(map(self._field, columns.items())))

    @property
    def scaled_column(self) -> str | None:
        """The column that shows the probabilities after `--normalize`. It has no other role."""
        roles = self.relation.roles
        is_free = roles.prob not in (*roles.measures, *roles.keys)
        return roles.prob if self.plan.reading.normalize and is_free else None

    def own_probabilities(self, rows: Ints, per_part: bool) -> Floats | None:
        """The chance that each row, or its part, exists. A shortlist cannot tell a part's."""
        relation = self.relation
        if relation.roles.prob is None and not self.plan.reading.uniform:
            return None  # every row is real
        if not per_part or relation.roles.part is None:
            return relation.rows.prob[rows]
        if self.plan.reading.uniform:
            return np.ones(len(rows))
        return None if self.plan.prunes else relation.part_totals()[relation.part[rows]]

    def _as_given(self, name: str, column: pa.ChunkedArray) -> Column:
        """A column that was decoded for the scan, in the encoding that the input had."""
        given = self.plan.layout.schema.field(name).type
        if given == column.type or normalized_type(given) != column.type:
            return column
        with suppress(pa.ArrowException):  # several files may outgrow a narrow dictionary
            if not pa.types.is_dictionary(given):
                # Other layouts would be cast to something that Arrow then cannot write.
                is_text_view = not re.search("dictionary|list_view|run_end|extension", str(given))
                return column.cast(given) if is_text_view else column
            if pa.types.is_dictionary(kind := supported_type(given)):
                return normalized(column).dictionary_encode().cast(kind)
        return column

    def _field(self, named: tuple[str, Column]) -> pa.Field:
        """An extension type that this process does not know is named in its field's metadata."""
        name, column = named
        given = self.plan.layout.schema.field(name)
        is_foreign = b"ARROW:extension:name" in (given.metadata or {}) and given.type == column.type
        return pa.field(name, column.type, metadata=given.metadata if is_foreign else None)
