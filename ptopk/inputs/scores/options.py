"""The options of uncertain scores, and the registry of their forms.

To add a form, give it an entry in `FORMS`. Each new option that the entry names needs a field in
`ScoreOptions`, with `kw_only=True`.

`--help` imports this module, so it must not import NumPy, pyarrow or any form.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple

from ptopk.errors import UsageError, quoted
from ptopk.inputs.options import RatioOptions
from ptopk.option_fields import flag, is_given, level, option, refuse_together, switch, unchecked

_SECTION = "Uncertain scores"
_LOWEST_LEVEL = 0.2  # the smallest `--level` that is accepted
PRIOR_COUNT_LIMITS = (1e-3, 1e15)  # the range of each parameter of a Beta prior, given or fitted


class FormEntry(NamedTuple):
    """What is known of a form without importing it: where it is, and which options it takes."""

    path: str  # its `Form` as "module:Class" in this folder, imported only when it is used
    columns: tuple[str, ...]  # the options that name its columns, and together choose the form
    settings: tuple[str, ...] = ()  # its other options, which forms that do not list them refuse
    # Whether it also reads a column of scores, which `--score` names or its header gives away.
    score_column: Literal["needed", "optional", "refused"] = "needed"
    other_columns: tuple[tuple[str, ...], ...] = ()  # other sets of options that may replace those


_WIDTH_SETTINGS = ("widths", "fill_width", "ratio", "prior")
_INTERVAL_SETTINGS = ("level", "ratio", "prior")
# Every form, under the name that `ScoreOptions.form` then has.
FORMS = {
    "se": FormEntry("normal:StandardError", ("se",), _WIDTH_SETTINGS),
    "margin": FormEntry("normal:Margin", ("margin",), ("level", *_WIDTH_SETTINGS)),
    "interval": FormEntry("interval:Interval", ("lower", "upper"), _INTERVAL_SETTINGS, "optional"),
    "interval cell": FormEntry(
        "interval_cell:IntervalCell", ("interval",), _INTERVAL_SETTINGS, "optional"
    ),
    "counts": FormEntry(
        "rate:Rate", ("successes", "trials"), ("prior",), "refused", (("successes", "failures"),)
    ),
}


def _checked_width(name: str, value: Any) -> float:
    """Check the value of an option that is a standard error or a margin, and return it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1e100:
        raise UsageError(f"{flag(name)} takes a number from 0 up, not {quoted(value)}")
    return float(value) + 0.0


@dataclass(init=False, repr=False, eq=False)
class ScoreOptions(RatioOptions):
    """The options of uncertain scores, checked against each other.

    `check_scores` adds these attributes to the fields:

    - `form` is the chosen key of `FORMS`, or "" for plain scores.
    - `spread` has the names of the columns that the form reads, by option, apart from `--score`.
    - `interval_level`, `prior_counts` and `normal_prior` are `--level` and `--prior`, parsed.
    """

    se: str | None = option(
        _SECTION, "The standard error of each score, which is then taken as an estimate.", "COL"
    )
    margin: str | None = option(
        _SECTION, "The margin of error of each score: the ± of its confidence interval.", "COL"
    )
    lower: str | None = option(
        _SECTION, "The lower end of an interval around the score, with --upper.", "COL"
    )
    upper: str | None = option(_SECTION, "The upper end of the interval, with --lower.", "COL")
    successes: str | None = option(
        _SECTION, "The number of successes, with --trials or --failures. Ranks the rates.", "COL"
    )
    trials: str | None = option(_SECTION, "The number of trials, with --successes.", "COL")
    failures: str | None = option(
        _SECTION, "The number of failures, such as losses or down votes, in place of --trials.",
        "COL", kw_only=True,
    )  # fmt: skip
    level: str | float | None = option(
        _SECTION, "The confidence level of margins and intervals. Default: 0.95.", "P", unchecked
    )
    prior: str | Sequence[float] | None = option(
        _SECTION, "What is assumed before the data. For rates, add A successes and B failures to "
        "each row (default: 1,1). For estimates, give the mean and standard deviation of the true "
        "scores.", "A,B", unchecked,
    )  # fmt: skip
    interval: str | None = option(
        _SECTION, "An interval in one cell: its ends, as 10.1-14.9, or their distances from the "
        "score, as +5/-4.", "COL", kw_only=True,
    )  # fmt: skip
    widths: str | None = option(
        _SECTION, "The unit of errors and margins. relative: a share of the score. points: "
        "percentage points.", "UNIT", choices=("relative", "points"), kw_only=True,
    )  # fmt: skip
    fill_width: float | None = option(
        _SECTION, "Use W where a standard error or margin is missing.", "W", _checked_width,
        type=float, kw_only=True,
    )  # fmt: skip
    shrink: bool = switch(
        _SECTION, "Pull imprecise scores towards the average, by a prior fitted to all rows, so "
        "that they do not win by luck.", kw_only=True,
    )  # fmt: skip

    def check_scores(self, is_of_rows: bool, are_rates_averaged: bool) -> None:
        """Choose the form, parse its settings, and refuse those that do not go together.

        `is_of_rows` is false if the scores will be computed from a part's observations. If
        `are_rates_averaged`, counts give normal means, whose prior is that of estimates.
        """
        refuse_together(self, ["ratio"], ["widths"])
        self.form, self.spread = "", dict[str, str]()
        for form, entry in FORMS.items():
            for names in (entry.columns, *entry.other_columns):
                if all(getattr(self, name) is not None for name in names):
                    self.form, self.spread = form, {name: getattr(self, name) for name in names}
        self.interval_level = level("level", self.level, _LOWEST_LEVEL)
        self.prior_counts: tuple[float, float] = (1.0, 1.0)
        # The mean is text, since it may have more digits than a double holds.
        self.normal_prior: tuple[str, float] | None = None
        if self.prior is not None and self.form == "counts" and not are_rates_averaged:
            self.prior_counts = _prior_counts(self.prior)
        elif self.prior is not None:
            self.normal_prior = _normal_prior(self.prior)
        if self.shrink and self.prior is not None:
            raise UsageError("--shrink fits a prior, and --prior gives one; choose one")
        if self.form and is_of_rows:
            self._check_rows()

    @property
    def settings(self) -> dict[str, Any]:
        """The chosen form's `FormEntry.settings` that have a value, with defaults filled in."""
        prior = self.prior_counts if self.form == "counts" else self.normal_prior
        resolved = {"level": self.interval_level, "prior": prior and ",".join(map(str, prior))}
        values = {
            name: resolved.get(name, getattr(self, name)) for name in FORMS[self.form].settings
        }
        return {name: value for name, value in values.items() if is_given(value)}

    def _check_rows(self) -> None:
        """Refuse an option that lacks the column it is about, or that `--shrink` rules out."""
        for name, needed in (("uniform", "part"), ("percent", "prob"), ("fill_prob", "prob")):
            if is_given(getattr(self, name)) and getattr(self, needed) is None:
                chosen_by = flag(next(iter(self.spread)))
                raise UsageError(f"beside {chosen_by}, {flag(name)} needs {flag(needed)}")
        if self.shrink and self.part is not None:
            raise UsageError(
                "--shrink takes the rows as a sample of different things, but the rows of a part "
                "are one thing; leave out -g, use --by for a fit to each group, or give --prior"
                + ("; to add up a part's counts, add --mean" if self.form == "counts" else "")
            )
        if self.shrink and self.scheduler is not None:
            raise UsageError(f"{shrink_refusal('a cluster')}, or leave out --scheduler")


def shrink_refusal(dropper: str) -> str:
    """Return the error for `--shrink` with something that drops rows, such as "a cluster"."""
    return (
        f"--shrink fits its prior to every row, and {dropper} keeps only the best; run --shrink "
        "on a random sample, and pass the --prior that it prints"
    )


def _two_numbers(given: Any) -> tuple[str, str]:
    """Return the two numbers of `--prior` as texts, or "nan" twice if it holds anything else."""
    from decimal import Decimal  # imported here so that `--help` starts sooner

    try:
        first, second = given.split(",") if isinstance(given, str) else given
        first, second = (
            str(n).strip() if isinstance(n, str | int) and type(n) is not bool else repr(float(n))
            for n in (first, second)
        )
        float(first), float(second), Decimal(first)  # Decimal refuses an absurd exponent
    except (ValueError, TypeError, ArithmeticError):
        return "nan", "nan"
    return first, second


def _prior_counts(given: Any) -> tuple[float, float]:
    """Check `--prior A,B` for rates, and return the two parameters of the Beta prior."""
    (successes, failures), (least, most) = map(float, _two_numbers(given)), PRIOR_COUNT_LIMITS
    if not all(least <= count <= most for count in (successes, failures)):
        raise UsageError(
            f"--prior takes two numbers from {least} up, such as 1,1 or 0.5,0.5; "
            f"not {quoted(given)}"
        )
    return successes, failures


def _normal_prior(given: Any) -> tuple[str, float]:
    """Check `--prior MEAN,SD`, and return the two. The mean is text, to keep all its digits."""
    mean, deviation = _two_numbers(given)
    if not (abs(float(mean)) <= 1e100 and 1e-150 <= float(deviation) <= 1e100):
        raise UsageError(
            "for estimates, --prior takes the mean of the true scores and their standard "
            f"deviation, which is above 0, such as 500,20; not {quoted(given)}"
        )
    # Equal means must get the same text, since a stored shortlist's prior is compared as text.
    is_long = sum(map(str.isdigit, mean)) > 15
    return mean if is_long else repr(float(mean) + 0.0), float(deviation)
