"""Every kind's options as one record, and the one place where the kind of input is chosen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from ptopk.errors import UsageError
from ptopk.inputs.draws.options import DrawKeywords, DrawOptions
from ptopk.inputs.observations.options import ObservationKeywords, ObservationOptions
from ptopk.inputs.scores.options import ScoreKeywords, ScoreOptions
from ptopk.option_fields import refuse_together
from ptopk.read.options import CommonKeywords
from ptopk.semantics.query import Query as Query

if TYPE_CHECKING:
    from ptopk.scan.kind import Kind

# Each kind's class in `inputs/`, and the options that together choose it. The first that fits is
# taken, and only that one is imported.
KINDS: dict[str, list[str]] = {
    "observations.wide_independent:WideIndependentKind": ["mean", "wide", "independent"],
    "observations.paired:WidePairedKind": ["mean", "wide"],
    "observations.paired:PairedKind": ["mean", "paired"],
    "observations.independent:IndependentKind": ["mean"],
    "draws.wide:WideKind": ["wide"],
    "draws.long:LongKind": ["draw"],
    "scores.kind:ScoresKind": ["form"],
    "rows.kind:RowsKind": [],
}


@dataclass
class Reading(ObservationOptions, DrawOptions, ScoreOptions):
    """How to read the input. It is checked when it is made, before any data is read."""

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_together(self, ["wide"], ["draw"])
        refuse_together(self, ["wide", "draw"], self.spread)
        if self.ratio and not (self.form or self.has_draws):
            raise UsageError("--ratio goes with an error, a margin, an interval or joint draws")
        if self.shrink and not (self.form or self.mean):
            raise UsageError(
                "--shrink is not for joint draws, which hold whatever prior their model had"
                if self.has_draws
                else "--shrink needs to know how uncertain each score is; add --se, --margin, "
                "--lower and --upper, --interval, --successes and --trials, or --mean"
            )

    def kind(self) -> "type[Kind[Any]]":
        """Import and return the class of the kind of input that these options choose."""
        from pkgutil import resolve_name  # imported here so that `--help` need not wait for it

        path = next(path for path in KINDS if all(getattr(self, name) for name in KINDS[path]))
        return cast("type[Kind[Any]]", resolve_name(f"ptopk.inputs.{path}"))


class ReadingKeywords(ObservationKeywords, DrawKeywords, ScoreKeywords, CommonKeywords):
    """The fields of `Reading` as keyword arguments, for type checkers."""
