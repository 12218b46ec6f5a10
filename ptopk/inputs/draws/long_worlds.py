"""Grouping the rows of long draws into worlds, with checks that each draw has every part once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ptopk.arrow import tables
from ptopk.arrow.text import quoted_cells
from ptopk.errors import quoted
from ptopk.inputs.draws.tally import Worlds
from ptopk.inputs.draws.weights import relative_weights
from ptopk.read.sources.source import source_numbers
from ptopk.scan.result import FinishedScan
from ptopk.scan.rows import Rows, take_rows
from ptopk.util.arrays import (
    Floats,
    Ints,
    in_order_of_appearance,
    padded_runs,
    run_bounds,
    stable_order,
)
from ptopk.util.double_double import FloatOrDoubleDouble

_BLOCK_CELLS = 1 << 19  # about how many draws × parts are handled at a time
_SAMPLED_APART = "if the parts were sampled separately, use --uniform --per-part in place of --draw"


@dataclass
class DrawRows(Rows):
    """Rows of long draws, each with one part's score and the logarithm of its draw's weight."""

    sort_key: FloatOrDoubleDouble  # the score, signed so that higher is better; NaN if absent
    log_weight: Floats | None


class LongWorlds:
    """The draws that some rows make up. The rows must be in input order.

    Creating it checks that each draw has every part of its group once, or at most once with
    `may_lack_parts`. Groups are numbered in input order, and parts likewise, group after group.
    `first_rows` and `part_group` give each part's first row and its group.
    """

    def __init__(self, rows: DrawRows, scan: FinishedScan, may_lack_parts: bool) -> None:
        self._rows, self._roles, self._scan = rows, scan.layout.roles, scan
        roles = self._roles
        part = self._checked_codes(roles.part, "part")
        world = reduce(
            tables.pair_codes, (self._checked_codes([name], "draw") for name in roles.ids)
        )
        group = rows.numbered_groups(roles.by)[0]
        if roles.by:
            part, world = tables.pair_codes(group, part), tables.pair_codes(group, world)
        part, first_rows = in_order_of_appearance(part)
        order = stable_order(group[first_rows])
        self.first_rows = first_rows[order]
        self._part = np.argsort(order)[part] if roles.by else part
        self.part_group = group[self.first_rows]
        self._parts_in_group = np.bincount(self.part_group)
        self._group = group
        self._sort_by_draw(world)
        self._check_draws(world, may_lack_parts)

    def _check_draws(self, world: Ints, may_lack_parts: bool) -> None:
        """Look for repeated parts, missing parts and unequal weights in the draws `world`."""
        rows, scan = self._rows, self._scan
        repeats = self._repeated_rows()
        if len(repeats) and self._split_draws_by_file(world):
            repeats = repeats[:0]
        fix = "if that is several draws, add a --draw for the column that tells them apart"
        self._add_faults(repeats, "is twice in", fix)
        if len(self._bounds) > len(rows) and self._parts_in_group.max(initial=0) > 1:
            self._refuse_lone_parts(may_lack_parts)
        elif not may_lack_parts and not len(repeats):
            self._refuse_gaps()
        if rows.log_weight is not None and not len(repeats):
            self._refuse_unequal_weights(rows.log_weight)
        scan.raise_first()

    def worlds(self, reference: float | None) -> Iterator[Worlds]:
        """Yield the draws in blocks.

        If `reference` is given, each group gets one more part, its last, with that sort key.
        """
        keys, scores, log_weight = self._rows.sort_key, None, self._rows.log_weight
        weight = None if log_weight is None else relative_weights(log_weight, self._group)[0]
        # The keys are double-doubles, which a tally cannot sort, so their ranks stand in for them.
        if np.iscomplexobj(keys):
            scores, order = keys, np.unique(np.append(keys, reference or 0), return_inverse=True)[1]
            keys = np.where(np.isnan(scores), np.nan, order[:-1] - order[-1] + (reference or 0))
        last_parts = np.cumsum(self._parts_in_group + 1) - 1
        for _, places, is_valid in padded_runs(self._bounds, _BLOCK_CELLS):
            rows = self._order[places]
            group, entities = self._group[rows[:, 0]], self._part[rows]
            padded = [
                None if v is None else np.where(is_valid, v[rows], np.nan) for v in (keys, scores)
            ]
            if reference is not None:
                entities = np.column_stack([entities + group[:, None], last_parts[group]])
                last = np.full((len(rows), 1), reference)
                padded = [None if v is None else np.hstack([v, last]) for v in padded]
            block_keys, block_scores = padded
            assert block_keys is not None
            yield Worlds(block_keys, entities, group, block_scores, take_rows(weight, rows[:, 0]))

    def _sort_by_draw(self, world: Ints) -> None:
        """Set `_order`, the rows sorted by their draw codes `world`, and `_bounds`, its runs.

        The rows of draw d are then `_order[_bounds[d] : _bounds[d + 1]]`.
        """
        is_sorted = (world[1:] >= world[:-1]).all()
        self._order = np.arange(len(world)) if is_sorted else stable_order(world)
        self._bounds = run_bounds(world if is_sorted else world[self._order])

    def _repeated_rows(self) -> Ints:
        """Return the rows whose part has an earlier row in the same draw."""
        repeats = [np.empty(0, dtype=np.int64)]
        for _, places, is_valid in padded_runs(self._bounds, _BLOCK_CELLS):
            rows = self._order[places]
            parts = np.where(is_valid, self._part[rows], -1 - np.arange(rows.shape[1]))
            if (np.diff(np.sort(parts, axis=1), axis=1) == 0).any():
                order = np.argsort(parts, axis=1, kind="stable")
                is_repeat = np.diff(np.take_along_axis(parts, order, axis=1), axis=1) == 0
                repeats.append(np.take_along_axis(rows, order, axis=1)[:, 1:][is_repeat])
        return np.sort(np.concatenate(repeats))

    def _short_draws(self) -> Ints:
        """Return the draws that have fewer rows than their group has parts."""
        expected = self._parts_in_group[self._group[self._order[self._bounds[:-1]]]]
        return np.flatnonzero(np.diff(self._bounds) < expected)

    def _split_draws_by_file(self, world: Ints) -> bool:
        """Take draw ids as local to each file if that makes every draw complete, and say if it did.

        This is for files that hold one chain each, and all count their draws from 1.
        """
        self._sort_by_draw(tables.pair_codes(source_numbers(self._rows.position), world))
        if len(self._repeated_rows()) or len(self._short_draws()):
            self._sort_by_draw(world)
            return False
        self._scan.note(
            "files-as-chains",
            "the files use the same draw ids, so each is taken as a chain of its own",
        )
        return True

    def _checked_codes(self, names: Sequence[str], what: str) -> Ints:
        """Return a code for each row's id in the columns `names`. An empty id is a fault.

        `what` is "part" or "draw", for the message.
        """
        codes = tables.id_codes(self._rows.table, names)
        problem = f"the {what} id is empty; give every row its {what}"
        self._scan.add_faults(self._rows.position[codes == tables.BLANK], lambda _: problem, names)
        self._scan.raise_first()
        return codes - tables.BLANK

    def _refuse_lone_parts(self, is_allowed: bool) -> None:
        """Report that every draw has just one row: as a note if `is_allowed`, else as a fault."""
        problem = f"no two parts share a draw, so none is compared with another; {_SAMPLED_APART}"
        if is_allowed:
            self._scan.note("no-shared-draws", problem)
        else:
            self._scan.add_faults(self._rows.position[:1], lambda _: problem, self._roles.ids[:1])

    def _refuse_unequal_weights(self, log_weight: Floats) -> None:
        """Add a fault for each row whose weight differs from that of its draw's first row."""
        leaders = np.repeat(self._order[self._bounds[:-1]], np.diff(self._bounds))
        agrees = np.isclose(log_weight[self._order], log_weight[leaders], rtol=1e-12, atol=1e-9)
        weights = quoted(self._roles.measures[-1].column)
        fix = f"{weights} is the weight of a whole draw, so make its rows agree"
        self._add_faults(
            np.sort(self._order[~agrees]), "has a different weight from the first row of", fix
        )

    def _refuse_gaps(self) -> None:
        """Add a fault at the first row of each draw that lacks a part."""
        short = self._short_draws()
        short = short[np.argsort(self._order[self._bounds[short]])]
        rows = self._order[self._bounds[short]]

        def absent_row(index: int) -> int:
            draw_rows = self._order[self._bounds[short[index]] : self._bounds[short[index] + 1]]
            parts = np.flatnonzero(self.part_group == self._group[draw_rows[0]])
            return int(self.first_rows[np.setdiff1d(parts, self._part[draw_rows])[0]])

        fix = "add the row, or add --skip-missing if the part is absent and so cannot win that "
        fix += f"draw. Or, {_SAMPLED_APART}"
        self._add_faults(rows, "is missing from", fix, absent_row)

    def _add_faults(
        self, rows: Ints, problem: str, fix: str, row_of_part: Callable[[int], int] | None = None
    ) -> None:
        """Add the fault "part P `problem` draw D; `fix`" at each of the rising `rows`.

        P is the row's part, unless `row_of_part` maps an index into `rows` to a row of another.
        """
        table, roles = self._rows.table, self._roles

        def describe(index: int) -> str:
            row = int(rows[index])
            part = quoted_cells(table, roles.part, row_of_part(index) if row_of_part else row)
            draw = quoted_cells(table, roles.ids, row)
            return f"part {part} {problem} draw {draw}; {fix}"

        self._scan.add_faults(self._rows.position[rows], describe, roles.part)
