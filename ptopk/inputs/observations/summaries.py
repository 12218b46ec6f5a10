"""What the output and the messages say of each part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ptopk.arrow.text import as_arrow, quoted_cells
from ptopk.inputs.part_lines import part_lines
from ptopk.read.rows.layout import Layout, Measure, Roles
from ptopk.util.arrays import Floats
from ptopk.util.double_double import EXACT_WHOLE, FloatOrDoubleDouble

OBSERVATIONS, MEAN_SCORE, MEAN_SE = "observations", "mean_score", "mean_se"


class Summaries(NamedTuple):
    """Each part's number of observations, its mean and the mean's standard error.

    NaN stands where a part has no mean or no error.
    """

    observations: Floats
    mean: FloatOrDoubleDouble
    error: Floats

    def lines(
        self, parts: pa.Table, id_columns: Sequence[str], layout: Layout
    ) -> tuple[pa.Table, Layout]:
        """Return the output's lines, one for each part, and their layout.

        `parts` has the `--by` columns and then the `id_columns`, and `layout` is the input's. A
        column of `parts` is renamed if a summary column has its name.
        """
        count = self.observations
        is_whole = ((count % 1 == 0) & (count < EXACT_WHOLE)).all()
        computed = {OBSERVATIONS: as_arrow(count.astype(np.int64) if is_whole else count)}
        for name, values in ((MEAN_SCORE, self.mean.real), (MEAN_SE, self.error)):
            gaps = np.isnan(values)
            computed[name] = pa.array(values, mask=gaps) if gaps.any() else as_arrow(values)
        measures = tuple(
            map(Measure, ("score", "count", "se"), (MEAN_SCORE, OBSERVATIONS, MEAN_SE))
        )
        return part_lines(parts, id_columns, computed, measures, layout)


def in_group(table: pa.Table, roles: Roles, row: int) -> str:
    """Return " in group G" for a message about this row of the table, or "" without `--by`."""
    return f" in group {quoted_cells(table, roles.by, row)}" if roles.by else ""
