"""Long draws from rows to worlds, with the checks that each draw is whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ptopk.arrow import tables
from ptopk.arrow.text import quoted_cells
from ptopk.errors import quoted
from ptopk.inputs.draws.tally import Worlds
from ptopk.inputs.draws.weights import in_units
from ptopk.read.sources.source import source_numbers
from ptopk.scan.result import FinishedScan
from ptopk.scan.rows import Rows, taken
from ptopk.util.arrays import (
    Floats,
    Ints,
    in_order_of_appearance,
    padded_runs,
    run_bounds,
    stable_order,
)
from ptopk.util.double_double import FloatOrDoubleDouble

_BLOCK_CELLS = 1 << 19
_SAMPLED_APART = "if the parts were sampled separately, use --uniform --per-part in place of --draw"


@dataclass
class DrawRows(Rows):
    sort_key: (
        FloatOrDoubleDouble  # the score, signed so that higher is better; NaN if the part is absent
    )
    log_weight: Floats | None


class LongWorlds:
    """From rows in input order to worlds, with a check that each has every part once.

    Groups and their parts are numbered in that order.
    """

    def __init__(self, rows: DrawRows, scan: FinishedScan, may_lack_parts: bool) -> None:
        self._rows, self._roles, self._scan = rows, scan.layout.roles, scan
        roles = self._roles
        part = self._checked_codes(roles.part, "part")
        world = reduce(tables.paired, (self._checked_codes([name], "draw") for name in roles.ids))
        group = in_order_of_appearance(rows.groups(roles.by))[0]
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
        if len(self._bounds) > len(rows) and self._parts_in_group.max(initial=0) > 1:
            self._refuse_lone_parts(may_lack_parts)
        elif not may_lack_parts and not len(repeats):
            self._refuse_gaps()
        if rows.log_weight is not None and not len(repeats):
            self._refuse_unequal_weights(rows.log_weight)
        scan.raise_first()

    def worlds(self, reference: float | None) -> Iterator[Worlds]:
        """With the key of a reference, each group has one more part after its own."""
        keys, scores, log_weight = self._rows.sort_key, None, self._rows.log_weight
        weight = None if log_weight is None else in_units(log_weight, self._group)[0]
        if np.iscomplexobj(keys):  # whole numbers in the same order stand in for them
            scores, order = (
                keys.real,
                np.unique(np.append(keys, reference or 0), return_inverse=True)[1],
            )
            keys = np.where(np.isnan(scores), np.nan, order[:-1] - order[-1] + (reference or 0))
        last_parts = np.cumsum(self._parts_in_group + 1) - 1
        for _, places, is_real in padded_runs(self._bounds, _BLOCK_CELLS):
            rows = self._order[places]
            group, entities = self._group[rows[:, 0]], self._part[rows]
            found = [
                None if v is None else np.where(is_real, v[rows], np.nan) for v in (keys, scores)
            ]
            if reference is not None:
                entities = np.column_stack([entities + group[:, None], last_parts[group]])
                last = np.full((len(rows), 1), reference)
                found = [None if v is None else np.hstack([v, last]) for v in found]
            assert found[0] is not None
            yield Worlds(found[0], entities, group, found[1], taken(weight, rows[:, 0]))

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
        self._scan.note(
            "files-as-chains",
            "the files use the same draw ids, so each is taken as a chain of its own",
        )
        return True

    def _checked_codes(self, names: Sequence[str], what: str) -> Ints:
        """Number the ids in these columns. A row that has none is a fault."""
        codes = tables.id_codes(self._rows.table, names)
        problem = f"the {what} is blank; give every row its {what}"
        self._scan.add_faults(self._rows.position[codes == tables.BLANK], lambda _: problem, names)
        self._scan.raise_first()
        return codes - tables.BLANK

    def _refuse_lone_parts(self, is_allowed: bool) -> None:
        problem = f"no two parts share a draw, so none is compared with another; {_SAMPLED_APART}"
        if is_allowed:
            self._scan.note("no-shared-draws", problem)
        else:
            self._scan.add_faults(self._rows.position[:1], lambda _: problem, self._roles.ids[:1])

    def _refuse_unequal_weights(self, log_weight: Floats) -> None:
        leaders = np.repeat(self._order[self._bounds[:-1]], np.diff(self._bounds))
        agrees = np.isclose(log_weight[self._order], log_weight[leaders], rtol=1e-12, atol=1e-9)
        weights = quoted(self._roles.measures[-1].column)
        fix = f"{weights} is the weight of a whole draw, so make its rows agree"
        self._report(np.sort(self._order[~agrees]), "has another weight than the first row of", fix)

    def _refuse_gaps(self) -> None:
        short = self._short_draws()
        short = short[np.argsort(self._order[self._bounds[short]])]
        rows = self._order[self._bounds[short]]

        def absent_row(index: int) -> int:
            own = self._order[self._bounds[short[index]] : self._bounds[short[index] + 1]]
            parts = np.flatnonzero(self.part_group == self._group[own[0]])
            return int(self.first_rows[np.setdiff1d(parts, self._part[own])[0]])

        fix = "add the row, or add --skip-missing if the part is absent and so cannot win that "
        fix += f"draw. Or, {_SAMPLED_APART}"
        self._report(rows, "is missing from", fix, absent_row)

    def _report(
        self, rows: Ints, problem: str, fix: str, row_of_part: Callable[[int], int] | None = None
    ) -> None:
        table, roles = self._rows.table, self._roles

        def describe(index: int) -> str:
            row = int(rows[index])
            part = quoted_cells(table, roles.part, row_of_part(index) if row_of_part else row)
            draw = quoted_cells(table, roles.ids, row)
            return f"part {part} {problem} draw {draw}; {fix}"

        self._scan.add_faults(self._rows.position[rows], describe, roles.part)
