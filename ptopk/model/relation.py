"""From validated rows to the score-sorted arrays that the mathematics works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ptopk.algorithms.ranked import NO_REMAINDER, Ranked
from ptopk.options import Roles
from ptopk.util import tables
from ptopk.util.arrays import Floats, Ints, run_heads, stable_order, totals_by
from ptopk.util.text import as_arrow

_MANY_ROWS = 1 << 20
TOTAL_SLACK = 1e-6  # float32 and rounded input may carry a part this far past 1


@dataclass(frozen=True)
class Rows:
    """Some rows of the input, in any order, with the numbers that rank them."""

    table: pa.Table
    sort_key: Floats  # the score as a double, signed so that higher is better
    sort_key_remainder: Floats | None  # what the double loses of a long integer or a timestamp
    prob: Floats
    position: Ints  # rises in input order
    # For uncertain scores, where the sort key is the median: rows × 3. First a key that the score
    # all but never exceeds, then a scale and a skew, or the two parameters of a Beta distribution.
    spread: Floats | None = None

    def __len__(self) -> int:
        return len(self.prob)

    @property
    def highest_key(self) -> Floats:
        return self.sort_key if self.spread is None else self.spread[:, 0]

    def take(self, which: Ints) -> "Rows":
        remainder = self.sort_key_remainder
        return Rows(
            tables.take(self.table, which),
            self.sort_key[which],
            None if remainder is None else remainder[which],
            self.prob[which],
            self.position[which],
            None if self.spread is None else self.spread.take(which, axis=0),
        )

    @staticmethod
    def concat(many: Sequence["Rows"]) -> "Rows":
        table = tables.concat([rows.table for rows in many])
        many = [rows for rows in many if len(rows)] or many[:1]
        if len(many) == 1:
            return replace(many[0], table=table)
        sort_key_remainder = None
        if any(rows.sort_key_remainder is not None for rows in many):
            sort_key_remainder = np.concatenate(
                [
                    np.zeros(len(r)) if r.sort_key_remainder is None else r.sort_key_remainder
                    for r in many
                ]
            )
        spreads = [rows.spread for rows in many if rows.spread is not None]
        sort_key, table = _joined([rows.sort_key for rows in many], table)
        prob, table = _joined([rows.prob for rows in many], table)
        return Rows(
            table,
            sort_key,
            sort_key_remainder,
            prob,
            np.concatenate([rows.position for rows in many]),
            np.concatenate(spreads) if spreads else None,
        )


def _joined(arrays: list[Floats], table: pa.Table) -> tuple[Floats, pa.Table]:
    """A column that the arrays are views of becomes a view of their join, to be held only once."""
    joined = np.concatenate(arrays)
    if len(joined) > _MANY_ROWS:
        addresses = [array.ctypes.data for array in arrays]
        for number, column in enumerate(table.columns):
            if column.type == pa.float64() and not column.null_count and len(column) == len(joined):
                chunks = [chunk for chunk in column.chunks if len(chunk)]
                if [chunk.to_numpy().ctypes.data for chunk in chunks] == addresses:
                    table = table.set_column(number, table.field(number), as_arrow(joined))
    return joined, table


def group_numbers(table: pa.Table, by: Sequence[str]) -> Ints:
    """Equal for the rows of one `--by` group. A blank value makes a group like any other."""
    numbers = np.zeros(len(table), dtype=np.int64)
    for name in by:
        numbers = tables.paired(numbers, tables.codes(table[name]) - tables.BLANK)
    return numbers


def first_positions(rows: Rows, group: Ints) -> Ints:
    """For each group number, where that group first appeared in the input."""
    first = np.full(group.max(initial=0) + 1, np.iinfo(np.int64).max)
    np.minimum.at(first, group, rows.position)
    return first


class Relation:
    """Rows with their groups and parts. Parts are local to a group."""

    def __init__(self, rows: Rows, roles: Roles) -> None:
        self.rows = rows
        self.roles = roles
        self.group = group_numbers(rows.table, roles.by)
        self.part = self._part_numbers()

    def part_totals(self) -> Floats:
        """For each part number, the sum of its rows' probabilities."""
        return totals_by(self.part, self.rows.prob)

    def overfull(self) -> tuple[Ints, Floats]:
        """The first row and the total of each part whose total is above 1, in input order."""
        totals = np.bincount(self.part, self.rows.prob)  # the slack is far above its rounding
        if totals.max(initial=0) <= 1 + TOTAL_SLACK:
            return np.empty(0, dtype=np.int64), np.empty(0)
        rows = np.flatnonzero(totals[self.part] > 1 + TOTAL_SLACK)
        rows = rows[stable_order(self.rows.position[rows])]
        rows = rows[np.sort(np.unique(self.part[rows], return_index=True)[1])]
        return rows, totals[self.part[rows]].astype(float)

    def normalize(self) -> int:
        """Scale down each part whose total is above 1. Returns how many there were."""
        totals = self.part_totals()
        overfull = totals > 1 + NO_REMAINDER
        self.rows = replace(
            self.rows, prob=self.rows.prob / np.where(overfull, totals, 1)[self.part]
        )
        return int(overfull.sum())

    def sort(self, ties: str = "equal") -> tuple[Ints, Ranked]:
        """The rows by group, score and input order, and the same as `Ranked`."""
        rows = self.rows
        in_input_order = (rows.position[1:] > rows.position[:-1]).all()
        keys: list[Floats | Ints] = [] if in_input_order else [rows.position]
        keys += (
            [-rows.sort_key]
            if rows.sort_key_remainder is None
            else [-rows.sort_key_remainder, -rows.sort_key]
        )
        keys += (
            [first_positions(rows, self.group).argsort().argsort()[self.group]]
            if self.roles.by
            else []
        )
        order = stable_order(keys.pop(0))
        while keys:
            order = order[stable_order(keys.pop(0)[order])]

        group = self.group[order] if self.roles.by else self.group
        if ties == "first":
            tie = np.arange(len(order))
        else:
            heads = run_heads(rows.sort_key[order]) | run_heads(group)
            if rows.sort_key_remainder is not None:
                heads |= run_heads(rows.sort_key_remainder[order])
            tie = heads.astype(np.int64)
            np.cumsum(tie, out=tie)
        return order, Ranked(rows.prob[order], self.part[order], tie, group)

    def _part_numbers(self) -> Ints:
        if self.roles.part is None:
            return np.arange(len(self.rows))
        part = tables.codes(self.rows.table[self.roles.part])
        alone = np.flatnonzero(part == tables.BLANK)
        part[alone] = part.max(initial=0) + 1 + np.arange(len(alone))
        return tables.paired(self.group, part) if self.roles.by else part
