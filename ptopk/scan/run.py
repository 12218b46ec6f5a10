"""From the sources to a relation whose parts have been checked."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ptopk.errors import DataError, UsageError
from ptopk.model.relation import Relation
from ptopk.options import USUAL_LEVEL, Reading
from ptopk.read.formats.detect import open_source
from ptopk.read.rows.layout import Layout
from ptopk.read.sources.listing import expand
from ptopk.report import Report
from ptopk.scan.explain import describe_input, describe_roles, report_counts
from ptopk.scan.final_checks import FinalChecks
from ptopk.scan.local import scan_sources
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
    mass = math.inf if requirements.every_row else requirements.mass
    for option in ("uniform", "normalize", "draw", "wide"):  # no shortlist serves these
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
        report.explain("input", describe_input(first.description, sources))
        report.explain("columns", describe_roles(plan))
        if reading.scheduler is None:
            sizes = [source.size for source in sources]
            total = None if None in sizes else sum(filter(None, sizes))
            with report.progress("reading", total) as advance:
                partial = scan_sources(
                    first, list(zip(sources, sizes, strict=True))[1:], plan, advance
                )
        else:
            from ptopk.scan.cluster import scan_on_cluster

            partial = scan_on_cluster(sources, plan, report)
        parts = None
        if reading.uniform and layout.roles.part is not None:
            from ptopk.scan.uniform import uniform_rows

            mass = replace(plan, requirements=replace(requirements, mass=mass)).mass
            rows, parts = uniform_rows(partial.shortlist.release(), layout.roles, mass)
        else:
            rows = partial.shortlist.rows()
        if not plan.prunes:
            pa.default_memory_pool().release_unused()  # NumPy is about to need it
        partial.settle_provisional(plan.checks_head)
        checks = FinalChecks(partial, sources, plan)
        checks.check_text(rows)
        if reading.has_draws:
            from ptopk.scan.draws import summed_up

            draws, relation, plan = summed_up(rows, partial.tally, plan, checks, report)
        else:
            draws, relation = None, Relation(rows, layout.roles)
            if parts is None:
                checks.settle_parts(relation)
            else:
                checks.note_uniform(parts)
            plan = _with_new_columns(plan, rows.table.schema)
    if reading.form in ("margin", "interval") and reading.level is None:
        report.note(
            f"taking the {reading.form}s as {USUAL_LEVEL:.0%} ones; set another with --level"
        )
    for note in partial.notes.values():
        report.note(note)
    report_counts(partial, len(rows), reading, report)
    return ScanResult(relation, plan, partial, sources, draws)


def _plan(
    reading: Reading,
    requirements: Requirements,
    layout: Layout,
    wanted: Callable[[Layout], list[str]] | None,
    source_count: int,
) -> Plan:
    names, roles = layout.schema.names, layout.roles
    if reading.has_draws:
        kept_keys = list(roles.by) if roles.wide else [*roles.keys, *roles.draw]
        return Plan(reading, requirements, layout, list(dict.fromkeys(kept_keys)))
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
