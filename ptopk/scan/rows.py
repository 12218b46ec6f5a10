"""Rows that a scan keeps, with whatever numbers their kind of input adds to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow
from ptopk.util.arrays import Floats, Ints, in_order_of_appearance, stable_order

# Above this many rows, `concat` avoids holding a column both in the table and in a field.
_MANY_ROWS = 1 << 20


@dataclass
class Rows:
    """Rows of the input, in any order, each with its position.

    A subclass may add fields that are arrays with an entry for each row, dictionaries of such
    arrays, or None. `take` and `concat` handle those too.
    """

    table: pa.Table
    position: Ints  # each row's source and line as one number, which rises in input order

    def __len__(self) -> int:
        return len(self.position)

    def take(self, which: Ints) -> Self:
        return type(self)(**take_rows(vars(self), which))

    def in_input_order(self) -> Self:
        is_sorted = (self.position[1:] > self.position[:-1]).all()
        return self if is_sorted else self.take(stable_order(self.position))

    def groups(self, by: Sequence[str]) -> Ints:
        """Return a code for each row, which is equal for rows that agree in the columns `by`.

        A blank value makes a group like any other.
        """
        return tables.group_codes(self.table, by, len(self))

    def numbered_groups(self, by: Sequence[str]) -> tuple[Ints, Ints]:
        """Return each row's group, numbered in order of appearance, and each group's first row."""
        return in_order_of_appearance(self.groups(by))

    def first_positions(self, group: Ints) -> Ints:
        """Return each group's first position in the input. `group` has each row's group number."""
        first = np.full(group.max(initial=0) + 1, np.iinfo(np.int64).max)
        np.minimum.at(first, group, self.position)
        return first

    @classmethod
    def concat(cls, row_sets: Sequence[Self]) -> Self:
        table = tables.concat([rows.table for rows in row_sets])
        row_sets = [rows for rows in row_sets if len(rows)] or row_sets[:1]
        fields = {}
        for name in vars(row_sets[0]).keys() - {"table"}:
            pieces = [getattr(rows, name) for rows in row_sets]
            fields[name] = whole = concat_rows(pieces)
            if len(table) > _MANY_ROWS and getattr(whole, "dtype", None) == np.float64:
                table = _with_shared_column(table, pieces, whole)
        return cls(table=table, **fields)


def take_rows(values: Any, which: Ints | slice) -> Any:
    """Return the rows `which` of an array, a table, or each value of a dictionary.

    None stays None.
    """
    if isinstance(values, dict):
        return {name: take_rows(inner, which) for name, inner in values.items()}
    if isinstance(values, pa.Table):
        return values[which] if isinstance(which, slice) else tables.take(values, which)
    return None if values is None else values[which]


def concat_rows(pieces: list[Any]) -> Any:
    """Concatenate arrays, or dictionaries of arrays key by key. A list of None gives None."""
    if len(pieces) == 1 or pieces[0] is None:
        return pieces[0]
    if isinstance(pieces[0], dict):
        return {name: concat_rows([piece[name] for piece in pieces]) for name in pieces[0]}
    return np.concatenate(pieces)


def _with_shared_column(table: pa.Table, pieces: list[Floats], whole: Floats) -> pa.Table:
    """Return the table with `whole` in place of any column whose chunks are the `pieces`.

    `whole` is the concatenation of `pieces`. Sharing its memory holds the numbers only once.
    """
    addresses = [piece.ctypes.data for piece in pieces]
    for number, column in enumerate(table.columns):
        if column.type == pa.float64() and not column.null_count:
            chunks = [chunk for chunk in column.chunks if len(chunk)]
            if [chunk.to_numpy().ctypes.data for chunk in chunks] == addresses:
                table = table.set_column(number, table.field(number), as_arrow(whole))
    return table
