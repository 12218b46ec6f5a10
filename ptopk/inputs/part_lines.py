"""The lines of an output that has one for each part, with columns that a kind has computed."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from ptopk.read.names import unique_names
from ptopk.read.rows.layout import Layout, Measure, Roles


def part_lines(
    parts: pa.Table,
    id_columns: Sequence[str],
    computed: Mapping[str, pa.Array],
    measures: tuple[Measure, ...],
    layout: Layout,
) -> tuple[pa.Table, Layout]:
    """Return the table `parts` with the `computed` columns after its own, and the new layout.

    `parts` has the `--by` columns and then the `id_columns`, and one of them is renamed if a
    computed column has its name. `measures` gives the computed columns' roles, and `layout` is the
    input's.
    """
    keys = unique_names([*computed, *parts.column_names])[len(computed) :]
    lines = pa.table([*parts.columns, *computed.values()], [*keys, *computed])
    roles = Roles(
        measures,
        part=tuple(keys[parts.column_names.index(name)] for name in id_columns),
        by=tuple(keys[: len(layout.roles.by)]),
        derived=tuple(computed),
    )
    return lines, layout._replace(schema=lines.schema, roles=roles)
