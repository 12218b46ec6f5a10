"""The flags of observations. They borrow those of counts, priors and wide columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from ptopk.errors import UsageError, quoted
from ptopk.inputs.draws.options import DrawOptions
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.option_fields import flag, option, refuse_together, repeatable, switch, whole

USUAL_SAMPLES = 100_000
_MOST_SAMPLES = 10**9

_SECTION = "Observations"
_NOT_FOR_MEANS = (
    "se", "margin", "lower", "upper", "interval", "level", "widths", "fill_width", "ratio", "draw",
    "reference", "weight", "prob", "percent", "fill_prob", "uniform", "normalize", "independent",
)  # fmt: skip


def _samples(name: str, value: Any) -> int:
    if not (hasattr(value, "__index__") and 0 < value <= _MOST_SAMPLES):
        raise UsageError(
            f"{flag(name)} takes a whole number from 1 to {_MOST_SAMPLES:,}, not {quoted(value)}"
        )
    return whole(name, value)


@dataclass(init=False, repr=False, eq=False)
class ObservationOptions(DrawOptions, ScoreOptions):
    mean: bool = switch(
        _SECTION,
        "A row is one observation of its part (-g). Rank the parts' true means. With --successes "
        "and --trials, a part's counts are added up. With --wide, a row is an item.",
        kw_only=True,
    )
    paired: tuple[str, ...] = repeatable(
        _SECTION, "Rows with the same id here were measured on the same item, such as a question.",
        "COL,COL", kw_only=True,
    )  # fmt: skip
    samples: int | None = option(
        _SECTION, f"How many random draws rank paired means. Default: {USUAL_SAMPLES:,}.", "N",
        _samples, type=int, kw_only=True,
    )  # fmt: skip

    def _check_settings(self) -> None:
        is_paired = self.mean and bool(self.paired or self.wide)
        if self.paired and not self.mean:
            raise UsageError("--paired names the items on which means are compared; add --mean")
        if self.samples is not None and not is_paired:
            raise UsageError(
                "--samples goes with --mean and --paired, or with --mean and --wide; nothing else "
                "is sampled"
            )
        if not self.mean:
            super()._check_settings()
        refuse_together(self, ["mean"], _NOT_FOR_MEANS)
        if is_paired:
            refuse_together(self, ["paired", "wide"], ["successes"])
            if self.shrink or self.prior is not None:
                name = "shrink" if self.shrink else "prior"
                raise UsageError(
                    f"{flag(name)} takes the errors as independent, and those of paired means are "
                    "not; leave it out. Parts that were measured on the same items seldom need it"
                )

    def _check_shrinkable(self) -> None:
        """Means are one line for each part, which even a cluster sends back."""
        if not self.mean:
            super()._check_shrinkable()


class ObservationKeywords(TypedDict, total=False):
    mean: bool
    paired: str | Sequence[str]
    samples: int | None
