"""The kinds of input: which options choose each, and which others it accepts.

`--help` imports this module, so it names the kinds' classes without importing them.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from ptopk.errors import UsageError
from ptopk.inputs.scores.options import FORMS
from ptopk.option_fields import flag


class KindEntry(NamedTuple):
    """One way to give the input. An option that no entry lists is accepted by all of them."""

    path: str  # the subclass of `Kind`, as "module:Class" in this package
    chosen_by: tuple[str, ...]  # the options that choose it, if all of them are given
    accepts: tuple[str, ...]  # the other options that it takes
    refusals: Mapping[str, str] = {}  # for some other options, a better error than the usual one

    @property
    def options(self) -> set[str]:
        return {*self.chosen_by, *self.accepts}


_PROBABILITY = ("prob", "percent", "fill_prob", "uniform", "normalize", "independent")
_TOTALS = (
    "part",
    "prob",
    "percent",
    "fill_prob",
    "normalize",
    "independent",
    "together",
    "samples",
)
_DRAWS = ("ratio", "reference", "weight")
_MEANS = ("prior", "shrink", "average_by", "cluster_by")
_PAIRED = ("paired", "average_by", "samples")

_WITH_DRAWS = {
    "shrink": "--shrink is not for joint draws, which hold whatever prior their model had"
}
_WITH_ROWS = {
    "shrink": "--shrink needs to know how uncertain each score is; add --se, --margin, --lower and "
    "--upper, --interval, --successes and --trials, or --mean"
}
_WITH_MEANS = {
    "independent": "with --mean, --independent is only for the columns of --wide; leave it out, "
    "since rows are taken as independent anyway"
}
_WITHOUT_SUMMARIES = "pairing needs only a part's mean on each item; leave out --count and --sd"
_WITH_PAIRS = {
    "cluster_by": "--cluster-by is for independent parts, and these are paired; leave it out, and "
    "if several rows belong together, give --paired the column that joins them",
    "count": _WITHOUT_SUMMARIES,
    "sd": _WITHOUT_SUMMARIES,
    **{
        name: f"{flag(name)} takes the errors as independent, and those of paired means are not; "
        "leave it out. Parts that were measured on the same items seldom need it"
        for name in ("shrink", "prior")
    },
}


def kind_entries() -> Iterator[KindEntry]:
    """Yield every entry. The first whose `chosen_by` are all given is the one that applies."""
    wide_means = "observations.wide_independent:WideIndependentKind"
    yield KindEntry(wide_means, ("mean", "wide", "independent"), _MEANS)
    yield KindEntry("observations.paired:WidePairedKind", ("mean", "wide"), _PAIRED, _WITH_PAIRS)
    long_pairs = "observations.paired:PairedKind"
    yield KindEntry(long_pairs, ("mean", "paired"), ("score", "part", *_PAIRED), _WITH_PAIRS)
    for chosen_by, columns in (
        (("mean", "successes", "trials"), ()),
        (("mean", "successes", "failures"), ()),
        (("mean", "count"), ("score", "sd", "fill_width", "widths")),
        (("mean",), ("score",)),
    ):
        accepts = ("part", *columns, *_MEANS)
        yield KindEntry("observations.independent:IndependentKind", chosen_by, accepts, _WITH_MEANS)
    yield KindEntry("totals.kind:TotalsKind", ("total_by",), ("score", "uniform", *_TOTALS))
    yield KindEntry("totals.kind:TotalsKind", ("count_by",), _TOTALS)
    yield KindEntry("draws.wide:WideKind", ("wide",), _DRAWS, _WITH_DRAWS)
    yield KindEntry("draws.long:LongKind", ("draw",), ("score", "part", *_DRAWS), _WITH_DRAWS)
    for form in FORMS.values():
        score = () if form.score_column == "refused" else ("score",)
        for names in (form.columns, *form.other_columns):
            accepts = (*score, "part", "shrink", *form.settings, *_PROBABILITY)
            yield KindEntry("scores.kind:ScoresKind", names, accepts)
    yield KindEntry("rows.kind:RowsKind", (), ("score", "part", *_PROBABILITY), _WITH_ROWS)


def chosen_kind(given: Collection[str]) -> KindEntry:
    """Return the entry that the `given` options choose, or refuse one that it does not accept."""
    entries = list(kind_entries())
    chosen = next(entry for entry in entries if all(name in given for name in entry.chosen_by))
    for name in given:
        takers = [entry for entry in entries if name in entry.options]
        if takers and chosen not in takers:
            raise UsageError(chosen.refusals.get(name) or _refusal(name, given, takers))
    return chosen


def group_total_kind(given: Collection[str]) -> KindEntry:
    """Return the entry for `ptopk total`, or refuse a `given` option that it does not accept."""
    accepts = ("count_rows",) if "count_rows" in given else ("score", "uniform")
    chosen = KindEntry("totals.kind:TotalsKind", (), (*accepts, *_TOTALS))
    for name in given:
        if name in chosen.options or not any(name in entry.options for entry in kind_entries()):
            continue
        if name in ("score", "uniform"):
            raise UsageError(
                f"--count-rows and {flag(name)} have no meaning together; leave one of them out"
            )
        if name in ("total_by", "count_by"):
            counting = "--count-rows and " * (name == "count_by")
            raise UsageError(f"for a total of each id, use {counting}--by in place of {flag(name)}")
        raise UsageError(
            "`ptopk total` adds up rows that each have one score and a probability, so "
            f"{flag(name)} has no meaning for it; leave that out if each row's score is certain"
        )
    return chosen


def _refusal(name: str, given: Collection[str], takers: list[KindEntry]) -> str:
    """Say which `given` option the option `name` conflicts with, or else which ones it lacks.

    `takers` are the entries that accept it.
    """
    listed = set().union(*(entry.options for entry in kind_entries()))
    for other in (other for other in given if other in listed):
        if not (takers := [entry for entry in takers if other in entry.options]):
            return f"{flag(other)} and {flag(name)} have no meaning together; leave one of them out"
    lacking = [[option for option in entry.chosen_by if option not in given] for entry in takers]
    fewest = [names for names in lacking if not any({*other} < {*names} for other in lacking)]
    ways = dict.fromkeys(" and ".join(map(flag, names)) for names in reversed(fewest))
    return f"{flag(name)} needs another flag; add {', or '.join(ways)}; or leave it out"
