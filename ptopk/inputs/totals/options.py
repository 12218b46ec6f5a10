"""The flags of totals."""

from dataclasses import dataclass

from ptopk.inputs.options import SampleOptions
from ptopk.option_fields import option, repeatable, switch

ROWS, EXPECTED_TOTAL = "rows", "expected_total"  # the columns that describe a total
_SECTION = "Totals"


@dataclass(init=False, repr=False, eq=False)
class TotalOptions(SampleOptions):
    total_by: tuple[str, ...] = repeatable(
        _SECTION,
        "Rank the ids in these columns, such as sellers, by the sum of the scores of their real "
        "rows.",
        "COL,COL",
        kw_only=True,
    )
    count_by: tuple[str, ...] = repeatable(
        _SECTION,
        "Rank the ids in these columns by the number of their real rows. No score is read.",
        "COL,COL",
        kw_only=True,
    )
    count_rows: bool = switch(
        _SECTION,
        "Describe the number of real rows, in place of the sum of their scores. No score is read.",
        only_for=("total",),
        kw_only=True,
    )
    together: str | None = option(
        _SECTION,
        "Rows of one part with the same id in this column are real together, as a draw gives a "
        "point to both teams. They must have the same probability, which counts once.",
        "COL",
        kw_only=True,
    )
