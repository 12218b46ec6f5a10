"""Rows that a scan keeps, with whatever numbers their kind of input adds to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow
from ptopk.util.arrays import Floats, Ints, stable_order

_MANY_ROWS = 1 << 20


@dataclass
class Rows:
    """In any order. A subclass may add fields that are arrays, dictionaries of arrays, or None."""

    table: pa.Table
    position: Ints  # rises in input order

    def __len__(self) -> int:
        return len(self.position)

    def take(self, which: Ints) -> Self:
        return type(self)(**taken(vars(self), which))

    def in_input_order(self) -> Self:
        is_sorted = (self.position[1:] > self.position[:-1]).all()
        return self if is_sorted else self.take(stable_order(self.position))

    def groups(self, by: Sequence[str]) -> Ints:
        """Equal for the rows of one `--by` group. A blank value makes a group like any other."""
        return tables.group_codes(self.table, by, len(self))

    def first_positions(self, group: Ints) -> Ints:
        """For each group number, where that group first appeared in the input."""
        first = np.full(group.max(initial=0) + 1, np.iinfo(np.int64).max)
        np.minimum.at(first, group, self.position)
        return first

    @classmethod
    def concat(cls, many: Sequence[Self]) -> Self:
        table = tables.concat([rows.table for rows in many])
        many = [rows for rows in many if len(rows)] or many[:1]
        fields = {}
        for name in vars(many[0]).keys() - {"table"}:
            pieces = [getattr(rows, name) for rows in many]
            fields[name] = whole = joined(pieces)
            if len(table) > _MANY_ROWS and getattr(whole, "dtype", None) == np.float64:
                table = _sharing(table, pieces, whole)
        return cls(table=table, **fields)


def taken(values: Any, which: Ints | slice) -> Any:
    """Some rows of a field, or of each in a dictionary."""
    if isinstance(values, dict):
        return {name: taken(inner, which) for name, inner in values.items()}
    if isinstance(values, pa.Table):
        return values[which] if isinstance(which, slice) else tables.take(values, which)
    return None if values is None else values[which]


def joined(pieces: list[Any]) -> Any:
    """One field of several sets of rows."""
    if len(pieces) == 1 or pieces[0] is None:
        return pieces[0]
    if isinstance(pieces[0], dict):
        return {name: joined([piece[name] for piece in pieces]) for name in pieces[0]}
    return np.concatenate(pieces)


def _sharing(table: pa.Table, pieces: list[Floats], whole: Floats) -> pa.Table:
    """A column that the pieces are views of becomes a view of their join, to be held only once."""
    addresses = [piece.ctypes.data for piece in pieces]
    for number, column in enumerate(table.columns):
        if column.type == pa.float64() and not column.null_count:
            chunks = [chunk for chunk in column.chunks if len(chunk)]
            if [chunk.to_numpy().ctypes.data for chunk in chunks] == addresses:
                table = table.set_column(number, table.field(number), as_arrow(whole))
    return table
