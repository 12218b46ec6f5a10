"""The flags of uncertain scores, and the registry of their forms."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple

from ptopk.errors import UsageError, quoted
from ptopk.inputs.options import RatioKeywords, RatioOptions
from ptopk.option_fields import flag, is_given, level, option, refuse_together, switch, unchecked

_SECTION = "Uncertain scores"
_LOWEST_LEVEL = 0.2
PRIOR_COUNT_LIMITS = (1e-3, 1e15)


class FormEntry(NamedTuple):
    path: str  # of its `Form` in this folder, which is imported only when it is used
    columns: tuple[str, ...]  # the options that name its columns, and that choose it
    settings: tuple[str, ...] = ()  # its other options
    score: Literal["needed", "optional", "refused"] = "needed"


_OF_WIDTHS = ("widths", "fill_width", "ratio", "prior")
_OF_INTERVALS = ("level", "ratio", "prior")
FORMS = {
    "se": FormEntry("normal:StandardError", ("se",), _OF_WIDTHS),
    "margin": FormEntry("normal:Margin", ("margin",), ("level", *_OF_WIDTHS)),
    "interval": FormEntry("interval:Interval", ("lower", "upper"), _OF_INTERVALS, "optional"),
    "interval cell": FormEntry(
        "interval_cell:IntervalCell", ("interval",), _OF_INTERVALS, "optional"
    ),
    "counts": FormEntry("rate:Rate", ("successes", "trials"), ("prior",), "refused"),
}


def _width(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1e100:
        raise UsageError(f"{flag(name)} takes a number from 0 up, not {quoted(value)}")
    return float(value) + 0.0


@dataclass(init=False, repr=False, eq=False)
class ScoreOptions(RatioOptions):
    se: str | None = option(_SECTION, "The score is normal, with this standard error.", "COL")
    margin: str | None = option(_SECTION, "The score is normal, with this margin of error.", "COL")
    lower: str | None = option(
        _SECTION, "The lower end of an interval around the score, with --upper.", "COL"
    )
    upper: str | None = option(_SECTION, "The upper end of the interval, with --lower.", "COL")
    successes: str | None = option(
        _SECTION, "The score is a rate: so many successes, with --trials or --failures.", "COL"
    )
    trials: str | None = option(_SECTION, "The number of trials, with --successes.", "COL")
    failures: str | None = option(
        _SECTION, "The number of failures, such as losses or down votes, in place of --trials.",
        "COL", kw_only=True,
    )  # fmt: skip
    level: str | float | None = option(
        _SECTION, "The level of margins and intervals. Default: 0.95.", "P", unchecked
    )
    prior: str | Sequence[float] | None = option(
        _SECTION, "A rate's Beta prior (default: 1,1), or MEAN,SD for estimates.", "A,B", unchecked
    )
    interval: str | None = option(
        _SECTION, "Both ends in one cell, as 10.1-14.9, or their distances, as +5/-4.", "COL",
        kw_only=True,
    )  # fmt: skip
    widths: str | None = option(
        _SECTION, "{}: errors and margins are shares of the score, or percentage points.", "UNIT",
        choices=("relative", "points"), kw_only=True,
    )  # fmt: skip
    fill_width: float | None = option(
        _SECTION, "A missing error or margin means W.", "W", _width, type=float, kw_only=True
    )
    shrink: bool = switch(
        _SECTION, "Fit a prior to the rows, so that imprecise ones do not win by luck.",
        kw_only=True,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_together(self, ["ratio"], ["widths"])
        refuse_together(self, ["trials"], ["failures"])
        self.form = self._chosen_form()  # "" for plain scores
        self._check_settings()
        self.interval_level = level("level", self.level, _LOWEST_LEVEL)
        self.prior_counts: tuple[float, float] = (1.0, 1.0)
        self.normal_prior: tuple[str, float] | None = None  # a mean may outdo a double's digits
        if self.prior is not None and self._ranks_rates:
            self.prior_counts = _prior_counts(self.prior)
        elif self.prior is not None:
            self.normal_prior = _normal_prior(self.prior)
        if self.shrink and self.prior is not None:
            raise UsageError("--shrink fits a prior, and --prior gives one; choose one")
        if self.shrink and self.form:
            self._check_shrinkable()

    @property
    def spread(self) -> dict[str, str]:
        """The columns that say how uncertain a score is, by the name of their option."""
        names = self._column_options(FORMS[self.form]) if self.form else []
        return {name: getattr(self, name) for name in names}

    @property
    def settings(self) -> dict[str, Any]:
        """The form's other options, with the values that they came to."""
        prior = self.prior_counts if self.form == "counts" else self.normal_prior
        resolved = {"level": self.interval_level, "prior": prior and ",".join(map(str, prior))}
        found = {
            name: resolved.get(name, getattr(self, name)) for name in FORMS[self.form].settings
        }
        return {name: value for name, value in found.items() if is_given(value)}

    @property
    def _ranks_rates(self) -> bool:
        return self.form == "counts"

    def _column_options(self, entry: FormEntry) -> list[str]:
        """The options that name a form's columns. `--failures` stands in for `--trials`."""
        trials = "trials" if self.failures is None else "failures"
        return [trials if name == "trials" else name for name in entry.columns]

    def _chosen_form(self) -> str:
        first_flags: dict[str, str] = {}
        for form, entry in FORMS.items():
            names = self._column_options(entry)
            if given := [name for name in names if getattr(self, name) is not None]:
                first_flags[form] = flag(given[0])
        if len(first_flags) > 1:
            first, second, *_ = first_flags.values()
            raise UsageError(f"{first} and {second} are two ways to give a score; choose one")
        for form, first in first_flags.items():
            self._check_form(FORMS[form], first)
        return next(iter(first_flags), "")

    def _check_form(self, entry: FormEntry, chosen_by: str) -> None:
        if entry.score == "refused":
            refuse_together(self, self._column_options(entry), ["score"])
        for name in self._column_options(entry):
            if getattr(self, name) is None:
                needed = "--trials or --failures" if name == "trials" else flag(name)
                raise UsageError(f"{chosen_by} needs {needed} too")
        for name, needed in (("uniform", "part"), ("percent", "prob"), ("fill_prob", "prob")):
            if is_given(getattr(self, name)) and getattr(self, needed) is None:
                raise UsageError(f"beside {chosen_by}, {flag(name)} needs {flag(needed)}")

    def _check_shrinkable(self) -> None:
        if self.part is not None:
            raise UsageError(
                "--shrink takes the rows as a sample of different things, but the rows of a part "
                "are one thing; leave out -g, use --by for a fit to each group, or give --prior"
                + ("; to add up a part's counts, add --mean" if self.form == "counts" else "")
            )
        if self.scheduler is not None:
            raise UsageError(f"{needs_every_row('a cluster')}, or leave out --scheduler")

    def _check_settings(self) -> None:
        for name in dict.fromkeys(name for entry in FORMS.values() for name in entry.settings):
            takers = [form for form, entry in FORMS.items() if name in entry.settings]
            is_shared = name == "ratio" and not self.form  # with draws, so `Reading` checks it
            if is_given(getattr(self, name)) and self.form not in takers and not is_shared:
                flags = [" and ".join(map(flag, FORMS[form].columns)) for form in takers]
                raise UsageError(f"{flag(name)} goes with {', or with '.join(flags)}")


class ScoreKeywords(RatioKeywords, total=False):
    se: str | None
    margin: str | None
    lower: str | None
    upper: str | None
    successes: str | None
    trials: str | None
    failures: str | None
    level: str | float | None
    prior: str | Sequence[float] | None
    interval: str | None
    widths: str | None
    fill_width: float | None
    shrink: bool


def needs_every_row(lacking: str) -> str:
    return (
        f"--shrink fits its prior to every row, and {lacking} keeps only the best; run --shrink "
        "on a random sample, and pass the --prior that it prints"
    )


def _two_numbers(given: Any) -> tuple[str, str]:
    """The two numbers of `--prior` as they were spelled, or two NaNs if it holds anything else."""
    from decimal import Decimal  # which `--help` need not wait for

    try:
        first, second = given.split(",") if isinstance(given, str) else given
        first, second = (
            str(n).strip() if isinstance(n, str | int) and type(n) is not bool else repr(float(n))
            for n in (first, second)
        )
        float(first), float(second), Decimal(first)  # which refuses an absurd exponent
    except (ValueError, TypeError, ArithmeticError):
        return "nan", "nan"
    return first, second


def _prior_counts(given: Any) -> tuple[float, float]:
    (successes, failures), (least, most) = map(float, _two_numbers(given)), PRIOR_COUNT_LIMITS
    if not all(least <= count <= most for count in (successes, failures)):
        raise UsageError(
            f"--prior takes two numbers from {least} up, such as 1,1 or 0.5,0.5; "
            f"not {quoted(given)}"
        )
    return successes, failures


def _normal_prior(given: Any) -> tuple[str, float]:
    mean, deviation = _two_numbers(given)
    if not (abs(float(mean)) <= 1e100 and 1e-150 <= float(deviation) <= 1e100):
        raise UsageError(
            "for estimates, --prior takes the mean of the true scores and their standard "
            f"deviation, which is above 0, such as 500,20; not {quoted(given)}"
        )
    # One spelling for one number, since a stored shortlist's prior is compared as text.
    is_long = sum(map(str.isdigit, mean)) > 15
    return mean if is_long else repr(float(mean) + 0.0), float(deviation)
