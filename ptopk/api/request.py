"""Keyword options, checked and sorted by the stage they belong to."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple, Protocol

from ptopk.errors import UsageError, quoted
from ptopk.option_fields import texts, truth
from ptopk.options import Query, Reading, ReadingKeywords
from ptopk.read.names import ColumnFinder
from ptopk.report import Report
from ptopk.scan.kind import Kind, Requirements
from ptopk.scan.result import ScanResult
from ptopk.scan.run import Wanted, scan
from ptopk.write.display import Result


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Path = str | os.PathLike[str]
Input = Path | Sequence[Path] | ArrowStream


class SharedOptions(ReadingKeywords, total=False):
    """The keywords of every function. Each is the flag of the same name."""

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
    kind: type[Kind[Any]]
    query: Query
    columns: tuple[str, ...]
    report: Report

    @property
    def ranks_parts(self) -> bool:
        return self.query.per_part or self.kind.ranks_parts

    @classmethod
    def of(cls, k: int, options: Mapping[str, Any], known: type = TopkOptions) -> "Request":
        for name in options:
            if name not in known.__annotations__:
                keywords = ", ".join(sorted(known.__annotations__.keys() - {"report"}))
                raise UsageError(f"there is no keyword {quoted(name)}; there are {keywords}")

        def among(stage: Any) -> dict[str, Any]:
            return {f.name: options[f.name] for f in fields(stage) if f.name in options}

        verbosity = {name: truth(name, options.get(name)) for name in ("explain", "quiet")}
        reading = Reading(**among(Reading))
        kind, asking = reading.kind(), among(Query)
        if kind.ranks_parts:  # then so does a semantics that otherwise could not
            truth("per_part", asking.pop("per_part", None))
        query = Query(k, **asking)
        columns = texts("columns", options.get("columns"))
        return cls(reading, kind, query, columns, options.get("report") or Report(**verbosity))

    def read(
        self, source: Input, requirements: Requirements, wanted: Wanted | None = None
    ) -> ScanResult:
        return scan(source, self.kind(self.reading, requirements), self.report, wanted)


def chosen_columns(given: Sequence[str], available: Sequence[str]) -> list[str]:
    """The exact names behind `--columns`, or all of them."""
    if not given:
        return list(available)
    return list(ColumnFinder(available, "the output").listed(given, "--columns"))


def select(result: Result, given: Sequence[str]) -> Result:
    """A result with only the columns that `--columns` asks for."""
    if not given:
        return result
    table, display = result
    chosen = table.select(chosen_columns(given, table.column_names))
    return Result(chosen, display._replace(picked=True))
