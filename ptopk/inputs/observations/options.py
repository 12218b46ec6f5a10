"""The flags of observations, which also use the flags of counts, priors and wide columns."""

from dataclasses import dataclass

from ptopk.errors import UsageError
from ptopk.inputs.draws.options import DrawOptions
from ptopk.inputs.options import SampleOptions
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.option_fields import (
    option,
    refuse_together,
    repeatable,
    switch,
)

# The most paired parts in one group. The work of a draw grows with the square of their number.
MOST_PAIRED_PARTS = 2000

_SECTION = "Observations"


@dataclass(init=False, repr=False, eq=False)
class ObservationOptions(SampleOptions, DrawOptions, ScoreOptions):
    mean: bool = switch(
        _SECTION,
        "A row is one observation of its part (-g). Rank the parts' true means. With --successes "
        "and --trials, a part's counts are added up. With --wide, a row holds one observation of "
        "each part.",
        kw_only=True,
    )
    paired: tuple[str, ...] = repeatable(
        _SECTION, "The column of item ids. An item is what every part was measured on, such as a "
        "question.", "COL,COL", kw_only=True,
    )  # fmt: skip
    count: str | None = option(
        _SECTION, "The number of observations that a row summarizes. The row's score is their "
        "mean.", "COL", kw_only=True,
    )  # fmt: skip
    sd: str | None = option(
        _SECTION, "With --count: the sample standard deviation of those observations.", "COL",
        kw_only=True,
    )  # fmt: skip
    average_by: tuple[str, ...] = repeatable(
        _SECTION, "Average a part's rows that have the same id in this column, such as a user, "
        "into one observation.", "COL,COL", kw_only=True,
    )  # fmt: skip
    cluster_by: tuple[str, ...] = repeatable(
        _SECTION, "A part's rows that have the same id in this column, such as a day, are not "
        "independent. The estimate stays the pooled mean or rate, and its error comes from how "
        "these clusters differ.", "COL,COL", kw_only=True,
    )  # fmt: skip

    @property
    def id_option(self) -> str | None:
        """The name of the option whose ids join a part's rows, or None if none is given."""
        return next((n for n in ("paired", "average_by", "cluster_by") if getattr(self, n)), None)

    def check_observations(self) -> None:
        """Refuse a summary that lacks its spread, and two ways of joining a part's rows."""
        refuse_together(self, ["cluster_by"], ["average_by"])
        if self.count is not None and self.widths is not None and self.sd is None:
            raise UsageError("with --mean, --widths needs --sd too")
        has_spread = self.sd is not None or self.fill_width is not None
        if self.count is not None and not has_spread and not self.id_option:
            raise UsageError(
                "--count needs the standard deviation of the observations too; name its column "
                "with --sd, or if there is none, give one for all rows with --fill-width W"
            )
        if self.paired and self.average_by and set(self.paired) != set(self.average_by):
            raise UsageError(
                "--paired already averages a part's rows on one item, so leave out --average-by; "
                "if several items belong together, give --paired the column that joins them instead"
            )
