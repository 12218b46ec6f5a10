"""The kind of input of `--total-by` and `--count-by`, and of `ptopk total`."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow, as_text
from ptopk.inputs import advice
from ptopk.inputs.options import DEFAULT_SAMPLES
from ptopk.inputs.part_lines import part_lines
from ptopk.inputs.rows.kind import header_test_of_rows, with_part_and_prob
from ptopk.inputs.rows.scored import Scored, ScoredRows
from ptopk.inputs.totals import shared
from ptopk.inputs.totals.independent import IndependentTotals
from ptopk.inputs.totals.ledger import Ledger, ledger_of
from ptopk.inputs.totals.model import Totals
from ptopk.inputs.totals.options import EXPECTED_TOTAL, ROWS, TotalOptions
from ptopk.model import Model
from ptopk.option_fields import flag
from ptopk.read.cells import dates
from ptopk.read.cells.notation import BadCells
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import ColumnFinder, HeaderTest
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.read.rows.validator import MeasureRules
from ptopk.scan.collector import HeldRows
from ptopk.scan.kind import Kind
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.util.arrays import Ints

_LARGEST_SCORE = 1e100


def _advice_on_dates(column: str, cell: str) -> str | None:
    """Return advice for a score that is no number, if it is a date."""
    if not dates.look_like_dates(pa.array([cell.strip()])):
        return None
    return (
        "dates cannot be added up, so name a column of amounts with -s; `ptopk cutoff -k 1` "
        "describes the latest date"
    )


class TotalsKind(Kind[HeldRows[ScoredRows]]):
    """Holds every row, and ranks the sums of the scores of each id's real rows.

    Without `--total-by` or `--count-by` there are no ids, and each `--by` group is one total.
    """

    options: TotalOptions
    name = "totals"
    algorithm_advice = "their algorithm follows from their values"
    refusals: ClassVar[Mapping[str, str]] = {
        "likeliest_sets": "u-topk compares sets of rows, and is not for totals; use global-topk, "
        "pt-k, u-kranks or expected-rank",
        "worlds": "`ptopk worlds` lists rows, and not totals; `ptopk ranks` gives each total's "
        "probability at every rank",
        "shortlist": "totals have no shortlist, since each row counts towards its total; query the "
        "files themselves",
    }
    ranks_parts = keeps_score_type = True
    all_rows_reason = "adding up totals"
    rules = MeasureRules(
        takes_dates=False,
        takes_durations=True,
        other_form=_advice_on_dates,
        skipped_note=("skipped {} with no score or no probability", "row"),
    )

    @property
    def _has_score(self) -> bool:
        return not (self.options.count_by or self.options.count_rows)

    def header_test(self) -> HeaderTest:
        return header_test_of_rows(self.options, self._has_score)

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        """Choose the columns. `Roles.ids` has the totals' ids, and then that of `--together`."""
        options, name = self.options, "total_by" if self.options.total_by else "count_by"
        ids = finder.listed(getattr(options, name), flag(name))
        if options.together is not None:
            ids += (finder.named(options.together, "--together"),)
        scores = [advice.score_column(finder, options.score, reader)] if self._has_score else []
        roles = Roles(tuple(Measure("score", score) for score in scores), by=by, ids=ids)
        return with_part_and_prob(roles, finder, options, reader, adds_up=True)

    def collector(self, roles: Roles) -> HeldRows[ScoredRows]:
        return HeldRows()

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> HeldRows[ScoredRows]:
        # A float32 goes through its text, since a direct cast would turn 0.1 into 0.10000000149.
        columns_to_parse = {
            measure: as_text(cells).cast(pa.float64()) if cells.type == pa.float32() else cells
            for measure, cells in decoder.measure_cells(batch).items()
        }
        decoder.parse_measures(batch, columns_to_parse)
        cause, fix = (
            "is too large to be added up",
            "give a finite number, or drop such rows with --where",
        )
        too_large = [
            (measure.column, BadCells(np.abs(cells.number) > _LARGEST_SCORE, cause, fix))
            for measure, cells in batch.measures.items()
        ]
        decoder.validator.apply(batch, too_large)
        score = batch.first_measure.number if batch.measures else np.ones(len(batch))
        scored = Scored(sort_key=-score if self.options.ascending else score, prob=batch.prob)
        held = self.collector(batch.columns.roles)
        held.add(scored.with_columns(batch, columns, None))
        return held

    def finish(self, collected: HeldRows[ScoredRows], scan: FinishedScan) -> ScanResult:
        rows, roles = collected.rows().in_input_order(), scan.layout.roles
        scan.check_text(rows)
        ids = roles.ids if self.options.together is None else roles.ids[:-1]
        ledger = ledger_of(rows, ids, self.options, scan)
        keys = tables.take(rows.table.select([*dict.fromkeys([*roles.by, *ids])]), ledger.first_row)
        if ids and len(unnamed := np.flatnonzero(tables.id_codes(keys, ids) == tables.BLANK)):
            place = scan.place(int(rows.position[ledger.first_row[unnamed]].min()), ids)
            scan.note(
                "empty-total-id",
                f"{place}: the rows with an empty id form one total, whose line has no name; give "
                "them an id, or drop them with --where",
            )
        expected = (-ledger.expected if self.options.ascending else ledger.expected) + 0.0
        computed = {ROWS: as_arrow(ledger.row_count), EXPECTED_TOTAL: as_arrow(expected)}
        measures = Measure("score", EXPECTED_TOTAL), Measure("count", ROWS)
        lines, layout = part_lines(keys, ids, computed, measures, scan.layout)
        scan.report.add_fact("totals", len(lines))
        with_shared = shared.groups_with_shared_parts(ledger)
        summary = {
            "totals": len(lines),
            "largest total": f"{ledger.row_count.max(initial=0)} rows",
            "groups that share parts": len(with_shared),
        }
        model = self._model(ledger, with_shared, scan)
        return ScanResult(scan, model, lines, layout, summary=summary)

    def _model(self, ledger: Ledger, with_shared: Ints, scan: FinishedScan) -> Model:
        """Return the model. `with_shared` has the groups in which some totals share a part."""
        requirements, independent, make_shared = self.requirements, None, None
        others = np.setdiff1d(np.arange(len(ledger.units_in_one)), with_shared)
        if requirements.needs and len(others):
            independent = IndependentTotals(ledger, others, requirements, scan.report)
        if requirements.needs and len(with_shared):
            samples = self.options.samples or DEFAULT_SAMPLES
            groups = [shared.GroupWorlds(ledger, group, samples) for group in with_shared.tolist()]
            make_shared = shared.share_maker(groups, requirements.declared_needs, scan.report)
        return Totals(ledger, independent, make_shared, requirements.declared_needs, scan.report)
