"""From the sources to a relation whose parts have been checked."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ptopk.errors import DataError, UsageError, counted, quoted
from ptopk.model.relation import Relation
from ptopk.options import USUAL_LEVEL, Reading
from ptopk.read.formats.detect import open_source
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.listing import expand
from ptopk.read.sources.source import Source
from ptopk.report import Report
from ptopk.scan.final_checks import FinalChecks
from ptopk.scan.local import scan_sources
from ptopk.scan.partial import PartialScan
from ptopk.scan.plan import Plan, Requirements
from ptopk.scan.result import ScanResult


def scan(
    source: Any,
    reading: Reading,
    requirements: Requirements,
    report: Report,
    wanted: Callable[[Layout], list[str]] | None = None,
) -> ScanResult:
    """Read a relation with the columns that have a role, and the `wanted` ones or else all."""
    for option in ("uniform", "normalize"):  # these need each part's total first
        if getattr(reading, option):
            requirements = replace(requirements, every_row=requirements.every_row or f"--{option}")
    if reading.scheduler is not None and requirements.every_row:
        raise UsageError(
            f"{requirements.every_row} needs every row on one machine, and a cluster sends back "
            "only shortlists; leave out --scheduler"
        )
    sources = expand(source, report)
    with report.timed("read"), closing(open_source(sources[0], reading)) as first:
        layout = Layout.of(first, reading)
        plan = _plan(reading, requirements, layout, wanted, len(sources))
        report.explain("input", _describe(first.description, sources))
        report.explain("columns", _describe_roles(plan))
        if reading.scheduler is None:
            sizes = [source.size for source in sources]
            total = None if None in sizes else sum(filter(None, sizes))
            with report.progress("reading", total) as advance:
                partial = scan_sources(first, sources[1:], plan, advance)
        else:
            from ptopk.scan.cluster import scan_on_cluster

            partial = scan_on_cluster(sources, plan, report)
        rows = partial.shortlist.rows()
        partial.settle_provisional(plan.checks_head)
        checks = FinalChecks(partial, sources, plan, report)
        checks.check_text(rows)
        relation = Relation(rows, layout.roles)
        checks.settle_parts(relation)
    if reading.form in ("margin", "interval") and reading.level is None:
        report.note(
            f"taking the {reading.form}s as {USUAL_LEVEL:.0%} ones; set another with --level"
        )
    for note in partial.notes.values():
        report.note(note)
    _report_counts(partial, len(relation.rows), reading, report)
    return ScanResult(relation, _with_new_columns(plan, rows.table.schema), partial, sources)


def _plan(
    reading: Reading,
    requirements: Requirements,
    layout: Layout,
    wanted: Callable[[Layout], list[str]] | None,
    source_count: int,
) -> Plan:
    names = layout.schema.names
    try:
        kept = {*wanted(layout), *layout.roles.keys} if wanted else None
    except DataError:
        if source_count == 1:
            raise
        kept = None  # a later source may have the column that the first lacks
    if kept is None:
        return Plan(reading, requirements, layout, names, keeps_new_columns=True)
    kept = kept or {layout.roles.score}
    return Plan(reading, requirements, layout, [name for name in names if name in kept])


def _with_new_columns(plan: Plan, kept: pa.Schema) -> Plan:
    """The plan with the columns that only later sources had."""
    schema = plan.layout.schema
    known = set(schema.names)
    if not (new := [field for field in kept if field.name not in known]):
        return plan
    layout = plan.layout._replace(schema=pa.schema([*schema, *new]))
    return replace(plan, layout=layout, columns=kept.names)


def _describe(first: str, sources: list[Source]) -> str:
    more = f", and {counted(len(sources) - 1, 'more file')}" if len(sources) > 1 else ""
    return f"{sources[0].name} ({first}){more}"


def _describe_roles(plan: Plan) -> str:
    roles, reading = plan.layout.roles, plan.reading
    score = {"counts": "a rate", "ends": "the midpoint"}.get(
        roles.form, f"score {quoted(roles.score)}"
    )
    found = [
        f"{score} ({'lowest' if reading.ascending else 'highest'} first)",
        *(
            f"{option} {quoted(name)}"
            for option, name in zip(reading.spread, roles.spread, strict=True)
        ),
        "uniform probabilities"
        if reading.uniform
        else "every row real"
        if roles.prob is None
        else f"probability {quoted(roles.prob)}",
        "independent rows" if roles.part is None else f"part {quoted(roles.part)}",
        *(f"by {quoted(name)}" for name in roles.by),
    ]
    return ", ".join(found)


def _report_counts(partial: PartialScan, kept: int, reading: Reading, report: Report) -> None:
    report.explain("rows read", f"{partial.read:,}")
    if partial.passed_over:
        report.explain("rows passed over", f"{partial.passed_over:,}, by Parquet statistics")
    report.explain("rows kept", f"{kept:,}")
    if partial.skipped:
        lack = "a missing value" if reading.form else "no score or no probability"
        report.note(f"skipped {counted(partial.skipped, 'row')} with {lack}")
    elif reading.where and not partial.valid and not partial.faults.count:
        report.note("no row matches --where")
