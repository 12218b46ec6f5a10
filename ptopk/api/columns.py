"""The columns of a result table: which of the input's come along, and what stands around them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.api.invocation import chosen_columns
from ptopk.arrow.text import as_arrow, as_text, matches
from ptopk.arrow.types import flat, is_text
from ptopk.read.rows.layout import Layout, Roles
from ptopk.read.sources.source import SOURCE_COLUMNS
from ptopk.semantics.registry import SEMANTICS, declarations_of
from ptopk.write.display import MEMBERSHIP, RANK

_OWN_COLUMNS = {RANK, MEMBERSHIP}.union(*(declarations_of(name).COLUMNS for name in SEMANTICS))
_SAMPLE = 30
_NUMBER_LIKE = re.compile(r"[-+(]?\$?[\d.,][^a-zA-Z]*([eET][^a-zA-Z]+)?")
_NAMELESS = re.compile(r"column_\d+")
_NAME_LIKE = re.compile(r"(?i)name|title|label")


def carried(names: Sequence[str], roles: Roles, per_part: bool, added: Sequence[str]) -> list[str]:
    """The input's columns that a result repeats. Those of an earlier result would be stale."""
    if per_part and roles.part:
        names = roles.keys
    replaced = (_OWN_COLUMNS - set(roles.columns)) | {*added, *roles.derived}
    return [*(name for name in names if name not in replaced), *roles.derived]


def chosen_inputs(
    layout: Layout, per_part: bool, given: Sequence[str], before: list[str], after: list[str]
) -> list[str]:
    """The carried columns that `--columns` asks for, of a result with these columns of its own."""
    inputs = carried(layout.schema.names, layout.roles, per_part, [*before, *after])
    chosen = set(chosen_columns(given, [*before, *inputs, *after]))
    return [name for name in inputs if name in chosen]


def label_column(names: Sequence[str], roles: Roles) -> str | None:
    """The column that a person would call a row by."""
    others = [name for name in names if name not in (*roles.columns, *roles.derived)]
    ranked = [*filter(_NAME_LIKE.search, others), *others, *roles.part]
    return next((name for name in ranked if name in names), None)


def telling_columns(inputs: pa.Table, roles: Roles) -> list[str]:
    """What a view calls these lines by: a column of words if there is one, or two of ids."""
    own_names = [name for name in inputs.column_names if name not in SOURCE_COLUMNS]
    if (label := label_column(own_names, roles)) is None or label in roles.part:
        return [name for name in roles.part if name in inputs.column_names]
    sample = inputs[:_SAMPLE]
    with_role = {*roles.columns, *roles.derived}
    others = [name for name in own_names if name not in with_role][:_SAMPLE]

    def cells(name: str) -> list[str]:
        column = sample[name]
        is_plain = is_text(flat(column).type) or pa.types.is_integer(column.type)
        return list(as_text(column).fill_null("").to_pylist()) if is_plain else []

    def is_wordy(name: str) -> bool:
        """Whether most lines differ in this column, and most of its cells are words."""
        distinct = set(cells(name)) - {""}
        numbers = sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in distinct)
        return 2 * len(distinct) > len(sample) and 2 * numbers < len(distinct)

    if not (_NAME_LIKE.search(label) and any(cells(label))):
        named_first = sorted(others, key=lambda name: bool(_NAMELESS.fullmatch(name)))
        label = next(filter(is_wordy, named_first), label)
    repeats = label == others[0] and 0 < len(set(cells(label))) < len(sample) and not roles.by
    return others[:2] if repeats else [label]


def are_names(inputs: pa.Table, labels: Sequence[str]) -> bool:
    """Whether these columns name a line. One of decimals is only a measurement without a role."""
    if not labels or _NAME_LIKE.search(labels[0]) or labels[0].lower().endswith("id"):
        return bool(labels)
    sample = inputs[labels[0]][:_SAMPLE]
    if pa.types.is_floating(sample.type) or is_text(sample.type):
        return not matches(as_text(sample), r"^\s*-?\d*\.\d+\s*$").any()
    return True


def assemble(before: Mapping[str, Any], inputs: pa.Table, after: Mapping[str, Any]) -> pa.Table:
    def array(column: Any) -> pa.Array:
        if not isinstance(column, np.ndarray):
            return column
        return pa.array(column) if column.dtype == bool else as_arrow(column)

    first, last = ({name: array(c) for name, c in side.items()} for side in (before, after))
    fields = [[pa.field(name, c.type) for name, c in side.items()] for side in (first, last)]
    schema = pa.schema([*fields[0], *inputs.schema, *fields[1]])
    return pa.Table.from_arrays([*first.values(), *inputs.columns, *last.values()], schema=schema)
