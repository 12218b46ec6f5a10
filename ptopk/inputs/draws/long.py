"""Reading long draws: a row is one part's score in one draw."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_text
from ptopk.errors import quoted
from ptopk.inputs.advice import score_column
from ptopk.inputs.draws.kind import DrawsKind, with_reference
from ptopk.inputs.draws.options import DrawOptions
from ptopk.inputs.draws.tally import Tally, Worlds
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import PART_NAMES, SCORE_NAMES, ColumnFinder, HeaderTest, naming
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.read.sources.source import source_numbers
from ptopk.scan.collector import HeldRows
from ptopk.scan.kind import Requirements
from ptopk.scan.result import FinishedScan, ScanResult
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Ints, in_order_of_appearance, padded_runs, run_bounds, stable_order
from ptopk.util.double_double import Exact
from ptopk.util.parallel import cores, ordered_map

_BLOCK_CELLS = 1 << 19


@dataclass
class DrawRows(Rows):
    sort_key: Exact  # the score, signed so that higher is better; NaN if the part is absent


class LongWorlds:
    """From rows in input order to worlds, with a check that each has every part once.

    Groups and their parts are numbered in that order.
    """

    def __init__(self, rows: DrawRows, scan: FinishedScan, may_lack_parts: bool) -> None:
        self._rows, self._roles, self._scan = rows, scan.layout.roles, scan
        roles, table = self._roles, rows.table
        ids = {name: tables.codes(table[name]) for name in (str(roles.part), *roles.ids)}
        for name, codes in ids.items():
            self._refuse_blanks(name, codes)
        group = in_order_of_appearance(rows.groups(roles.by))[0]
        part, world = ids[str(roles.part)] - tables.BLANK, ids[roles.ids[0]] - tables.BLANK
        for name in roles.ids[1:]:
            world = tables.paired(world, ids[name] - tables.BLANK)
        if roles.by:
            part, world = tables.paired(group, part), tables.paired(group, world)
        part, first_rows = in_order_of_appearance(part)
        order = stable_order(group[first_rows])
        self.first_rows = first_rows[order]  # by part
        self._part = np.argsort(order)[part] if roles.by else part
        self.part_group = group[self.first_rows]
        self._parts_in_group = np.bincount(self.part_group)
        self._group = group
        self._arrange(world)

        repeats = self._repeats()
        if len(repeats) and self._are_local_to_files(world):
            repeats = repeats[:0]
        fix = "if that is several draws, add a --draw for the column that tells them apart"
        self._report(repeats, "is twice in", fix)
        if not may_lack_parts and not len(repeats):
            self._refuse_gaps()
        scan.raise_first()

    def worlds(self, has_reference: bool) -> Iterator[Worlds]:
        """With a reference, each group has one more part after its own."""
        keys, scores = self._rows.sort_key, None
        if np.iscomplexobj(keys):  # whole numbers in the same order stand in for them
            scores, order = keys.real, np.unique(np.append(keys, 0), return_inverse=True)[1]
            keys = np.where(np.isnan(scores), np.nan, order[:-1] - order[-1])
        last_parts = np.cumsum(self._parts_in_group + 1) - 1
        for _, places, is_real in padded_runs(self._bounds, _BLOCK_CELLS):
            rows = self._order[places]
            group, items = self._group[rows[:, 0]], self._part[rows]
            found = [
                None if v is None else np.where(is_real, v[rows], np.nan) for v in (keys, scores)
            ]
            if has_reference:
                items = np.column_stack([items + group[:, None], last_parts[group]])
                found = [None if v is None else np.pad(v, [(0, 0), (0, 1)]) for v in found]
            assert found[0] is not None
            yield Worlds(found[0], items, group, found[1])

    def _arrange(self, world: Ints) -> None:
        is_sorted = (world[1:] >= world[:-1]).all()
        self._order = np.arange(len(world)) if is_sorted else stable_order(world)
        self._bounds = run_bounds(world if is_sorted else world[self._order])

    def _repeats(self) -> Ints:
        """The rows whose part has an earlier row in the same draw."""
        found = [np.empty(0, dtype=np.int64)]
        for _, places, is_real in padded_runs(self._bounds, _BLOCK_CELLS):
            rows = self._order[places]
            parts = np.where(is_real, self._part[rows], -1 - np.arange(rows.shape[1]))
            if (np.diff(np.sort(parts, axis=1), axis=1) == 0).any():
                order = np.argsort(parts, axis=1, kind="stable")
                is_repeat = np.diff(np.take_along_axis(parts, order, axis=1), axis=1) == 0
                found.append(np.take_along_axis(rows, order, axis=1)[:, 1:][is_repeat])
        return np.sort(np.concatenate(found))

    def _short_draws(self) -> Ints:
        expected = self._parts_in_group[self._group[self._order[self._bounds[:-1]]]]
        return np.flatnonzero(np.diff(self._bounds) < expected)

    def _are_local_to_files(self, world: Ints) -> bool:
        """Files for each chain may all count their draws from 1. Then each is whole by itself."""
        self._arrange(tables.paired(source_numbers(self._rows.position), world))
        if len(self._repeats()) or len(self._short_draws()):
            self._arrange(world)
            return False
        self._scan.note("the files use the same draw ids, so each is taken as a chain of its own")
        return True

    def _refuse_blanks(self, name: str, codes: Ints) -> None:
        what = "part" if name == self._roles.part else "draw"
        problem = f", column {quoted(name)}: the {what} is blank; give every row its {what}"
        self._scan.add_faults(self._rows.position[codes == tables.BLANK], lambda _: problem)
        self._scan.raise_first()

    def _refuse_gaps(self) -> None:
        short = self._short_draws()
        short = short[np.argsort(self._order[self._bounds[short]])]
        rows = self._order[self._bounds[short]]

        def absent_row(index: int) -> int:
            own = self._order[self._bounds[short[index]] : self._bounds[short[index] + 1]]
            parts = np.flatnonzero(self.part_group == self._group[own[0]])
            return int(self.first_rows[np.setdiff1d(parts, self._part[own])[0]])

        fix = "add the row, or say with --skip-missing that a part may be absent"
        self._report(rows, "is missing from", fix, absent_row)

    def _report(
        self, rows: Ints, problem: str, fix: str, row_of_part: Callable[[int], int] | None = None
    ) -> None:
        def cell(name: str, row: int) -> str:
            return quoted(as_text(self._rows.table[name].slice(row, 1))[0].as_py())

        def describe(index: int) -> str:
            row = int(rows[index])
            part = cell(str(self._roles.part), row if row_of_part is None else row_of_part(index))
            draw = ", ".join(cell(name, row) for name in self._roles.ids)
            return f", column {quoted(self._roles.part)}: part {part} {problem} draw {draw}; {fix}"

        self._scan.add_faults(self._rows.position[rows], describe)


class LongKind(DrawsKind[HeldRows[DrawRows]]):
    every_row = "the long form of joint draws"  # since a draw's rows may lie anywhere

    def __init__(self, options: DrawOptions, requirements: Requirements) -> None:
        super().__init__(options, requirements)
        self.rules = self.rules._replace(takes_dates=options.reference is None)

    def header_test(self) -> HeaderTest:
        score = SCORE_NAMES if self.options.score is None else [self.options.score]
        return naming([*([name] for name in self.options.draw), score])

    def roles(self, finder: ColumnFinder, by: tuple[str, ...], reader: Reader) -> Roles:
        score = score_column(finder, self.options.score)
        if (part := finder.role(self.options.part, PART_NAMES, "--part", [score, *by])) is None:
            raise finder.absent("part", PART_NAMES, "--draw needs one, so name it with -g/--part")
        ids = tuple(dict.fromkeys(finder.named(name, "--draw") for name in self.options.draw))
        return Roles((Measure("score", score),), part=part, by=by, ids=ids)

    def collector(self, roles: Roles) -> HeldRows[DrawRows]:
        return HeldRows()

    def collect(
        self, decoder: Decoder, batch: Batch, columns: Sequence[str], cutoff: float
    ) -> HeldRows[DrawRows]:
        decoder.parse_measures(batch, decoder.measure_cells(batch))
        decoder.validator.apply(batch)
        score, held = batch.first_measure.exact, self.collector(batch.columns.roles)
        sort_key = -score if self.options.ascending else score
        held.add(DrawRows(batch.table(columns), batch.positions(), sort_key))
        return held

    def finish(self, collected: HeldRows[DrawRows], scan: FinishedScan) -> ScanResult:
        rows, roles, reference = (
            collected.rows().in_input_order(),
            scan.layout.roles,
            self.options.reference,
        )
        scan.check_text(rows)
        long = LongWorlds(rows, scan, may_lack_parts=self.options.skip_missing)
        fields = {field.name: field for field in scan.layout.schema if field.name in roles.keys}
        parts, group = (
            tables.take(rows.table.select(list(fields)), long.first_rows),
            long.part_group,
        )
        if reference is not None:
            parts, group = with_reference(parts, group, str(roles.part), reference)
            fields[roles.part] = parts.field(roles.part)
        each_group, each_part = np.arange(group.max(initial=-1) + 1), np.arange(len(parts))

        def tallied(worlds: Worlds) -> Tally:
            tally = Tally(len(parts), len(each_group), self.requirements.asked)
            tally.add(worlds)
            return tally

        total = Tally(len(parts), len(each_group), self.requirements.asked)
        for tally in ordered_map(tallied, long.worlds(reference is not None), cores()):
            total.merge(tally, each_group, each_part)
        layout = scan.layout._replace(schema=pa.schema(fields.values()))
        return self.result(scan, parts, group, total, layout)
