"""Reading wide draws: a row is a draw, and each of many columns a part."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.inputs.draws import weights, wide_columns
from ptopk.inputs.draws.kind import DrawsKind, with_reference
from ptopk.inputs.draws.wide_tally import WideTally
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import ColumnFinder, HeaderTest, unique_names
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows


class WideKind(DrawsKind[WideTally]):
    """The kind of `--wide`. Its draws are tallied as they are read, so no row is held."""

    # Samplers' files have comments, which would make every bundle of them fail.
    bundles_small_files = False

    def header_test(self) -> HeaderTest:
        return wide_columns.header_test(self.options.wide)

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        weight = weights.find_column(finder, self.options.weight, reader)
        parts = wide_columns.matching_measures(
            finder, reader, self.options, [*by, weight], "a draw"
        )
        return weights.with_weight(Roles(parts, by=by, sought_patterns=self.options.wide), weight)

    def hints(self, columns: Columns) -> ReadHints:
        return wide_columns.hints(columns)

    def collector(self, roles: Roles) -> WideTally:
        parts = len(weights.score_measures(roles)) + (self.options.reference is not None)
        return WideTally(parts, roles.by, self.requirements.declared_needs)

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> WideTally:
        parts = weights.score_measures(batch.columns.roles)
        scores = wide_columns.parse_scores(decoder, batch, parts, partial(self.check_ratios, batch))
        log_weight, valid = weights.read_log_weights(decoder, batch)
        keys = np.full(
            (len(batch), len(scores) + (self.reference_key is not None)), self.reference_key or 0.0
        )
        keys[:, : len(scores)] = -scores.T[valid] if self.options.ascending else scores.T[valid]
        tally = self.collector(batch.columns.roles)
        tally.add(Rows(batch.table(columns), batch.positions()), keys, log_weight)
        return tally

    def finish(self, collected: WideTally, scan: FinishedScan) -> ScanResult:
        (groups, tally), roles = collected.total(), scan.layout.roles
        scan.check_text(groups)
        columns = [column for _, column in weights.score_measures(roles)]
        group = np.repeat(np.arange(len(groups)), len(columns))
        part = pa.field(unique_names([*roles.by, "part"])[-1], pa.string())
        names = pa.array(columns * len(groups), pa.string())
        parts = pa.table([*tables.take(groups.table, group).columns, names], [*roles.by, part.name])
        if self.options.reference is not None:
            parts, group = with_reference(parts, group, [part.name], self.options.reference)
        schema = pa.schema([*map(scan.layout.schema.field, roles.by), part])
        layout = scan.layout._replace(schema=schema, roles=roles._replace(part=(part.name,)))
        return self.result(scan, parts, group, tally, layout)
