"""Arranging paired observations into a table of items × parts, without gaps, for each group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.text import as_text, quoted_cells
from ptopk.errors import UsageError, counted
from ptopk.inputs.observations.options import MOST_PAIRED_PARTS, ObservationOptions
from ptopk.inputs.observations.summaries import in_group
from ptopk.read.names import unique_names
from ptopk.scan.result import FinishedScan
from ptopk.scan.rows import Rows
from ptopk.util.arrays import Ints, in_order_of_appearance, run_bounds, run_totals, stable_order
from ptopk.util.double_double import FloatOrDoubleDouble, dd_add, dd_distance


@dataclass
class ObservedRows(Rows):
    """Rows of paired observations. The long form has one column of scores, the wide form many."""

    scores: FloatOrDoubleDouble  # rows × columns of scores; NaN where one is missing


class ItemTables:
    """Paired observations, checked and arranged by group, item and part.

    A cell is one part's observation on one item. An item is complete if every part of its group has
    a cell for it, and `item_count` counts those. `parts` has a line for each part, with its id in
    `part_columns`, and `part_group` has its group. Groups and items are numbered in input order,
    and a group's parts in the order of their names.
    """

    def __init__(self, rows: ObservedRows, scan: FinishedScan, options: ObservationOptions) -> None:
        self._options = options
        self._rows, self._scan, self._roles = rows, scan, scan.layout.roles
        roles, width = self._roles, rows.scores.shape[1]
        group, self._group_rows = rows.numbered_groups(roles.by)
        item = rows.groups([*roles.by, *roles.ids]) if roles.ids else np.arange(len(rows))
        item, self._item_rows = in_order_of_appearance(item)
        self._item_group = group[self._item_rows]
        part = self._named_parts(group) if roles.part else self._wide_parts(group)
        self._parts_in_group = np.bincount(self.part_group)
        self._check_limit()

        cells = np.repeat(item, width), part, rows.scores.ravel()
        if (is_missing := np.isnan(cells[2])).any():
            cells = cells[0][~is_missing], cells[1][~is_missing], cells[2][~is_missing]
        self._item, self._part, self._score = self._averaged(*cells)
        parts_with_item = np.bincount(self._item, minlength=len(self._item_rows))
        self._is_complete = parts_with_item == self._parts_in_group[self._item_group]
        self.item_count = int(self._is_complete.sum())
        self._check_items()

    def _check_items(self) -> None:
        """Refuse incomplete items, or note that they are left out, and refuse too few items."""
        scan, may_lack = self._scan, self._options.skip_missing
        incomplete = len(self._is_complete) - self.item_count
        if incomplete and may_lack:
            left_out = counted(incomplete, "item")
            advice = (
                f". To use every observation, {self._unpairing_advice}" * self._most_items_have_gaps
            )
            scan.note(
                "items-left-out",
                f"left out {left_out} for all parts, since some lack them; "
                f"{self._describe_worst_gaps()}{advice}",
            )
        elif incomplete and not scan.total.faults.count:
            self._refuse_gaps()
        if may_lack or not scan.total.faults.count:
            self._refuse_few_items()
        scan.raise_first()

    def tables(self) -> Iterator[FloatOrDoubleDouble]:
        """Yield each group's scores as complete items × parts.

        A table has two items or more, except under `ptopk check`, which goes on after a fault.
        """
        items = np.flatnonzero(self._is_complete)
        items = items[stable_order(self._item_group[items])]
        widths = self._parts_in_group[self._item_group[items]]
        start = np.full(len(self._is_complete), -1)
        start[items] = np.cumsum(widths) - widths
        column = np.arange(len(self.part_group)) - np.searchsorted(self.part_group, self.part_group)
        kept = slice(None) if self._is_complete.all() else self._is_complete[self._item]
        cells = np.empty(widths.sum(), self._score.dtype)
        cells[start[self._item[kept]] + column[self._part[kept]]] = self._score[kept]
        ends = np.cumsum(self._complete_items() * self._parts_in_group)
        for group_cells, size in zip(
            np.split(cells, ends[:-1]), self._parts_in_group.tolist(), strict=False
        ):
            yield group_cells.reshape(-1, size)

    def _named_parts(self, group: Ints) -> Ints:
        """Number the parts of the long form, and return each row's part, given its `group`."""
        rows, roles = self._rows, self._roles
        part, firsts = rows.numbered_groups(roles.keys)
        parts = tables.take(rows.table.select(roles.keys), firsts)
        return self._in_order_of_names(parts, roles.part, group[firsts])[part]

    def _wide_parts(self, group: Ints) -> Ints:
        """Number the parts of the wide form, and return each score's part, row after row."""
        names, by = self._roles.measured, list(self._roles.by)
        groups = np.repeat(np.arange(len(self._group_rows)), len(names))
        keys = tables.take(self._rows.table.select(by), self._group_rows[groups]).columns
        column = pa.array(names * len(self._group_rows), pa.string())
        parts = pa.table([*keys, column], unique_names([*by, "part"]))
        number = self._in_order_of_names(parts, parts.column_names[-1:], groups)
        return number.reshape(-1, len(names))[group].ravel()

    def _in_order_of_names(self, parts: pa.Table, id_columns: Sequence[str], group: Ints) -> Ints:
        """Sort the parts by group and name, and return the new number of each line of `parts`.

        This sets `self.parts`, `self.part_group` and `self.part_columns`.
        """
        names = pa.table({name: as_text(tables.comparable_ids(parts[name])) for name in id_columns})
        sort_keys = [(pc.field(number), "ascending") for number in range(len(id_columns))]
        order = pc.sort_indices(names, sort_keys).to_numpy().astype(np.int64)
        order = order[stable_order(group[order])]
        self.parts, self.part_group = tables.take(parts, order), group[order]
        self.part_columns = id_columns
        return np.argsort(order)

    @property
    def _most_items_have_gaps(self) -> bool:
        """Whether most items lack some part."""
        return 2 * self.item_count < len(self._is_complete)

    @property
    def _unpairing_advice(self) -> str:
        """The change of flags that takes the observations as independent."""
        if self._roles.part:
            return "leave out --paired"
        if self._options.paired:
            return "use --independent in place of --paired"
        return "add --independent"

    def _name(self, part: int) -> str:
        return quoted_cells(self.parts, self.part_columns, part)

    def _check_limit(self) -> None:
        if (most := int(self._parts_in_group.max(initial=0))) > MOST_PAIRED_PARTS:
            fix = "use a narrower pattern for --wide"
            if self._roles.part:
                fix = (
                    "check that -g and --paired are not swapped, or keep fewer parts with --where "
                    "or --by"
                )
            raise UsageError(
                f"{most:,} paired parts are above the limit of {MOST_PAIRED_PARTS:,}; {fix}"
            )

    def _averaged(
        self, item: Ints, part: Ints, score: FloatOrDoubleDouble
    ) -> tuple[Ints, Ints, FloatOrDoubleDouble]:
        """Average the scores that share an item and a part, and return the three arrays anew."""
        cell = tables.pair_codes(item, part)
        if (repeated := int((np.bincount(cell) > 1).sum())) == 0:
            return item, part, score
        if not self._options.average_by:
            self._scan.note(
                "averaged-repeats",
                f"averaged a part's rows on one item, in {counted(repeated, 'case')}; that is "
                "right for repeats, such as epochs or seeds, which are not items of their own. Add "
                "a column to --paired only if different items share an id, as in two test suites",
            )
        # Sorting by score keeps the order of the rows from changing a sum.
        order = stable_order(score)
        order = order[stable_order(cell[order])]
        bounds, score = run_bounds(cell[order]), score[order]
        least, sizes = score[bounds[:-1]], np.diff(bounds)
        above = run_totals(dd_distance(np.repeat(least, sizes), score), bounds) / sizes
        mean = dd_add(least, above) if np.iscomplexobj(least) else least + above
        return item[order[bounds[:-1]]], part[order[bounds[:-1]]], mean

    def _complete_items(self) -> Ints:
        """Return each group's number of complete items."""
        return np.bincount(self._item_group[self._is_complete], minlength=len(self._parts_in_group))

    def _describe_worst_gaps(self, group: int | None = None) -> str:
        """Return words that name the part which lacks the most items, in `group` or in any."""
        items = np.bincount(self._item_group)[self.part_group]
        lacking = items - np.bincount(self._part, minlength=len(items))
        part = int((lacking if group is None else lacking * (self.part_group == group)).argmax())
        return f"part {self._name(part)} lacks the most, {lacking[part]:,} of {items[part]:,}"

    def _refuse_gaps(self) -> None:
        """Add a fault at the first row of each item that some part lacks."""
        short, table, roles = np.flatnonzero(~self._is_complete), self._rows.table, self._roles
        fix = "add the row, or add --skip-missing to leave such items out for all parts"
        if self.item_count and self._most_items_have_gaps:
            fix = (
                f"if the parts were not measured on the same items, {self._unpairing_advice}. "
                "If they were, --skip-missing leaves out every item with a gap, which is most of "
                "them"
            )
        elif not self.item_count:
            fix = (
                f"no item has all the parts, and {self._describe_worst_gaps()}. Correct its name "
                f"or drop it with --where, or {self._unpairing_advice} if each part had items of "
                "its own"
            )

        def describe(index: int) -> str:
            item, row = short[index], int(self._item_rows[short[index]])
            parts = np.flatnonzero(self.part_group == self._item_group[item])
            part = int(np.setdiff1d(parts, self._part[self._item == item])[0])
            return (
                f"part {self._name(part)} lacks item "
                f"{quoted_cells(table, roles.ids, row)}{in_group(table, roles, row)}; {fix}"
            )

        self._scan.add_faults(self._rows.position[self._item_rows[short]], describe, roles.ids[:1])

    def _refuse_few_items(self) -> None:
        """Add a fault for each group that has fewer than two complete items."""
        complete, roles = self._complete_items(), self._roles
        groups = np.flatnonzero(complete < 2)

        def describe(index: int) -> str:
            group = int(groups[index])
            fix = "add more items" + (", or leave the group out with --where" if roles.by else "")
            if (self._item_group == group).sum() > complete[group]:
                fix = f"{self._describe_worst_gaps(group)}, so add its items or leave that part out"
                fix += (
                    f". If the parts were not measured on the same items, {self._unpairing_advice}"
                )
            place = in_group(self._rows.table, roles, int(self._group_rows[group]))
            return (
                f"paired means need two items or more to show their spread, and the parts{place} "
                f"share {'only one' if complete[group] else 'none'}; {fix}"
            )

        self._scan.add_faults(self._rows.position[self._group_rows[groups]], describe)
