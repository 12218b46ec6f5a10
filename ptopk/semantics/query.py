"""The options that say what to compute, as opposed to how to read the input."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ptopk.algorithms import ALGORITHMS, QUADRATURE
from ptopk.errors import UsageError, quoted
from ptopk.option_fields import (
    PythonValue,
    check_fields,
    flag,
    is_given,
    level,
    option,
    probability,
    repeatable,
    switch,
    unchecked,
    valid_text,
    whole_number,
)
from ptopk.semantics.registry import SEMANTICS, declarations_of

_FIRST_LINES = "List only the first L lines of each group."


def _chances(name: str, value: Any) -> tuple[float, ...]:
    """Check probabilities above 0. Each may be a number, or a comma list such as "0.9,10%"."""
    chances = []
    texts = _as_texts(name, value)
    for entry in (entry for text in texts for entry in text.split(",")):
        try:
            chance = float(entry.replace(" ", "").replace("%", "e-2"))
        except ValueError:
            chance = 0.0
        if not 0 < chance <= 1:
            raise UsageError(
                f"{flag(name)} takes probabilities above 0 and up to 1, with a decimal point or in "
                f"percent, such as 0.9,0.5 or 90%, and not {quoted(','.join(texts))}"
            )
        chances.append(chance)
    return tuple(chances)


def _as_texts(name: str, value: Any) -> tuple[str, ...]:
    """Return one value or many as texts. In Python they may also be numbers, dates or durations."""
    many = isinstance(value, Iterable) and not isinstance(value, str)
    values = tuple(value) if many else () if value is None else (value,)
    return tuple(
        valid_text(name, each)
        if isinstance(each, str)
        else PythonValue(f"{each.total_seconds()} s" if hasattr(each, "total_seconds") else each)
        for each in values
    )


@dataclass
class Query:
    """The options of a query, which are checked when it is made, before any data is read.

    Each field holds the flag of the same name. `interval_coverage` is `coverage` as a probability.
    """

    k: int = option(
        "Query", "The size of the top k.", "N", whole_number, 10, type=int,
        not_for=("check", "total"),
        other_help={"league": "Also give the probability of being in the top k."},
    )  # fmt: skip
    all: bool = switch(
        "Query",
        "List every row, and mark those of the answer in the column in_topk.",
        short="-a",
        only_for=("query", "ranks"),
        other_help={"ranks": "Also list the rows whose top-k probability is below 1e-12."},
    )
    limit: int | None = option(
        "Query",
        "Choose L rows in each group instead of k. The probabilities are still for the top k.",
        "L",
        whole_number,
        short="-l",
        type=int,
        only_for=("query", "annotate", "league", "ranks"),
        other_help={
            "annotate": "Mark L rows in each group as the answer, instead of k.",
            "league": _FIRST_LINES,
            "ranks": _FIRST_LINES,
        },
    )
    algorithm: str = option(
        "Running",
        "How to compute the probabilities: {}.",
        "NAME",
        default="auto",
        choices=(*ALGORITHMS, QUADRATURE),
        only_for=("query", "annotate"),
    )
    ties: str = option(
        "Query",
        "With equal, rows of the same score share their places. With first, the earlier row wins.",
        "RULE",
        default="equal",
        choices=("equal", "first"),
        not_for=("worlds", "check", "shortlist"),
    )
    no_prune: bool = switch(
        "Running",
        "Compute with every row, even those too far down to affect the answer. Slower.",
        only_for=("query", "annotate", "ranks", "compare"),
    )
    semantics: str = option(
        "Query",
        "Which rows make the answer. global-topk: the k likeliest to be in the top k. pt-k: all "
        "whose probability of that reaches --threshold. u-topk: the set likeliest to be the whole "
        "top k. u-kranks: the likeliest row at each rank. expected-rank: the k with the best mean "
        "rank.",
        "NAME",
        default="global-topk",
        choices=SEMANTICS.keys(),
        only_for=("query",),
    )
    threshold: float | None = option(
        "Query",
        "With --semantics pt-k: list the rows that are at least this likely to be in the top k.",
        "P",
        probability,
        type=float,
        only_for=("query", "compare"),
        other_help={
            "compare": "pt-k lists the rows that are at least this likely to be in the top k. "
            "Default: 0.5."
        },
    )
    per_part: bool = switch(
        "Query", "Rank the parts (see -g), not the rows.", not_for=("worlds", "check", "shortlist")
    )
    coverage: str | float | None = option(
        "Query",
        "How likely the rank interval is to hold the true rank. Default: 0.95.",
        "P",
        unchecked,
        only_for=("league",),
    )
    chance: tuple[float, ...] = repeatable(
        "Query",
        "For each P, give the best value that is reached with a probability of at least P. "
        "Default: 0.9,0.5,0.1, unless --at is given.",
        "P,P",
        _chances,
        only_for=("cutoff", "total"),
        kw_only=True,
    )
    at: tuple[str, ...] = repeatable(
        "Query",
        "Give the probability of reaching this value, which is typed as a score would be.",
        "VALUE",
        _as_texts,
        only_for=("cutoff", "total"),
        kw_only=True,
    )

    def __post_init__(self) -> None:
        check_fields(self)
        self.interval_coverage = level("coverage", self.coverage, 0.01)
        if self.threshold == 0:
            raise UsageError("--threshold must be above 0; --all lists every row")
        self._check_semantics()
        if self.algorithm == "ta" and self.all:
            raise UsageError(
                "--algorithm ta stops early, so it cannot list every row for --all; "
                "use --algorithm basic"
            )

    @property
    def size(self) -> int:
        """The number of entities in each group's answer: `limit` if it is given, or else k."""
        return self.k if self.limit is None else self.limit

    def _check_semantics(self) -> None:
        """Refuse options that the chosen semantics does not take, and demand those it needs."""
        semantics = declarations_of(self.semantics)
        if self.threshold is None and "threshold" in semantics.OPTIONS:
            raise UsageError(
                f"--semantics {self.semantics} needs --threshold, such as --threshold 0.5"
            )
        for name in ("all", "limit", "threshold", "per_part"):
            if is_given(getattr(self, name)) and name not in semantics.OPTIONS:
                takers = [other for other in SEMANTICS if name in declarations_of(other).OPTIONS]
                raise UsageError(
                    f"{flag(name)} has no meaning for {self.semantics}; "
                    f"it goes with --semantics {' or '.join(takers)}"
                )
        if (
            self.algorithm not in ("auto", QUADRATURE)
            and "topk_probabilities" not in semantics.NEEDS
        ):
            raise UsageError(
                f"--semantics {self.semantics} has only one algorithm; leave out --algorithm"
            )
