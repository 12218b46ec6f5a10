"""Paired observations, long or wide: the parts were measured on the same items."""

from collections.abc import Sequence

import numpy as np

from ptopk.errors import counted
from ptopk.inputs.draws.model import JointDraws
from ptopk.inputs.observations import sampling
from ptopk.inputs.observations.items import ItemTables, ObservedRows
from ptopk.inputs.observations.kind import ObservationsKind
from ptopk.inputs.observations.wide import WideObservationsKind
from ptopk.inputs.options import DEFAULT_SAMPLES
from ptopk.read.cells.notation import BadCells
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Roles
from ptopk.read.rows.validator import ColumnFault
from ptopk.scan.collector import HeldRows
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.util.arrays import Floats

_ENOUGH_ITEMS = 10  # a group with fewer items gets a note


class PairedKind(ObservationsKind[HeldRows[ObservedRows]]):
    """The kind of `--mean --paired` in long form, with a row for each observation.

    It holds every row, and then ranks random draws of the true means: see `sampling.py`.
    """

    name = "paired observations"
    algorithm_advice = "they are ranked by random draws"
    all_rows_reason = "pairing observations"  # An item's rows may lie anywhere.
    # A row with a missing score stays, so that a part cannot lose all of its items unnoticed.
    rules = ObservationsKind.rules._replace(
        missing_fix="add --skip-missing to leave this item out for all parts",
        skipped_note=("skipped {}", "missing observation"),
        keeps_gaps=True,
    )

    def collector(self, roles: Roles) -> HeldRows[ObservedRows]:
        return HeldRows()

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> HeldRows[ObservedRows]:
        self.parse_observations(decoder, batch)
        table, _ = self.checked_ids(decoder, batch, columns)
        held = self.collector(batch.columns.roles)
        held.add(ObservedRows(table, batch.positions(), self.scores(batch)))
        return held

    def finish(self, collected: HeldRows[ObservedRows], scan: FinishedScan) -> ScanResult:
        rows = collected.rows().in_input_order()
        scan.check_text(rows)
        item_tables = ItemTables(rows, scan, self.options)
        means = [sampling.Means.of(table) for table in item_tables.tables()]
        summaries = sampling.summaries(means)
        lines, layout = summaries.lines(item_tables.parts, item_tables.part_columns, scan.layout)
        draws = self.options.samples or DEFAULT_SAMPLES
        scan.report.add_fact("parts", len(lines))
        scan.report.add_fact("items", item_tables.item_count)
        _note_few_items(means, scan)
        if self.requirements.needs and means:
            scan.note(
                "sampling-error",
                f"the results come from {draws:,} random draws, so a probability has a standard "
                f"error of up to {0.5 / draws**0.5:.2g}; --samples sets their number",
            )
        sign = -1.0 if self.options.ascending else 1.0
        with scan.report.timed("sample"):
            tally = sampling.tally(
                means, sign, draws, self.requirements.declared_needs, scan.report
            )
        model = JointDraws(
            tally, item_tables.part_group, scan.report, sort_key=sign * summaries.mean
        )
        summary = {"parts": len(lines), "items": item_tables.item_count}
        return ScanResult(scan, model, lines, layout, summary=summary)


class WidePairedKind(WideObservationsKind[HeldRows[ObservedRows]], PairedKind):
    """The kind of `--mean --wide`: a row is an item, and each matching column a part."""

    def bad_cells(self, names: Sequence[str], scores: Floats) -> list[ColumnFault]:
        """Also return the missing cells if most items have one, to advise `--independent`.

        The usual advice, `--skip-missing`, would then leave out most of the data.
        """
        broken = super().bad_cells(names, scores)
        if self.options.skip_missing or not np.isnan(scores.min(initial=0)):
            return broken
        gaps = np.isnan(scores)
        is_item = ~gaps.all(axis=0)
        gaps &= is_item
        if 2 * gaps.any(axis=0).sum() > is_item.sum():
            fix = (
                "if the columns were not measured on the same items, add --independent. If they "
                "were, --skip-missing leaves out every item with a gap, which is most of them"
            )
            broken += [
                (name, BadCells(rows, "is a missing observation", fix))
                for name, rows in zip(names, gaps, strict=True)
            ]
        return broken


def _note_few_items(groups: Sequence[sampling.Means], scan: FinishedScan) -> None:
    """Add a note if some group has too few items to show how far its parts vary."""
    items = [len(means.residuals) for means in groups if len(means.column) > 1]
    if few := [count for count in items if 2 <= count < _ENOUGH_ITEMS]:
        fact = f"the parts share only {few[0]} items"
        if len(groups) > 1:
            fact = f"in {counted(len(few), 'group')}, the parts share under {_ENOUGH_ITEMS} items"
        scan.note(
            "few-items",
            f"{fact}, which say little of their spread: an erratic part can seem likely to be "
            "best, and equal differences look certain; take the probabilities as rough, or add "
            "items",
        )
