"""`--mean --wide --independent`: each column is a part, and a blank cell is no observation."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow
from ptopk.inputs.observations.independent import IndependentKind
from ptopk.inputs.observations.sums import Moments, Parts, PartSums
from ptopk.inputs.observations.wide import WideObservationsKind
from ptopk.read.names import unique_names
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import in_order_of_appearance


class WideIndependentKind(WideObservationsKind[PartSums], IndependentKind):
    """The cells are summed up as if each were a row, with its column's name as the part id."""

    rules = IndependentKind.rules._replace(allows_gaps=True)

    def collector(self, roles: Roles) -> PartSums:
        return super().collector(_as_long_form(roles))

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> PartSums:
        self.parse_observations(decoder, batch)
        table, _ = self.checked_ids(decoder, batch, columns)
        roles, scores = batch.columns.roles, self.scores(batch)
        is_observed = ~np.isnan(scores)
        row, column = np.nonzero(is_observed)
        codes = tables.group_codes(table, columns, len(batch))[row]
        number, firsts = in_order_of_appearance(tables.pair_codes(codes, column))

        ids = tables.take(table, row[firsts]).columns
        names = pa.array(roles.measured, pa.string()).take(as_arrow(column[firsts]))
        ids_and_names = pa.table([*ids, names], [*columns, *_as_long_form(roles).part])
        parts = Parts(number, firsts, Rows(ids_and_names, batch.positions(row[firsts])))
        collected = self.collector(roles)
        collected.add(Moments.of(parts, scores[is_observed]))
        return collected

    def finish(self, collected: PartSums, scan: FinishedScan) -> ScanResult:
        layout = scan.layout._replace(roles=_as_long_form(scan.layout.roles))
        return super().finish(collected, scan._replace(layout=layout))


def _as_long_form(roles: Roles) -> Roles:
    """Return the roles with a part column, named `part` unless an id column has that name."""
    return roles._replace(part=(unique_names([*roles.keys, *roles.ids, "part"])[-1],))
