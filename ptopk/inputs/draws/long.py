"""Reading long draws: a row is one part's score in one draw."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.inputs.advice import score_column
from ptopk.inputs.draws import weights
from ptopk.inputs.draws.kind import DrawsKind, with_reference
from ptopk.inputs.draws.long_worlds import DrawRows, LongWorlds
from ptopk.inputs.draws.options import DrawOptions
from ptopk.inputs.draws.tally import Tally, Worlds
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import PART_NAMES, SCORE_NAMES, ColumnFinder, HeaderTest, header_test_for
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.scan.collector import HeldRows
from ptopk.scan.kind import InputRequirements
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.util.parallel import cores, ordered_map


class LongKind(DrawsKind[HeldRows[DrawRows]]):
    """The kind of `--draw`. It holds every row, and tallies the draws once all are read."""

    all_rows_reason = "the long form of joint draws"  # A draw's rows may lie anywhere.
    keeps_score_type = True

    def __init__(self, options: DrawOptions, requirements: InputRequirements) -> None:
        super().__init__(options, requirements)
        self.rules = self.rules._replace(
            takes_dates=options.reference is None and not options.ratio
        )

    def header_test(self) -> HeaderTest:
        score = SCORE_NAMES if self.options.score is None else [self.options.score]
        return header_test_for([*([name] for name in self.options.draw), score])

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        score = score_column(finder, self.options.score, reader)
        if not (part := finder.part(self.options.part, [score, *by])):
            raise finder.missing_column(
                "part", PART_NAMES, "--draw needs one, so name it with -g/--part"
            )
        ids = finder.listed(self.options.draw, "--draw")
        roles = Roles((Measure("score", score),), part=part, by=by, ids=ids)
        weight = weights.find_column(finder, self.options.weight, reader, roles.columns)
        return weights.with_weight(roles, weight)

    def collector(self, roles: Roles) -> HeldRows[DrawRows]:
        return HeldRows()

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> HeldRows[DrawRows]:
        measure, cells = next(iter(decoder.measure_cells(batch).items()))
        decoder.parse_measures(batch, {measure: cells})
        broken = self.check_ratios(batch, [measure.column], batch.first_measure.number[None, :])
        decoder.validator.apply(batch, broken)
        log_weight, _ = weights.read_log_weights(decoder, batch)
        score, held = batch.first_measure.exact, self.collector(batch.columns.roles)
        sort_key = -score if self.options.ascending else score
        held.add(DrawRows(batch.table(columns), batch.positions(), sort_key, log_weight))
        return held

    def finish(self, collected: HeldRows[DrawRows], scan: FinishedScan) -> ScanResult:
        rows, roles = collected.rows().in_input_order(), scan.layout.roles
        scan.check_text(rows)
        long_worlds = LongWorlds(rows, scan, may_lack_parts=self.options.skip_missing)
        fields = {field.name: field for field in scan.layout.schema if field.name in roles.keys}
        parts = tables.take(rows.table.select(list(fields)), long_worlds.first_rows)
        group = long_worlds.part_group
        if (reference := self.options.reference) is not None:
            parts, group = with_reference(parts, group, roles.part, reference)
            fields |= {name: parts.field(name) for name in roles.part}
        each_group, each_part = np.arange(group.max(initial=-1) + 1), np.arange(len(parts))

        def tallied(worlds: Worlds) -> Tally:
            tally = Tally(len(parts), len(each_group), self.requirements.declared_needs)
            tally.add(worlds)
            return tally

        total = Tally(len(parts), len(each_group), self.requirements.declared_needs)
        for tally in ordered_map(tallied, long_worlds.worlds(self.reference_key), cores()):
            total.merge(tally, each_group, each_part)
        layout = scan.layout._replace(schema=pa.schema(fields.values()))
        return self.result(scan, parts, group, total, layout)
