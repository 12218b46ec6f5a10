"""The columns of a result table: which of the input's come along, and what stands around them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ptopk.options import Roles
from ptopk.util.text import as_arrow
from ptopk.write.display import MEMBERSHIP, RANK

_OWN_COLUMNS = {
    RANK, MEMBERSHIP, "topk_prob", "rank_prob", "set_prob", "log10_set_prob", "expected_rank",
}  # fmt: skip
_NAME_LIKE = re.compile(r"(?i)name|title|label")


def carried(names: Sequence[str], roles: Roles, per_part: bool, added: Sequence[str]) -> list[str]:
    """The input's columns that a result repeats. Those of an earlier result would be stale."""
    if per_part and roles.part is not None:
        names = roles.keys
    replaced = (_OWN_COLUMNS - set(roles.columns)) | set(added)
    return [name for name in names if name not in replaced]


def label_column(names: Sequence[str], roles: Roles) -> str | None:
    """The column that a person would call a row by."""
    others = [name for name in names if name not in roles.columns]
    ranked = [*filter(_NAME_LIKE.search, others), *others, roles.part]
    return ranked[0] if ranked[0] in names else None


def assemble(before: Mapping[str, Any], inputs: pa.Table, after: Mapping[str, Any]) -> pa.Table:
    def array(column: Any) -> pa.Array:
        if not isinstance(column, np.ndarray):
            return column
        return pa.array(column) if column.dtype == bool else as_arrow(column)

    first, last = ({name: array(c) for name, c in side.items()} for side in (before, after))
    fields = [[pa.field(name, c.type) for name, c in side.items()] for side in (first, last)]
    schema = pa.schema([*fields[0], *inputs.schema, *fields[1]])
    return pa.Table.from_arrays([*first.values(), *inputs.columns, *last.values()], schema=schema)
