"""What paired and independent observations share in the wide form, where a column is a part."""

from collections.abc import Sequence

import numpy as np

from ptopk.inputs.draws import wide_columns
from ptopk.inputs.observations.kind import ObservationsKind, booleans_as_numbers, out_of_range
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import ColumnFinder, HeaderTest
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.read.rows.validator import ColumnFault
from ptopk.scan.kind import Collected
from ptopk.util.arrays import Floats
from ptopk.util.double_double import FloatOrDoubleDouble


class WideObservationsKind(ObservationsKind[Collected]):
    """Each column that `--wide` matches is a part, and each cell of it an observation."""

    def header_test(self) -> HeaderTest:
        return wide_columns.header_test(self.options.wide)

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        ids = self.id_columns(finder)
        parts = wide_columns.matching_measures(finder, reader, self.options, [*by, *ids], "an item")
        return Roles(parts, by=by, ids=ids, sought_patterns=self.options.wide)

    def hints(self, columns: Columns) -> ReadHints:
        return wide_columns.hints(columns)

    def parse_observations(self, decoder: Decoder, batch: Batch) -> None:
        measures = batch.columns.roles.measures
        scores = wide_columns.parse_scores(
            decoder, batch, measures, self.bad_cells, booleans_as_numbers
        )
        batch.measures = {
            measure: batch.first_measure._replace(exact=line)
            for measure, line in zip(measures, scores, strict=True)
        }

    def bad_cells(self, names: Sequence[str], scores: Floats) -> list[ColumnFault]:
        """Return the cells that this kind refuses. `scores` is the columns `names` × rows."""
        return out_of_range(names, scores)

    def scores(self, batch: Batch) -> FloatOrDoubleDouble:
        return np.column_stack([parsed.exact for parsed in batch.measures.values()])
