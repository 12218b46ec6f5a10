"""The flags of observations, which also use the flags of counts, priors and wide columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from ptopk.errors import UsageError, quoted
from ptopk.inputs.draws.options import DrawOptions
from ptopk.inputs.scores.options import FORMS, ScoreOptions
from ptopk.option_fields import (
    flag,
    is_given,
    option,
    refuse_together,
    repeatable,
    switch,
    whole_number,
)

DEFAULT_SAMPLES = 100_000
_MOST_SAMPLES = 10**9
# The most paired parts in one group. The work of a draw grows with the square of their number.
MOST_PAIRED_PARTS = 2000

_SECTION = "Observations"
# Of the forms of uncertain score, only counts can be added up or averaged.
_NOT_FOR_MEANS = (
    *(name for form, entry in FORMS.items() if form != "counts" for name in entry.columns),
    "level", "ratio", "draw", "reference", "weight",
    "prob", "percent", "fill_prob", "uniform", "normalize",
)  # fmt: skip
# The flags that need `--mean`, and what each is for.
_PURPOSES = {
    "paired": "names the items on which means are compared",
    "count": "is the number of observations behind a mean",
    "sd": "is the standard deviation of the observations behind a mean",
    "average_by": "names the repeats among a part's observations",
    "cluster_by": "names the observations of a part that are not independent",
}


def _checked_samples(name: str, value: Any) -> int:
    if not (hasattr(value, "__index__") and 0 < value <= _MOST_SAMPLES):
        raise UsageError(
            f"{flag(name)} takes a whole number from 1 to {_MOST_SAMPLES:,}, not {quoted(value)}"
        )
    return whole_number(name, value)


@dataclass(init=False, repr=False, eq=False)
class ObservationOptions(DrawOptions, ScoreOptions):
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
    samples: int | None = option(
        _SECTION, "The number of random draws that are used to rank paired means. Default: "
        f"{DEFAULT_SAMPLES:,}.", "N", _checked_samples, type=int, kw_only=True,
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

    @property
    def _ranks_rates(self) -> bool:
        """Whether rates are ranked. If ids join the rows, normal means are ranked instead."""
        return super()._ranks_rates and not self.id_option

    def _check_probability_flags(self) -> None:
        """Skip the draws' check under `--mean`, where `--independent` unpairs `--wide` columns."""
        if not self.mean:
            super()._check_probability_flags()

    def _check_settings(self) -> None:
        for name, purpose in _PURPOSES.items():
            if is_given(getattr(self, name)) and not self.mean:
                raise UsageError(f"{flag(name)} {purpose}; add --mean")
        is_paired = self.mean and bool(self.paired or (self.wide and not self.independent))
        if self.samples is not None and not is_paired:
            raise UsageError(
                "--samples is for paired means, which --mean gives with --paired or --wide; "
                "nothing else is sampled"
            )
        if not self.mean:
            super()._check_settings()
            return
        refuse_together(self, ["mean"], _NOT_FOR_MEANS)
        refuse_together(self, ["paired", "wide"], ["successes"])
        refuse_together(self, ["independent"], ["paired"])
        refuse_together(self, ["cluster_by"], ["average_by"])
        if self.independent and not self.wide:
            raise UsageError(
                "with --mean, --independent is only for the columns of --wide; leave it out, since "
                "rows are taken as independent anyway"
            )
        self._check_summaries()
        if is_paired:
            self._check_pairing()

    def _check_summaries(self) -> None:
        """Check `--count`, and the flags that give the spread of the observations in a row."""
        refuse_together(self, ["count", "sd"], ["successes", "wide"])
        if self.paired and (self.count is not None or self.sd is not None):
            raise UsageError(
                "--paired needs only a part's mean on each item; leave out --count and --sd"
            )
        for name, needed in (("sd", "count"), ("fill_width", "count"), ("widths", "sd")):
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise UsageError(f"with --mean, {flag(name)} needs {flag(needed)} too")
        has_spread = self.sd is not None or self.fill_width is not None
        if self.count is not None and not has_spread and not self.id_option:
            raise UsageError(
                "--count needs the standard deviation of the observations too; name its column "
                "with --sd, or if there is none, give one for all rows with --fill-width W"
            )

    def _check_pairing(self) -> None:
        """Refuse the flags that do not apply to paired means."""
        if self.shrink or self.prior is not None:
            name = "shrink" if self.shrink else "prior"
            raise UsageError(
                f"{flag(name)} takes the errors as independent, and those of paired means are not; "
                "leave it out. Parts that were measured on the same items seldom need it"
            )
        if self.cluster_by:
            raise UsageError(
                "--cluster-by is for independent parts, and these are paired; leave it out, and if "
                "several rows belong together, give --paired the column that joins them"
            )
        if self.paired and self.average_by and set(self.paired) != set(self.average_by):
            raise UsageError(
                "--paired already averages a part's rows on one item, so leave out --average-by; "
                "if several items belong together, give --paired the column that joins them instead"
            )

    def _check_shrinkable(self) -> None:
        """Skip the check under `--mean`: even a cluster sends back every part's sums."""
        if not self.mean:
            super()._check_shrinkable()


class ObservationKeywords(TypedDict, total=False):
    mean: bool
    paired: str | Sequence[str]
    samples: int | None
    count: str | None
    sd: str | None
    average_by: str | Sequence[str]
    cluster_by: str | Sequence[str]
