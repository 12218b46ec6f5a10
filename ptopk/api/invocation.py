"""`Invocation`, which checks the options of a call and reads its input."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

from ptopk.api import groups
from ptopk.api.replaced_inputs import check_other_content, check_outputs_among_inputs
from ptopk.option_fields import boolean
from ptopk.options import Presentation, Query, Reading
from ptopk.read.names import ColumnFinder, source_columns_among
from ptopk.read.sources.listing import expand
from ptopk.read.sources.source import SOURCE_COLUMNS, Source
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements, Kind
from ptopk.scan.result import ScanResult
from ptopk.scan.run import Wanted, scan
from ptopk.write.display import Result


class ArrowStream(Protocol):
    """Any object that exports Arrow data, such as a pyarrow, pandas, Polars or DuckDB table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Path = str | os.PathLike[str]
Input = Path | Sequence[Path] | ArrowStream


class Invocation(NamedTuple):
    """The checked options of one call of a command, with the methods that read its input."""

    reading: Reading  # how to read the input
    kind: type[Kind[Any]]  # the kind of input that those options choose
    query: Query  # what to compute
    columns: tuple[str, ...]  # the value of `--columns`, as the user gave it
    writes_numbers: bool  # the value of `--numbers`
    report: Report

    @property
    def ranks_parts(self) -> bool:
        """Whether parts are ranked rather than rows, by `--per-part` or by the kind of input."""
        return self.query.per_part or self.kind.ranks_parts

    @classmethod
    def of(
        cls, options: Mapping[str, Any], report: Report, reading_class: type[Reading] = Reading
    ) -> "Invocation":
        """Sort the `options` into their records, which check them, and choose the kind of input."""

        def options_for(record: Any) -> dict[str, Any]:
            return {f.name: options[f.name] for f in fields(record) if f.name in options}

        shown = Presentation(**options_for(Presentation))
        reading = reading_class(**options_for(Reading))
        if source_columns_among(shown.columns):
            reading = replace(reading, with_source=True)
        kind, query_options = reading.kind(), options_for(Query)
        if kind.ranks_parts:
            # `per_part` is implied here. It is only checked, and kept from `Query`, which would
            # refuse it for a semantics such as u-topk.
            boolean("per_part", query_options.pop("per_part", None))
        query = Query(**query_options)
        return cls(reading, kind, query, shown.columns, shown.numbers, report)

    def record_k_and_semantics(self, has_k: bool = True, has_semantics: bool = True) -> None:
        """Put k and the semantics in the record of the run, if the command has them."""
        self.report.record.k = self.query.k if has_k else None
        self.report.record.semantics = self.query.semantics if has_semantics else None

    def sources(self, source: Input) -> list[Source]:
        """Expand the user's paths, globs and folders into sources, and record their names.

        Each source gets the columns `source_file` and `source_row` if the options ask for them.
        """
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
        """List and scan the input, keeping what the command's `requirements` call for.

        Given the layout, `wanted` names the columns to keep besides those with a role. Without it,
        all are kept.
        """
        kind = self.kind(self.reading, requirements)
        return self.scan(self.sources(source), kind, wanted)

    def scan(
        self, sources: list[Source], kind: Kind[Any], wanted: Wanted | None = None
    ) -> ScanResult:
        """Scan the sources as this kind of input, and put their groups in the record of the run."""
        scan_result = scan(sources, kind, self.report, wanted)
        check_other_content(scan_result.scan, writes_rows_back=kind.requirements.reads_twice)
        self.report.record.groups = partial(groups.report_entries, scan_result)
        return scan_result


def chosen_columns(given: Sequence[str], available: Sequence[str]) -> list[str]:
    """Resolve the names `given` to `--columns` to exact names among the `available` columns.

    If none are given, return all that are available. An unknown name is an error.
    """
    if not given:
        return list(available)
    return list(ColumnFinder(available, None).listed(given, "--columns"))


def select_columns(result: Result, given: Sequence[str]) -> Result:
    """Return the result with only the columns `given` to `--columns`, or whole if none are."""
    if not given:
        return result
    table, display = result
    chosen = table.select(chosen_columns(given, table.column_names))
    return Result(chosen, display._replace(has_chosen_columns=True))
