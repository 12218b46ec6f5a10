"""From the sources to a relation whose parts have been checked."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

from ptopk.errors import UsageError, counted, quoted
from ptopk.options import Reading
from ptopk.read.faults import Faults
from ptopk.read.formats import open_source
from ptopk.read.layout import Layout
from ptopk.read.sources import Source, expand, locate
from ptopk.relation import Relation, Rows
from ptopk.report import Report
from ptopk.scan.gathered import Gathered
from ptopk.scan.harvest import Harvest, Need, Plan
from ptopk.scan.local import scan_sources
from ptopk.text import as_text


def gather(
    source: Any,
    reading: Reading,
    need: Need,
    report: Report,
    wanted: Callable[[Layout], list[str]] = lambda layout: layout.schema.names,
) -> Gathered:
    """Read a relation with the `wanted` columns and those that have a role."""
    for option in ("uniform", "normalize"):  # these need each part's total first
        if getattr(reading, option):
            need = replace(need, every_row=need.every_row or f"--{option}")
    if reading.scheduler is not None and need.every_row:
        raise UsageError(
            f"{need.every_row} needs every row on one machine, and a cluster sends back only "
            "shortlists; leave out --scheduler"
        )
    sources = expand(source)
    with report.timed("read"), closing(open_source(sources[0], reading)) as first:
        layout = Layout.of(first, reading)
        roles = layout.roles
        kept = {*wanted(layout), *roles.keys} or {roles.score}
        plan = Plan(reading, need, layout, [name for name in layout.schema.names if name in kept])
        report.explain("input", _describe(first.description, sources))
        report.explain("columns", _describe_roles(plan))
        if reading.scheduler is None:
            sizes = [source.size for source in sources]
            total = None if None in sizes else sum(filter(None, sizes))
            with report.progress("reading", total) as advance:
                harvest = scan_sources(first, sources[1:], plan, advance)
        else:
            from ptopk.scan.cluster import scan_on_cluster

            harvest = scan_on_cluster(sources, plan, report)
        relation = Relation(harvest.shortlist.rows(), roles)
        _settle_parts(relation, harvest, sources, plan, report)
    _tell(harvest, len(relation.rows), reading, report)
    return Gathered(relation, plan, harvest, sources)


def _settle_parts(
    relation: Relation, harvest: Harvest, sources: list[Source], plan: Plan, report: Report
) -> None:
    roles = relation.roles
    if plan.reading.uniform:
        relation.make_uniform()
    elif roles.part is not None and plan.reading.normalize:
        if scaled := relation.normalize():
            report.note(f"scaled down {counted(scaled, 'part')} whose total was above 1")
    elif roles.part is not None:
        head = [Relation(Rows.concat(harvest.head), roles)] if harvest.head else []
        for checked in [*head, relation]:
            complete = len(checked.rows) == harvest.valid and not harvest.passed_over
            harvest.faults.merge(_overfull(checked, complete, sources, harvest.units))
            if not plan.need.tolerant:
                harvest.faults.raise_first()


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


def _tell(harvest: Harvest, kept: int, reading: Reading, report: Report) -> None:
    report.explain("rows read", f"{harvest.read:,}")
    if harvest.passed_over:
        report.explain("rows passed over", f"{harvest.passed_over:,}, by Parquet statistics")
    report.explain("rows kept", f"{kept:,}")
    if harvest.skipped:
        report.note(f"skipped {counted(harvest.skipped, 'row')} with no score or no probability")
    elif reading.where and not harvest.valid and not harvest.faults.count:
        report.note("no row matches --where")
