"""The columns of a result: which input columns it repeats, and which of them label a line."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.api.invocation import Invocation, chosen_columns, select_columns
from ptopk.arrow import tables
from ptopk.arrow.text import as_arrow, as_text, matches, quoted_cells
from ptopk.arrow.types import flat, is_text
from ptopk.errors import DataError
from ptopk.read.rows.layout import Layout, Roles
from ptopk.read.sources.source import SOURCE_COLUMNS
from ptopk.scan.result import ScanResult
from ptopk.semantics.registry import SEMANTICS, declarations_of
from ptopk.util.arrays import Ints
from ptopk.write.display import MEMBERSHIP, RANK, Result

# Every column that `ptopk query` can add, under any semantics.
_COMPUTED_COLUMNS = {RANK, MEMBERSHIP}.union(*(declarations_of(name).COLUMNS for name in SEMANTICS))
_SAMPLE_SIZE = 30  # how many lines, and how many columns, are inspected to choose a label
_NUMBER_LIKE = re.compile(r"[-+(]?\$?[\d.,][^a-zA-Z]*([eET][^a-zA-Z]+)?")
_NAMELESS = re.compile(r"column_\d+")  # the name that a column gets if the input gives it none
_NAME_LIKE = re.compile(r"(?i)name|title|label")


def carried_columns(
    names: Sequence[str], roles: Roles, per_part: bool, added: Sequence[str]
) -> list[str]:
    """Return the input columns, among `names`, that a result repeats, and then the derived ones.

    If parts are ranked, only the part and `--by` columns are repeated. A column is dropped if the
    result adds one of its name (`added`). So is a stale one from an earlier result, such as
    `topk_prob`, unless it has a role in this query.
    """
    if per_part and roles.part:
        names = roles.keys
    replaced = (_COMPUTED_COLUMNS - set(roles.columns)) | {*added, *roles.derived}
    return [*(name for name in names if name not in replaced), *roles.derived]


class Shown(NamedTuple):
    """The columns of a command's result: computed ones on either side of the input's."""

    invocation: Invocation
    per_part: bool  # whether a line stands for a part, if the input has parts
    before: list[str]
    after: list[str]

    def names(self, layout: Layout) -> list[str]:
        """Return the columns that `--columns` asks for, or the usual ones if it is not given.

        Where the parts of rows are ranked, it may also name the rows' other columns. An unknown
        name is an error.
        """
        names, roles, computed = layout.schema.names, layout.roles, [*self.before, *self.after]
        available = [
            *self.before,
            *carried_columns(names, roles, self.per_part, computed),
            *self.after,
        ]
        if self.invocation.columns and not self.invocation.kind.ranks_parts:
            available += carried_columns(names, roles, False, computed)
        return chosen_columns(self.invocation.columns, list(dict.fromkeys(available)))

    def inputs(self, layout: Layout) -> list[str]:
        """Return those of the `names` that come from the input, in its order.

        The scan calls this before it reads the rows, so that a mistyped name fails at once, and
        columns that are not shown are never converted.
        """
        names = [name for name in self.names(layout) if name not in (*self.before, *self.after)]
        if not self.invocation.columns:
            return names
        return [name for name in dict.fromkeys([*layout.schema.names, *names]) if name in names]

    def input_table(self, scan_result: ScanResult, entities: Ints) -> pa.Table:
        """Return the input's columns for the lines of these entities."""
        roles, rows = scan_result.layout.roles, scan_result.model.items.row[entities]
        names = self.inputs(scan_result.layout)
        if self.per_part and roles.part:
            for name in names:
                if name not in (*roles.keys, *roles.derived):
                    _check_one_value_in_each_part(scan_result, rows, name)
        return scan_result.table(rows, names)

    def selected(self, result: Result, layout: Layout) -> Result:
        """Return the result with the columns of `--columns` alone, if that is given."""
        return select_columns(result, self.names(layout) if self.invocation.columns else ())


def _check_one_value_in_each_part(scan_result: ScanResult, rows: Ints, name: str) -> None:
    """Raise an error unless a column is the same in all the kept rows of the parts of `rows`."""
    lines, roles = scan_result.lines, scan_result.layout.roles
    part, value = tables.group_codes(lines, roles.keys, len(lines)), tables.codes(lines[name])
    listed_row = np.full(part.max(initial=0) + 1, -1)
    listed_row[part[rows]] = rows
    other = listed_row[part]
    # A row without an id is a part by itself.
    has_id = tables.id_codes(lines, roles.part) != tables.BLANK
    if len(differing := np.flatnonzero(has_id & (other >= 0) & (value != value[other]))):
        assert scan_result.positions is not None
        row = int(differing[0])
        first, second = (quoted_cells(lines, [name], n) for n in (int(other[row]), row))
        raise DataError.at(
            scan_result.scan.place(int(scan_result.positions[row]), [name]),
            f"part {quoted_cells(lines, roles.part, row)} has both {first} and {second}, "
            "but a line of the result stands for a whole part; leave this column out of -c",
        )


def label_by_name(names: Sequence[str], roles: Roles) -> str | None:
    """Choose the column that a person would call a row by, from the column names alone.

    A column without a role is preferred, above all one that is called something like "name". A part
    column is the last resort.
    """
    others = [name for name in names if name not in (*roles.columns, *roles.derived)]
    preferred = [*filter(_NAME_LIKE.search, others), *others, *roles.part]
    return next((name for name in preferred if name in names), None)


def label_columns(inputs: pa.Table, roles: Roles) -> list[str]:
    """Choose the columns that label the lines of a result in a terminal table or a chart.

    This improves on `label_by_name` by looking at the first cells of `inputs`, and prefers a column
    of distinct words. If every column has a role, the part id is the label. If the label is the
    first column without a role and its values repeat, the next such column joins it as the second
    half of an id, unless `--by` explains the repeats.
    """
    file_columns = [name for name in inputs.column_names if name not in SOURCE_COLUMNS]
    if (label := label_by_name(file_columns, roles)) is None or label in roles.part:
        return [name for name in roles.part if name in inputs.column_names]
    sample = inputs[:_SAMPLE_SIZE]
    with_role = {*roles.columns, *roles.derived}
    others = [name for name in file_columns if name not in with_role][:_SAMPLE_SIZE]

    def cells(name: str) -> list[str]:
        """Return the sampled cells of a text or integer column as text, and none of any other."""
        column = sample[name]
        is_plain = is_text(flat(column).type) or pa.types.is_integer(column.type)
        return list(as_text(column).fill_null("").to_pylist()) if is_plain else []

    def is_wordy(name: str) -> bool:
        """Say whether most sampled cells of a column are distinct, and most are not numbers."""
        distinct = set(cells(name)) - {""}
        numbers = sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in distinct)
        return 2 * len(distinct) > len(sample) and 2 * numbers < len(distinct)

    if not (_NAME_LIKE.search(label) and any(cells(label))):
        nameless_last = sorted(others, key=lambda name: bool(_NAMELESS.fullmatch(name)))
        label = next(filter(is_wordy, nameless_last), label)
    repeats = label == others[0] and 0 < len(set(cells(label))) < len(sample) and not roles.by
    return others[:2] if repeats else [label]


def labels_are_names(inputs: pa.Table, labels: Sequence[str]) -> bool:
    """Say whether the label columns really identify the lines of `inputs`.

    They do not if there are none, or if the first holds decimals and is not called a name or an id:
    then it is only a measurement that has no role.
    """
    if not labels or _NAME_LIKE.search(labels[0]) or labels[0].lower().endswith("id"):
        return bool(labels)
    sample = inputs[labels[0]][:_SAMPLE_SIZE]
    if pa.types.is_floating(sample.type) or is_text(sample.type):
        return not matches(as_text(sample), r"^\s*-?\d*\.\d+\s*$").any()
    return True


def assemble(before: Mapping[str, Any], inputs: pa.Table, after: Mapping[str, Any]) -> pa.Table:
    """Build a result table from the computed columns `before`, the `inputs`, and those `after`.

    The computed columns are NumPy or Arrow arrays, keyed by their names.
    """

    def array(column: Any) -> pa.Array:
        if not isinstance(column, np.ndarray):
            return column
        return pa.array(column) if column.dtype == bool else as_arrow(column)

    first, last = ({name: array(c) for name, c in side.items()} for side in (before, after))
    fields = [[pa.field(name, c.type) for name, c in side.items()] for side in (first, last)]
    schema = pa.schema([*fields[0], *inputs.schema, *fields[1]])
    return pa.Table.from_arrays([*first.values(), *inputs.columns, *last.values()], schema=schema)
