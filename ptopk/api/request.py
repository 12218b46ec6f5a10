"""Keyword options, checked and sorted by the stage they belong to."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple, Protocol, TypedDict

from ptopk.errors import UsageError, quoted
from ptopk.options import Query, Reading, check_together, texts
from ptopk.read.names import ColumnFinder
from ptopk.report import Report
from ptopk.write.display import Result


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Path = str | os.PathLike[str]
Input = Path | Sequence[Path] | ArrowStream


class SharedOptions(TypedDict, total=False):
    """The keywords of every function. Each is the flag of the same name."""

    score: str | None
    prob: str | None
    part: str | None
    by: str | Sequence[str]
    where: str | Sequence[str]
    independent: bool
    ascending: bool
    percent: bool
    uniform: bool
    normalize: bool
    skip_missing: bool
    fill_prob: float | None
    delimiter: str | None
    encoding: str | None
    decimal: str | None
    date_order: str | None
    skip_rows: int | None
    no_headers: bool
    quoting: str | None
    null: str | Sequence[str]
    se: str | None
    margin: str | None
    lower: str | None
    upper: str | None
    successes: str | None
    trials: str | None
    level: str | float | None
    prior: str | Sequence[float] | None
    scheduler: str | None
    draw: str | Sequence[str]
    wide: str | Sequence[str]
    reference: str | None
    ties: str
    per_part: bool
    columns: str | Sequence[str] | None
    explain: bool
    quiet: bool
    report: Report  # the command line's own, in place of `explain` and `quiet`


class LeagueOptions(SharedOptions, total=False):
    """The keywords of `league`."""

    limit: int | None
    coverage: str | float | None


class RanksOptions(SharedOptions, total=False):
    """The keywords of `ranks`."""

    all: bool
    no_prune: bool


class TopkOptions(RanksOptions, total=False):
    """The keywords of `topk`."""

    limit: int | None
    algorithm: str
    semantics: str
    threshold: float | None


class Request(NamedTuple):
    reading: Reading
    query: Query
    columns: tuple[str, ...]
    report: Report

    @property
    def ranks_parts(self) -> bool:
        return self.query.per_part or self.reading.has_draws

    @classmethod
    def of(cls, k: int, options: Mapping[str, Any], known: type = TopkOptions) -> "Request":
        for name in options:
            if name not in known.__annotations__:
                keywords = ", ".join(sorted(known.__annotations__.keys() - {"report"}))
                raise UsageError(f"there is no keyword {quoted(name)}; there are {keywords}")

        def among(stage: Any) -> dict[str, Any]:
            return {f.name: options[f.name] for f in fields(stage) if f.name in options}

        verbosity = {name: options.get(name, False) for name in ("explain", "quiet")}
        reading = Reading(**among(Reading))
        asking = among(Query)
        if reading.has_draws:  # they always rank parts, and for them u-topk does too
            asking.pop("per_part", None)
        query = Query(k, **asking)
        check_together(reading, query)
        return cls(
            reading,
            query,
            texts("columns", options.get("columns")),
            options.get("report") or Report(**verbosity),
        )


def chosen_columns(given: Sequence[str], available: Sequence[str]) -> list[str]:
    """The exact names behind `--columns`, or all of them."""
    if not given:
        return list(available)
    import csv

    names = []
    for text in given:
        is_one = text in available or "\n" in text or "\r" in text
        names += [text] if is_one else next(csv.reader([text], skipinitialspace=True)) or [""]
    finder = ColumnFinder(available, "the output")
    return list(dict.fromkeys(finder.named(name, "--columns") for name in names))


def select(result: Result, given: Sequence[str]) -> Result:
    """A result with only the columns that `--columns` asks for."""
    if not given:
        return result
    table, display = result
    chosen = table.select(chosen_columns(given, table.column_names))
    return Result(chosen, display._replace(picked=True))
