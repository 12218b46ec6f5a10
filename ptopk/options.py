"""The options of a query, checked before any data is read. Each field mirrors a flag."""

import codecs
import math
import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple

from ptopk.errors import UsageError, quoted

ALGORITHMS = (
    "auto", "basic", "ta", "reduction", "rollback", "rollbacksort", "ties-equal", "fourier",
)  # fmt: skip
QUADRATURE = "quadrature"  # the one algorithm for uncertain scores
SEMANTICS = ("global-topk", "pt-k", "u-topk", "u-kranks", "expected-rank")
NEEDS_EVERY_ROW = ("u-topk", "expected-rank")  # the shortlist's bound does not cover these
TIES = ("equal", "first")
DATE_ORDERS = ("dmy", "mdy")
QUOTINGS = ("standard", "backslash", "none")

# Which semantics each option has a meaning for.
_APPLIES_TO = {
    "all": ("global-topk", "pt-k", "expected-rank"),
    "limit": ("global-topk", "expected-rank"),
    "threshold": ("pt-k",),
    "per_part": ("global-topk", "pt-k", "u-kranks", "expected-rank"),
}
_DELIMITER_NAMES = {
    "\\t": "\t", "tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " ",
}  # fmt: skip


# How a score is uncertain, or "" if it is not. "interval" is around a score, and "ends" has none.
Form = Literal["", "se", "margin", "interval", "ends", "counts"]
_FORM_OPTIONS: dict[Form, tuple[str, ...]] = {
    "se": ("se",),
    "margin": ("margin",),
    "interval": ("lower", "upper"),
    "counts": ("successes", "trials"),
}
_NOT_FOR_DRAWS = ("prob", "percent", "fill_prob", "uniform", "normalize", "independent")
USUAL_LEVEL = 0.95
_LOWEST_LEVEL = 0.2
_LEAST_PRIOR = 1e-3


class Roles(NamedTuple):
    """The columns that a query uses, by their exact names."""

    score: str  # or the first column that describes a score, where it has none of its own
    prob: str | None
    part: str | None
    by: tuple[str, ...]
    form: Form = ""
    spread: tuple[str, ...] = ()  # the columns of that form's options, in their order
    draw: tuple[str, ...] = ()
    wide: tuple[str, ...] = ()  # one for each part; `part` is then a column of the output only

    @property
    def measures(self) -> list[str]:
        """The columns that describe the score."""
        return list(dict.fromkeys([self.score, *self.spread, *self.wide]))

    @property
    def columns(self) -> list[str]:
        named = [*self.measures, self.prob, *self.keys, *self.draw]
        return list(dict.fromkeys(name for name in named if name is not None))

    @property
    def keys(self) -> list[str]:
        """The columns that tell one part from another."""
        return list(dict.fromkeys([*self.by, *([] if self.part is None else [self.part])]))


class Condition(NamedTuple):
    """One `--where`."""

    column: str
    value: str
    equal: bool
    comparison: str = ""  # one of < <= > >=, which takes the place of `equal`


@dataclass
class Reading:
    """How to turn the input into a relation."""

    score: str | None = None
    prob: str | None = None
    part: str | None = None
    by: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    independent: bool = False
    ascending: bool = False
    percent: bool = False
    uniform: bool = False
    normalize: bool = False
    skip_missing: bool = False
    fill_prob: float | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    skip_rows: int | None = None
    no_headers: bool = False
    scheduler: str | None = None
    quoting: str | None = None
    null: tuple[str, ...] = ()
    se: str | None = None
    margin: str | None = None
    lower: str | None = None
    upper: str | None = None
    successes: str | None = None
    trials: str | None = None
    level: str | float | None = None
    prior: str | Sequence[float] | None = None
    draw: tuple[str, ...] = ()
    wide: tuple[str, ...] = ()
    reference: str | None = None

    def __post_init__(self) -> None:
        spread = [name for names in _FORM_OPTIONS.values() for name in names]
        columns = ("score", "prob", "part", *spread)
        for name in (*columns, "delimiter", "encoding", "scheduler", "reference"):
            if not isinstance(getattr(self, name), str | None):
                raise UsageError(f"{flag(name)} takes text, not {quoted(getattr(self, name))}")
        self.by, self.where = texts("by", self.by), texts("where", self.where)
        self.draw, self.wide = texts("draw", self.draw), texts("wide", self.wide)
        self.null = tuple(_valid_text("null", text).strip() for text in texts("null", self.null))
        self.conditions = [_condition(text) for text in self.where]
        for first, second in [
            ("independent", "part"),
            ("uniform", "independent"),
            ("uniform", "prob"),
            ("uniform", "percent"),
            ("uniform", "fill_prob"),
            ("successes", "score"),
            *(("wide", name) for name in ("draw", "score", "part")),
            *((form, name) for form in ("draw", "wide") for name in (*_NOT_FOR_DRAWS, *spread)),
        ]:
            if _given(getattr(self, first)) and _given(getattr(self, second)):
                raise UsageError(f"{flag(first)} and {flag(second)} have no meaning together")
        if self.fill_prob is not None:
            self.fill_prob = probability("fill_prob", self.fill_prob)
        if self.skip_rows is not None:
            self.skip_rows = whole("skip_rows", self.skip_rows)
        if self.decimal is not None:
            _choice("decimal", self.decimal, (".", ","))
        if self.date_order is not None:
            _choice("date_order", self.date_order, DATE_ORDERS)
        if self.quoting is not None:
            _choice("quoting", self.quoting, QUOTINGS)
        if self.delimiter is not None:
            self.delimiter = _delimiter(self.delimiter)
        if self.encoding is not None:
            self.encoding = _encoding(self.encoding)
        if self.reference is not None:
            if not self.has_draws:
                raise UsageError("--reference adds a part to each draw; it needs --draw or --wide")
            if not _valid_text("reference", self.reference).strip():
                raise UsageError("--reference takes the name of the part whose score is 0")
        self.form = self._checked_form()
        self.interval_level = _level("level", self.level, _LOWEST_LEVEL)
        self.prior_counts = (1.0, 1.0) if self.prior is None else _prior(self.prior)

    @property
    def has_draws(self) -> bool:
        return bool(self.draw or self.wide)

    @property
    def spread(self) -> dict[str, str]:
        """The columns that say how uncertain a score is, by the name of their option."""
        return {name: getattr(self, name) for name in _FORM_OPTIONS.get(self.form, ())}

    def _checked_form(self) -> Form:
        given = {
            form: [name for name in names if getattr(self, name) is not None]
            for form, names in _FORM_OPTIONS.items()
        }
        forms: list[Form] = [form for form, names in given.items() if names]
        if len(forms) > 1:
            first, second = (flag(given[form][0]) for form in forms[:2])
            raise UsageError(f"{first} and {second} are two ways to give a score; choose one")
        form = forms[0] if forms else ""
        for name in _FORM_OPTIONS.get(form, ()):
            if name not in given[form]:
                raise UsageError(f"{flag(given[form][0])} needs {flag(name)} too")
        if self.level is not None and form not in ("margin", "interval"):
            raise UsageError("--level goes with --margin, or with --lower and --upper")
        if self.prior is not None and form != "counts":
            raise UsageError("--prior goes with --successes and --trials")
        for name, needed in (("uniform", "part"), ("percent", "prob"), ("fill_prob", "prob")):
            if form and _given(getattr(self, name)) and getattr(self, needed) is None:
                raise UsageError(
                    f"beside {flag(given[form][0])}, {flag(name)} needs {flag(needed)}"
                )
        return form


@dataclass
class Query:
    """What to ask of the relation."""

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
        self.k = whole("k", self.k)
        self.interval_coverage = _level("coverage", self.coverage, 0.01)
        _choice("algorithm", self.algorithm, (*ALGORITHMS, QUADRATURE))
        _choice("ties", self.ties, TIES)
        _choice("semantics", self.semantics, SEMANTICS)
        if self.limit is not None:
            self.limit = whole("limit", self.limit)
        if self.threshold is not None:
            self.threshold = probability("threshold", self.threshold)
            if self.threshold == 0:
                raise UsageError("--threshold must be above 0; --all lists every row")
        elif self.semantics == "pt-k":
            raise UsageError("--semantics pt-k needs --threshold, such as --threshold 0.5")
        for name, meaningful in _APPLIES_TO.items():
            if _given(getattr(self, name)) and self.semantics not in meaningful:
                raise UsageError(
                    f"{flag(name)} has no meaning for {self.semantics}; "
                    f"it goes with --semantics {' or '.join(meaningful)}"
                )
        if self.algorithm not in ("auto", QUADRATURE) and self.semantics not in (
            "global-topk",
            "pt-k",
        ):
            raise UsageError(f"{self.semantics} has one method only; leave out --algorithm")
        if self.algorithm == "ta" and self.all:
            raise UsageError(
                "--algorithm ta stops early, so it cannot serve --all; use --algorithm basic"
            )

    @property
    def size(self) -> int:
        """How many rows make an answer set."""
        return self.k if self.limit is None else self.limit


def check_together(reading: Reading, query: Query) -> None:
    """Refuse a question that has no meaning for this kind of input."""
    if reading.form and query.semantics == "u-topk":
        raise UsageError(
            "u-topk compares whole sets, and for uncertain scores no exact method finds the "
            "likeliest; use global-topk, pt-k, u-kranks or expected-rank"
        )
    if reading.form and query.algorithm not in ("auto", QUADRATURE):
        raise UsageError(
            f"--algorithm {query.algorithm} needs one score for each row, and uncertain scores "
            f"are integrated by {QUADRATURE}; leave out --algorithm"
        )
    if reading.has_draws and query.algorithm != "auto":
        raise UsageError("joint draws are ranked by counting them; leave out --algorithm")
    if reading.has_draws and reading.scheduler is not None:
        raise UsageError(
            "joint draws need every row, and a cluster sends back only shortlists; leave out "
            "--scheduler"
        )
    if not reading.form and query.algorithm == QUADRATURE:
        raise UsageError(f"--algorithm {QUADRATURE} is for uncertain scores, such as with --se")


def flag(name: str) -> str:
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def whole(name: str, value: Any) -> int:
    """A count given for an option. Counts past any relation's size all mean the same."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 0:
        raise UsageError(f"{flag(name)} takes a whole number from 0 up, not {quoted(value)}")
    return min(operator.index(value), 10**15)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise UsageError(f"{flag(name)} takes a number from 0 to 1, not {quoted(value)}")
    return float(value)


def texts(name: str, value: Any) -> tuple[str, ...]:
    """A repeatable option, given once, many times or not at all."""
    many = isinstance(value, Iterable) and not isinstance(value, str | dict)
    values = tuple(value) if many else () if value is None else (value,)
    if not all(isinstance(text, str) for text in values):
        raise UsageError(f"{flag(name)} takes text or a list of texts, not {quoted(value)}")
    return values


def _given(value: object) -> bool:
    return value is not None and value is not False and value != ()


def _choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        listed = ", ".join(map(quoted, choices))
        raise UsageError(f"{flag(name)} takes one of {listed}, not {quoted(value)}")


def _level(name: str, given: object, lowest: float) -> float:
    """0.9, 90 and 90% are the same."""
    if given is None:
        return USUAL_LEVEL
    text = str(given).strip().replace(",", ".")
    try:
        level = float(text.removesuffix("%"))
    except ValueError:
        level = math.nan
    if level > 1 or text.endswith("%"):
        level = float(f"{level / 100:.15g}")
    if not lowest <= level < 1:
        raise UsageError(
            f"{flag(name)} is the probability within an interval, from {lowest} to "
            f"below 1, such as 0.9, 90 or 90%; not {quoted(given)}"
        )
    return level


def _prior(given: Any) -> tuple[float, float]:
    try:
        successes, failures = map(float, given.split(",") if isinstance(given, str) else given)
    except (ValueError, TypeError):
        successes = failures = math.nan
    if not all(_LEAST_PRIOR <= count <= 1e15 for count in (successes, failures)):
        raise UsageError(
            f"--prior takes two numbers from {_LEAST_PRIOR} up, such as 1,1 or 0.5,0.5; "
            f"not {quoted(given)}"
        )
    return successes, failures


def _valid_text(name: str, text: str) -> str:
    if any("\ud800" <= letter <= "\udfff" for letter in text):
        raise UsageError(f"{flag(name)} {quoted(text)} is not valid in this terminal's encoding")
    return text


def _condition(text: str) -> Condition:
    """The first `=` ends the column's name, and without one the last `<` or `>` does."""
    parts = re.fullmatch(r"(?s)([^=]*?)(!=|<=|>=|=)(.*)", text)
    parts = parts or re.fullmatch(r"(?s)(.*)([<>])(.*)", text)
    if not parts or not parts[1].strip():
        raise UsageError(
            f"--where takes COL=VALUE, or the same with !=, <, <=, > or >=, not {quoted(text)}"
        )
    column, sign, value = parts.groups()
    if value.startswith("=") or (sign in "<>" and column.endswith(("<", ">"))):
        raise UsageError(f"--where knows =, !=, <, <=, > and >=, so it cannot take {quoted(text)}")
    comparison = "" if sign in ("=", "!=") else sign
    return Condition(column, _valid_text("where", value).strip(), sign == "=", comparison)


def _delimiter(given: str) -> str:
    delimiter = _DELIMITER_NAMES.get(given.lower(), given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise UsageError(
            f"--delimiter takes one ASCII character, such as ';' or tab, not {quoted(given)}"
        )
    return delimiter


def _encoding(given: str) -> str:
    try:
        "a".encode(given)  # also turns away codecs that are not for text, such as base64
        return codecs.lookup(given).name
    except (LookupError, ValueError):
        raise UsageError(
            f"--encoding {quoted(given)} is unknown; try cp1252, latin-1, shift_jis or utf-16"
        ) from None
