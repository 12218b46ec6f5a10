"""The options that say what to compute, as opposed to how to read the input."""

from dataclasses import dataclass

from ptopk.algorithms import ALGORITHMS, QUADRATURE
from ptopk.errors import UsageError
from ptopk.option_fields import boolean, choice, flag, is_given, level, probability, whole_number
from ptopk.semantics.registry import SEMANTICS, declarations_of

TIES = ("equal", "first")


@dataclass
class Query:
    """The options of a query, which are checked when it is made, before any data is read.

    Each field holds the flag of the same name. `interval_coverage` is `coverage` as a probability.
    """

    k: int = 10
    all: bool = False
    limit: int | None = None
    algorithm: str = "auto"
    ties: str = "equal"
    no_prune: bool = False
    semantics: str = "global-topk"
    threshold: float | None = None
    per_part: bool = False
    coverage: str | float | None = None

    def __post_init__(self) -> None:
        self.k = whole_number("k", self.k)
        for name in ("all", "no_prune", "per_part"):
            setattr(self, name, boolean(name, getattr(self, name)))
        self.interval_coverage = level("coverage", self.coverage, 0.01)
        choice("algorithm", self.algorithm, (*ALGORITHMS, QUADRATURE))
        choice("ties", self.ties, TIES)
        choice("semantics", self.semantics, tuple(SEMANTICS))
        if self.limit is not None:
            self.limit = whole_number("limit", self.limit)
        if self.threshold is not None:
            self.threshold = probability("threshold", self.threshold)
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
