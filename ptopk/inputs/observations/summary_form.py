"""Checking the cells of rows that summarize several observations, with `--count` and `--sd`."""

import numpy as np

from ptopk.inputs.scores import widths
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.normal import StandardError
from ptopk.shell import shell_word

_MOST_OBSERVATIONS = 1e15


class SummaryForm(StandardError):
    """A mean with a count and a standard deviation, which is read as a standard error is."""

    width_option = "sd"

    def prepare(self, cells: ScoreCells) -> None:
        if "sd" in cells.names:
            widths.prepare(cells, "sd")

    def check(self, cells: ScoreCells) -> None:
        count, has_mean = cells["count"], ~np.isnan(cells["score"])
        with np.errstate(invalid="ignore"):  # An infinite count is a fault already.
            is_no_count = (count < 0) | (count % 1 > 0) | (count > _MOST_OBSERVATIONS)
        fix = "--count takes the number of observations, a whole number from 1 to 1e15"
        cells.fault("count", is_no_count | cells.has("count", "%"), "is not a valid count", fix)
        fix = f"drop such rows with --where {shell_word(cells.names['count'] + '>0')}"
        cells.fault(
            "count",
            (count == 0) & has_mean,
            "is the count, but a mean needs at least one observation",
            fix,
        )
        if "sd" in cells.names:
            # A single observation has no deviation, so that cell may be blank.
            cells.replace("sd", np.where((count == 1) & np.isnan(cells["sd"]), 0.0, cells["sd"]))
            widths.check_and_convert(cells, "sd", self.options)
