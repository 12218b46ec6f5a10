"""What the other columns of the first rows say about how the observations were made.

A column's name is never looked at. A column holds items if most parts share most of its values, and
a part seldom has one of them twice.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.text import invalid_text_rows
from ptopk.arrow.types import JSON_TEXT, flat, is_number, is_text
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.layout import Roles
from ptopk.scan.collector import Head
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Ints, in_order_of_appearance, place_in_run, run_bounds, stable_order

FIRST_ROWS = 1 << 14
_MOST_COLUMNS = 16  # bounds the time: the leftmost are looked at
_LEAST_ITEMS = 3
_MOST_REPEATS = 0.1  # as a share of the rows
LEAST_WHOLE_ITEMS = 0.25  # the share of the items that pairing must keep, to be worth offering


def collect(head: Head[Rows], batch: Batch, ids: pa.Table) -> None:
    """Keep the batch's rows that are among the first, with their `ids` and their other columns."""
    columns = batch.columns
    if not batch.in_head or not len(batch):
        return
    places = batch.places(np.arange(min(len(batch), FIRST_ROWS)))
    if not len(places := places[places < FIRST_ROWS]):
        return
    taken = {*columns.used, *columns.roles.columns}
    names = [name for name in columns.stored if name not in taken and _is_id(columns.types[name])]
    table = ids[: len(places)]
    for name, cells in columns.peek(batch.piece, names[:_MOST_COLUMNS], places).items():
        if _is_id(cells.type) and (columns.reader.is_text or not len(invalid_text_rows(cells))):
            table = table.append_column(name, flat(cells))
    head.add(Rows(table, batch.positions(np.arange(len(places)))), places)


def _is_id(kind: pa.DataType) -> bool:
    """Whether values of this type can name an item."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind != JSON_TEXT and (is_text(kind) or is_number(kind) or pa.types.is_temporal(kind))


class ItemColumn(NamedTuple):
    name: str
    whole_share: float  # of its items, those that every part of their group has
    has_blanks: bool


class FirstRows:
    """The first rows of the input. `is_whole_input` is true if there are no others."""

    def __init__(self, head: Head[Rows], roles: Roles, valid_rows: int) -> None:
        rows = Rows.concat(head.rows).in_input_order()
        self.is_whole_input = len(rows) == valid_rows
        if not self.is_whole_input:
            rows = rows.take(_equally_many_of_each(rows.groups(roles.keys)))
        self._table = rows.table.drop_columns(roles.keys)
        self._part, first_rows = in_order_of_appearance(rows.groups(roles.keys))
        self._group = in_order_of_appearance(rows.groups(roles.by))[0]
        self._parts_in_group = np.bincount(self._group[first_rows])

    def item_column(self) -> ItemColumn | None:
        """The column whose values are likeliest to be items that all parts were measured on."""
        columns = map(self._as_items, self._candidates())
        return max(filter(None, columns), key=lambda column: column.whole_share, default=None)

    def _candidates(self) -> Iterator[str]:
        """Rule out most columns cheaply, by a few values of the first part.

        Items are seldom repeated there. Unlike row numbers and measurements, they recur elsewhere.
        """
        of_first_part = tables.take(self._table, np.flatnonzero(self._part == 0)[:100])
        for name in self._table.column_names:
            values = of_first_part[name].unique()
            if 2 * len(values) >= len(of_first_part):
                rows_with_them = pc.sum(pc.is_in(self._table[name], values)).as_py()
                if rows_with_them > len(of_first_part):
                    yield name

    def _as_items(self, name: str) -> ItemColumn | None:
        """Judge one column. None means that its values are no items."""
        value = tables.codes(self._table[name])
        rows = np.flatnonzero(value != tables.BLANK)
        item, first_rows = in_order_of_appearance(tables.paired(self._group[rows], value[rows]))
        item_group = self._group[rows[first_rows]]
        parts_in_group = self._parts_in_group[item_group]
        is_judged = parts_in_group > 1  # a part that is alone in its group shares nothing
        if is_judged.sum() < _LEAST_ITEMS:
            return None
        cells = in_order_of_appearance(tables.paired(item, self._part[rows]))[1]
        parts_with_item = np.bincount(item[cells])
        is_whole = parts_with_item == parts_in_group
        whole_share = float(is_whole[is_judged].mean())
        whole_items = np.bincount(item_group[is_whole], minlength=len(self._parts_in_group))
        holds_items = (
            len(cells) >= (1 - _MOST_REPEATS) * len(value)
            and (2 * parts_with_item > parts_in_group)[is_judged].mean() > 0.5
            and whole_share >= LEAST_WHOLE_ITEMS
            and is_judged.sum() >= _LEAST_ITEMS * (self._parts_in_group > 1).sum()
            and whole_items.min() >= 2  # or else the paired query would be refused
        )
        return ItemColumn(name, whole_share, len(rows) < len(value)) if holds_items else None


def _equally_many_of_each(part: Ints) -> Ints:
    """Choose rows so that a part which the sample cuts short does not seem to lack items.

    Parts with fewer rows than the median are left out. The others keep that many, from their first.
    """
    order = stable_order(part)
    bounds = run_bounds(part[order])
    sizes = np.diff(bounds)
    median = np.sort(sizes)[(len(sizes) - 1) // 2]
    return np.sort(order[(place_in_run(bounds) < median) & np.repeat(sizes >= median, sizes)])
