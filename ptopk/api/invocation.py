"""Keyword options, checked and sorted by the stage they belong to."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

from ptopk.api import groups
from ptopk.api.report_file import Target, check_outputs_among_inputs, report_of
from ptopk.errors import UsageError, quoted
from ptopk.option_fields import texts, truth
from ptopk.options import Query, Reading, ReadingKeywords
from ptopk.read.names import ColumnFinder, source_columns_among
from ptopk.read.sources.listing import expand
from ptopk.read.sources.source import SOURCE_COLUMNS, Source
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements, Kind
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
    report: Target | Report | None  # a `Report` stands in place of `explain` and `quiet`


class LeagueOptions(SharedOptions, total=False):
    """The keywords of `league`."""

    limit: int | None
    coverage: str | float | None


class RanksOptions(SharedOptions, total=False):
    """The keywords of `ranks`."""

    all: bool
    limit: int | None
    no_prune: bool


class TopkOptions(RanksOptions, total=False):
    """The keywords of `topk`."""

    algorithm: str
    semantics: str
    threshold: float | None


class AnnotateOptions(SharedOptions, total=False):
    """The keywords of `annotate`."""

    limit: int | None
    algorithm: str
    no_prune: bool


class Invocation(NamedTuple):
    reading: Reading
    kind: type[Kind[Any]]
    query: Query
    columns: tuple[str, ...]
    report: Report

    @property
    def ranks_parts(self) -> bool:
        return self.query.per_part or self.kind.ranks_parts

    @classmethod
    def of(cls, k: int, options: Mapping[str, Any], known: type = TopkOptions) -> "Invocation":
        for name in options:
            if name not in known.__annotations__:
                keywords = ", ".join(sorted(known.__annotations__.keys()))
                raise UsageError(f"there is no keyword {quoted(name)}; there are {keywords}")

        def among(stage: Any) -> dict[str, Any]:
            return {f.name: options[f.name] for f in fields(stage) if f.name in options}

        report, columns = report_of(options), texts("columns", options.get("columns"))
        reading = Reading(**among(Reading))
        if source_columns_among(columns):
            reading = replace(reading, with_source=True)
        kind, asking = reading.kind(), among(Query)
        if kind.ranks_parts:  # then so does a semantics that otherwise could not
            truth("per_part", asking.pop("per_part", None))
        query = Query(k, **asking)
        return cls(reading, kind, query, columns, report)

    def record_question(self, has_k: bool = True, has_semantics: bool = True) -> None:
        """Put k and the semantics in the record of the run, if the command has them."""
        self.report.record.k = self.query.k if has_k else None
        self.report.record.semantics = self.query.semantics if has_semantics else None

    def sources(self, source: Input) -> list[Source]:
        """List the inputs behind a source, with the columns that `--with-source` gives them."""
        sources = expand(source, self.report)
        self.report.record.paths = [each.name for each in sources]
        check_outputs_among_inputs(self.report)
        reading = self.reading
        names = (
            SOURCE_COLUMNS if reading.with_source else source_columns_among(reading.named_columns)
        )
        return [each.with_source_columns(names) for each in sources]

    def read(
        self, source: Input, requirements: InputRequirements, wanted: Wanted | None = None
    ) -> ScanResult:
        kind = self.kind(self.reading, requirements)
        return self.scan(self.sources(source), kind, wanted)

    def scan(
        self, sources: list[Source], kind: Kind[Any], wanted: Wanted | None = None
    ) -> ScanResult:
        """Scan the sources as this kind of input, and put their groups in the record of the run."""
        found = scan(sources, kind, self.report, wanted)
        self.report.record.groups = partial(groups.entries, found)
        return found


def chosen_columns(given: Sequence[str], available: Sequence[str]) -> list[str]:
    """The exact names behind `--columns`, or all of them."""
    if not given:
        return list(available)
    return list(ColumnFinder(available, None).listed(given, "--columns"))


def select(result: Result, given: Sequence[str]) -> Result:
    """A result with only the columns that `--columns` asks for."""
    if not given:
        return result
    table, display = result
    chosen = table.select(chosen_columns(given, table.column_names))
    return Result(chosen, display._replace(picked=True))
