"""Adding the columns that a terminal table or a chart shows, and that data formats do not get."""

import numpy as np
import pyarrow as pa

from ptopk.read.names import unique_names
from ptopk.write.display import Display, Result


def with_view_columns(table: pa.Table, display: Display) -> Result:
    """Return the table with the extra columns for people, and a display that matches it.

    Lines without a name get a column that says where they are in the input. Shrunk scores are put
    right after the raw ones, which are added if no column has them. If the user chose the columns,
    nothing changes.
    """
    if display.has_chosen_columns:
        return Result(table, display)
    lines, names = display.lines, table.column_names

    def insert_column(index: int, name: str, column: pa.Array) -> str:
        """Add a column that will be shown at `index`, and return its name, made unique."""
        nonlocal table
        name = unique_names([*names, name])[-1]
        table = table.append_column(name, column)
        names.insert(index, name)
        return name

    if display.locate and lines.position is not None:
        name = insert_column(names.index(display.rank) + 1, *display.locate(lines.position))
        display = display._replace(labels=[name], locate=None)
    if display.shrunk_column and lines.raw_score is not None:
        raw_column = display.score
        if display.raw_name or raw_column not in names or raw_column == display.shrunk_column:
            column = pa.array(lines.raw_score, mask=np.isnan(lines.raw_score))
            raw_column = insert_column(
                names.index(display.shrunk_column), display.raw_name or "raw_score", column
            )
            display = display._replace(
                score=raw_column, other_measures=[display.score or "", *display.other_measures]
            )
        names.remove(display.shrunk_column)
        names.insert(names.index(str(raw_column)) + 1, display.shrunk_column)
    return Result(table.select(names), display)
