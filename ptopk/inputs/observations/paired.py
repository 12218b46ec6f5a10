"""Paired observations, long or wide: the parts were measured on the same items."""

from collections.abc import Sequence

import numpy as np

from ptopk.inputs.draws import wide_columns
from ptopk.inputs.draws.model import JointDraws
from ptopk.inputs.observations import sampling
from ptopk.inputs.observations.items import ItemTables, Observed
from ptopk.inputs.observations.kind import (
    ObservationsKind,
    out_of_range,
    truths_as_numbers,
)
from ptopk.inputs.observations.options import USUAL_SAMPLES
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import ColumnFinder, HeaderTest
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.columns import Columns
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.scan.collector import HeldRows
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.util.double_double import Exact


class PairedKind(ObservationsKind[HeldRows[Observed]]):
    """The long form, with a row for each observation."""

    name = "paired observations"
    algorithm_advice = "they are ranked by random draws"
    every_row = "pairing observations"  # since an item's rows may lie anywhere
    # A row with a gap stays, so that a part cannot lose all of its items unseen.
    rules = ObservationsKind.rules._replace(
        missing_fix="add --skip-missing to leave this item out for all parts",
        skipped_note=("skipped {}", "missing observation"),
        keeps_gaps=True,
    )

    def collector(self, roles: Roles) -> HeldRows[Observed]:
        return HeldRows()

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> HeldRows[Observed]:
        self.observed(decoder, batch)
        table, _ = self.identified(decoder, batch, columns)
        held = self.collector(batch.columns.roles)
        held.add(Observed(table, batch.positions(), self._scores(batch)))
        return held

    def finish(self, collected: HeldRows[Observed], scan: FinishedScan) -> ScanResult:
        rows = collected.rows().in_input_order()
        scan.check_text(rows)
        found = ItemTables(rows, scan, may_lack=self.options.skip_missing)
        means = [sampling.Means.of(table) for table in found.tables()]
        summaries = sampling.summaries(means)
        lines, layout = summaries.lines(found.parts, found.part_columns, scan.layout)
        draws = self.options.samples or USUAL_SAMPLES
        scan.report.add_fact("parts", len(lines))
        scan.report.add_fact("items", found.item_count)
        if self.requirements.needs and means:
            scan.note(
                "sampling-error",
                f"the ranks come from {draws:,} random draws, so a probability has a standard "
                f"error of up to {0.5 / draws**0.5:.2g}; --samples sets their number",
            )
        sign = -1.0 if self.options.ascending else 1.0
        with scan.report.timed("sample"):
            tally = sampling.tally(means, sign, draws, self.requirements.asked, scan.report)
        model = JointDraws(tally, found.part_group, scan.report, sort_key=sign * summaries.mean)
        summary = {"parts": len(lines), "items": found.item_count}
        return ScanResult(scan, model, lines, layout, summary=summary)

    def _scores(self, batch: Batch) -> Exact:
        return batch.first_measure.exact[:, None]


class WidePairedKind(PairedKind):
    """A row is an item, and each matching column a part."""

    def header_test(self) -> HeaderTest:
        return wide_columns.header_test(self.options.wide)

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        ids = finder.listed(self.options.paired, "--paired")
        parts = wide_columns.matched(finder, reader, self.options, [*by, *ids], "an item")
        return Roles(parts, by=by, ids=ids, sought_patterns=self.options.wide)

    def hints(self, columns: Columns) -> ReadHints:
        return wide_columns.hints(columns)

    def observed(self, decoder: Decoder, batch: Batch) -> None:
        measures = batch.columns.roles.measures
        scores = wide_columns.scores(decoder, batch, measures, out_of_range, truths_as_numbers)
        batch.measures = {
            measure: batch.first_measure._replace(exact=line)
            for measure, line in zip(measures, scores, strict=True)
        }

    def _scores(self, batch: Batch) -> Exact:
        return np.column_stack([parsed.exact for parsed in batch.measures.values()])
