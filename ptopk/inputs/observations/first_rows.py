"""Guessing from the first rows whether a column without a role holds items.

Items are what all parts were measured on, such as questions. A column holds items if most parts
share most of its values, and a part seldom has one of them twice. Its name is never looked at.

In a trial with *replicates*, a part has every item several times, and equally often. Many other
columns look like that, so such a column counts only if the scores depend on it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy  # which loads `scipy.special` only when it is used

from ptopk.arrow import tables
from ptopk.arrow.types import JSON_TEXT, flat, is_number, is_text
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.layout import Roles
from ptopk.scan.collector import Head
from ptopk.scan.rows import Rows
from ptopk.util.arrays import (
    Floats,
    Ints,
    in_order_of_appearance,
    place_in_run,
    run_bounds,
    stable_order,
)

FIRST_ROWS = 1 << 14  # how many rows at the start of the input are looked at
_MOST_COLUMNS = 16  # only this many columns, the leftmost, are looked at, to bound the time
_LEAST_ITEMS = 3  # fewer distinct values in a group are not taken for items
# The largest share of rows that may lack an item, or repeat one more often than is usual.
_MOST_REPEATS = 0.1
# Pairing keeps only the complete items, which every part has. It is suggested only if they are at
# least this share of all items.
LEAST_COMPLETE_SHARE = 0.25
SIGNIFICANCE = 0.001  # the level of a statistical test whose result decides about a note
_SCORE = "\0score"  # the head's column of scores, under a name that no input has


def collect(head: Head[Rows], batch: Batch, ids: pa.Table) -> None:
    """Add to `head` the batch's rows that are among the input's first.

    They keep their scores, the columns of `ids`, and those without a role that might hold items.
    """
    columns = batch.columns
    if not batch.in_head or not len(batch):
        return
    piece_rows = batch.piece_rows(np.arange(min(len(batch), FIRST_ROWS)))
    if not len(piece_rows := piece_rows[piece_rows < FIRST_ROWS]):
        return
    taken = {*columns.used, *columns.roles.columns}
    names = [
        name for name in columns.stored if name not in taken and _can_be_id(columns.types[name])
    ]
    table = ids[: len(piece_rows)].append_column(
        _SCORE, [batch.first_measure.exact[: len(piece_rows)].real]
    )
    for name, cells in columns.peek(batch.piece, names[:_MOST_COLUMNS], piece_rows).items():
        if _can_be_id(cells.type) and not len(columns.reader.invalid_text_rows(cells)):
            table = table.append_column(name, flat(cells))
    head.add(Rows(table, batch.positions(np.arange(len(piece_rows)))), piece_rows)


def _can_be_id(dtype: pa.DataType) -> bool:
    """Say whether values of this type can name an item."""
    dtype = dtype.value_type if pa.types.is_dictionary(dtype) else dtype
    return dtype != JSON_TEXT and (
        is_text(dtype) or is_number(dtype) or pa.types.is_temporal(dtype)
    )


class ItemColumn(NamedTuple):
    """A column that seems to hold items."""

    name: str
    complete_share: float  # the share of its items that every part of their group has
    has_blanks: bool
    item_count: int


class FirstRows:
    """The first rows of the input, in which `item_column` looks for items.

    `valid_rows` counts the whole input. `is_whole_input` is true if the head has all of them.
    """

    def __init__(self, head: Head[Rows], roles: Roles, valid_rows: int) -> None:
        rows = Rows.concat(head.rows).in_input_order()
        self.is_whole_input = len(rows) == valid_rows
        if not self.is_whole_input:
            rows = rows.take(_equally_many_of_each(rows.groups(roles.keys)))
        self._table = rows.table.drop_columns([*roles.keys, _SCORE])
        self._scores = rows.table[_SCORE].to_numpy()
        self._part, first_rows = rows.numbered_groups(roles.keys)
        self._group = rows.numbered_groups(roles.by)[0]
        self._parts_in_group = np.bincount(self._group[first_rows])

    def item_column(self) -> ItemColumn | None:
        """Return the column that is likeliest to hold items, or None if none seems to."""
        columns = map(self._as_items, self._candidates())
        found = filter(None, columns)
        return max(found, key=lambda c: (c.complete_share, c.item_count), default=None)

    def _candidates(self) -> Iterator[str]:
        """Yield the columns that pass a cheap test on a few rows of the first part.

        Items are more numerous there than their replicates. Unlike row numbers and measurements,
        they recur elsewhere.
        """
        of_first_part = np.flatnonzero(self._part == 0)[:100]
        for name, column in zip(self._table.column_names, self._table.columns, strict=True):
            # Arrow cannot look up values of every type, but it can look up their comparable ids.
            ids = column if is_text(column.type) else tables.comparable_ids(column)
            values = ids.take(of_first_part).unique()
            if max(2, len(values)) * len(values) >= len(of_first_part):
                rows_with_them = pc.sum(pc.is_in(ids, values)).as_py()
                if rows_with_them > len(of_first_part):
                    yield name

    def _as_items(self, name: str) -> ItemColumn | None:
        """Describe the column `name` if its values look like items, or else return None."""
        value = tables.codes(self._table[name])
        rows = np.flatnonzero(value != tables.BLANK)
        item, first_rows = in_order_of_appearance(tables.pair_codes(self._group[rows], value[rows]))
        item_group = self._group[rows[first_rows]]
        parts_in_group = self._parts_in_group[item_group]
        is_judged = parts_in_group > 1  # A part that is alone in its group shares nothing.
        if is_judged.sum() < _LEAST_ITEMS:
            return None
        cell, cells = in_order_of_appearance(tables.pair_codes(item, self._part[rows]))
        sizes = np.bincount(cell)  # the number of rows for each pair of an item and a part
        replicates = int(np.bincount(sizes).argmax())
        usual_rows = len(cells) if replicates == 1 else replicates * (sizes == replicates).sum()
        parts_with_item = np.bincount(item[cells])
        is_complete = parts_with_item == parts_in_group
        complete_share = float(is_complete[is_judged].mean())
        complete_items = np.bincount(item_group[is_complete], minlength=len(self._parts_in_group))
        holds_items = (
            usual_rows >= (1 - _MOST_REPEATS) * len(value)
            and (2 * parts_with_item > parts_in_group)[is_judged].mean() > 0.5
            and complete_share >= LEAST_COMPLETE_SHARE
            and is_judged.sum() >= _LEAST_ITEMS * (self._parts_in_group > 1).sum()
            and complete_items.min() >= 2  # A paired query needs two items in each group.
            and (replicates == 1 or _depend_on_item(self._scores[rows], self._part[rows], item))
        )
        has_blanks = len(rows) < len(value)
        return (
            ItemColumn(name, complete_share, has_blanks, len(first_rows)) if holds_items else None
        )


def _depend_on_item(scores: Floats, part: Ints, item: Ints) -> bool:
    """Say whether the scores differ between items beyond chance, by the F-test of a two-way ANOVA.

    The three arrays have an entry for each row, and the items are numbered without gaps.
    """
    with np.errstate(all="ignore"):  # Scores that overflow or never vary give NaN, and so False.
        residuals = scores - (np.bincount(part, scores) / np.bincount(part))[part]
        effects = (np.bincount(item, residuals) / np.bincount(item))[item]
        explained, unexplained = (effects**2).sum(), ((residuals - effects) ** 2).sum()
        freedom, other_freedom = item.max(), len(scores) - item.max() - len(np.unique(part))
        ratio = (explained / freedom) / (unexplained / other_freedom)
    return bool(scipy.special.fdtrc(freedom, other_freedom, ratio) < SIGNIFICANCE)


def _equally_many_of_each(part: Ints) -> Ints:
    """Return the indices of equally many rows of each part, given each row's part.

    This keeps a part that the sample cuts short from seeming to lack items. Parts with fewer rows
    than the median are left out, and the others keep that many of their first rows.
    """
    order = stable_order(part)
    bounds = run_bounds(part[order])
    sizes = np.diff(bounds)
    median = np.sort(sizes)[(len(sizes) - 1) // 2]
    return np.sort(order[(place_in_run(bounds) < median) & np.repeat(sizes >= median, sizes)])
