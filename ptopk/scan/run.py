"""From the sources to a relation whose parts have been checked."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

from ptopk.errors import UsageError, counted, quoted
from ptopk.model.relation import Relation, Rows
from ptopk.options import Reading
from ptopk.read.formats.detect import open_source
from ptopk.read.rows.faults import Faults
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.paths import Source, expand, locate
from ptopk.report import Report
from ptopk.scan.local import scan_sources
from ptopk.scan.plan import PartialScan, Plan, Requirements
from ptopk.scan.result import ScanResult
from ptopk.util.text import as_text


def scan(
    source: Any,
    reading: Reading,
    requirements: Requirements,
    report: Report,
    wanted: Callable[[Layout], list[str]] = lambda layout: layout.schema.names,
) -> ScanResult:
    """Read a relation with the `wanted` columns and those that have a role."""
    for option in ("uniform", "normalize"):  # these need each part's total first
        if getattr(reading, option):
            requirements = replace(requirements, every_row=requirements.every_row or f"--{option}")
    if reading.scheduler is not None and requirements.every_row:
        raise UsageError(
            f"{requirements.every_row} needs every row on one machine, and a cluster sends back "
            "only shortlists; leave out --scheduler"
        )
    sources = expand(source)
    with report.timed("read"), closing(open_source(sources[0], reading)) as first:
        layout = Layout.of(first, reading)
        roles = layout.roles
        kept = {*wanted(layout), *roles.keys} or {roles.score}
        plan = Plan(
            reading, requirements, layout, [name for name in layout.schema.names if name in kept]
        )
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
        relation = Relation(partial.shortlist.rows(), roles)
        _check_parts(relation, partial, sources, plan, report)
    _report_counts(partial, len(relation.rows), reading, report)
    return ScanResult(relation, plan, partial, sources)


def _check_parts(
    relation: Relation, partial: PartialScan, sources: list[Source], plan: Plan, report: Report
) -> None:
    roles = relation.roles
    if plan.reading.uniform:
        relation.make_uniform()
    elif roles.part is not None and plan.reading.normalize:
        if scaled := relation.normalize():
            report.note(f"scaled down {counted(scaled, 'part')} whose total was above 1")
    elif roles.part is not None:
        head = [Relation(Rows.concat(partial.head), roles)] if partial.head else []
        for checked in [*head, relation]:
            complete = len(checked.rows) == partial.valid and not partial.passed_over
            partial.faults.merge(_overfull(checked, complete, sources, partial.units))
            if not plan.requirements.collect_faults:
                partial.faults.raise_first()


def _overfull(
    relation: Relation, complete: bool, sources: list[Source], units: dict[int, str]
) -> Faults:
    rows, totals = relation.overfull()
    positions, column = relation.rows.position[rows], relation.roles.part

    def describe(index: int) -> str:
        source, number = locate(int(positions[index]))
        part = as_text(relation.rows.table[column].slice(rows[index], 1))[0].as_py().strip()
        return (
            f"{sources[source].name}, {units[source]} {number}, column {quoted(column)}: the "
            f"probabilities of part {quoted(part)} add up to {totals[index]:.9g}"
            f"{'' if complete else ' or more'}, which is above 1; scale such parts down with "
            "--normalize, or use --independent if their rows do not exclude each other"
        )

    faults = Faults()
    faults.add(positions, describe)
    return faults


def _describe(first: str, sources: list[Source]) -> str:
    more = f", and {counted(len(sources) - 1, 'more file')}" if len(sources) > 1 else ""
    return f"{sources[0].name} ({first}){more}"


def _describe_roles(plan: Plan) -> str:
    roles = plan.layout.roles
    found = [
        f"score {quoted(roles.score)} ({'lowest' if plan.reading.ascending else 'highest'} first)",
        "uniform probabilities" if roles.prob is None else f"probability {quoted(roles.prob)}",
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
        report.note(f"skipped {counted(partial.skipped, 'row')} with no score or no probability")
    elif reading.where and not partial.valid and not partial.faults.count:
        report.note("no row matches --where")
