"""The entry point of a scan: read the sources once, and let their kind build its model."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from ptopk.errors import DataError, UsageError, counted, quoted
from ptopk.read.conditions import contradiction_advice, matching_partitions
from ptopk.read.formats.detect import open_source
from ptopk.read.rows.layout import Layout, Roles
from ptopk.read.sources.source import Source
from ptopk.report import Report
from ptopk.scan.collector import PartialScan
from ptopk.scan.kind import Kind
from ptopk.scan.local import scan_sources
from ptopk.scan.numeric_ids import compare_by_value
from ptopk.scan.plan import Plan
from ptopk.scan.result import FinishedScan, ScanResult

# `--explain` names up to this many measures, and counts them if there are more.
_MOST_NAMED = 4

# A function that chooses, from the input's layout, the columns that the output will show.
Wanted = Callable[[Layout], list[str]]


def scan(
    sources: list[Source], kind: Kind[Any], report: Report, wanted: Wanted | None = None
) -> ScanResult:
    """Read the sources, and return the model and the lines that `kind` makes of them.

    The lines keep the columns that have a role and those that `wanted` chooses, or all columns if
    it is None. Facts and notes go to `report`.
    """
    if kind.options.scheduler is not None and kind.all_rows_reason:
        raise UsageError(
            f"{kind.all_rows_reason} needs every row on one machine, and a cluster sends back only "
            "shortlists and sums; leave out --scheduler"
        )
    with report.timed("read"):
        total, sources, plan = _read(sources, kind, report, wanted)
    report.record.formats = {number: facts.format for number, facts in total.sources.items()}
    if total.numeric_ids and len(sources) > 1:
        compare_by_value(total)
    total.finalize(plan.head_rows)
    report.add_fact("rows read", total.read)
    for topic, count in (("rows passed over", total.passed_over), ("rows skipped", total.skipped)):
        if count:
            report.add_fact(topic, count)

    with report.timed("check and sort"):
        collects_faults = kind.requirements.collect_faults
        finished = FinishedScan(total, sources, plan.layout, collects_faults, report)
        # A kind that sums up its rows passes on a scan of the sums, but callers want the input's.
        result = kind.finish(total.collector, finished)._replace(scan=finished)
        if not kind.ranks_parts:
            report.add_fact("rows kept", len(result.lines))
    _add_notes(finished, kind)
    return result


def _read(
    sources: list[Source], kind: Kind[Any], report: Report, wanted: Wanted | None
) -> tuple[PartialScan, list[Source], Plan]:
    """Plan the scan by the first source, and read all sources on this machine or on a cluster.

    Return the merged scan, the sources with any Delta partitions respelled, and the plan.
    """
    options = kind.options
    with closing(open_source(sources[0], options, kind.header_test())) as first:
        report.record.formats = {0: first.format}
        layout = Layout.of(first, options, kind.roles)
        sources, conditions = matching_partitions(sources, layout.conditions)
        layout = layout._replace(conditions=conditions)
        plan = _plan(kind, layout, wanted, len(sources) == 1 and first.has_fixed_columns)
        more = f", and {counted(len(sources) - 1, 'more file')}" if len(sources) > 1 else ""
        report.add_fact("input", f"{sources[0].name} ({first.description}){more}")
        report.add_fact("columns", _describe_roles(layout.roles, options.ascending))
        if options.scheduler is None:
            return scan_sources(first, sources, plan, report), sources, plan
        from ptopk.scan.cluster import scan_on_cluster

        return scan_on_cluster(sources, plan, report), sources, plan


def _add_notes(finished: FinishedScan, kind: Kind[Any]) -> None:
    """Report the notes that the scan gathered, and those that follow from its counts."""
    total, layout, report, options = finished.total, finished.layout, finished.report, kind.options
    for note in total.notes.all():
        report.add_note(*note)
    if options.percent and total.valid and not total.has_percentages:
        report.add_note(
            "percent-below-one",
            f"column {quoted(layout.roles.prob)} has nothing above 1, yet --percent divides it by "
            "100; drop --percent if it runs from 0 to 1 already, as it does in ptopk's own output",
        )
    if total.skipped:
        wording, noun = kind.rules.skipped_note
        report.add_note("skipped-rows", wording.format(counted(total.skipped, noun)))
    elif options.where and not total.valid and not total.faults.count:
        advice = contradiction_advice(layout.conditions)
        report.add_note(
            "no-matching-rows", "no row matches --where" + (f"; {advice}" if advice else "")
        )
    elif not total.read and not total.faults.count:
        report.add_note("no-rows", "the input has no rows, only the names of its columns")


def _describe_roles(roles: Roles, ascending: bool) -> str:
    """Return the text in which `--explain` says which column has which role."""
    measures = [f"{option} {quoted(column)}" for option, column in roles.measures]
    if len(measures) > _MOST_NAMED:
        first = roles.measures[0].option
        rest = [f"{option} {quoted(name)}" for option, name in roles.measures if option != first]
        measures = [f"{len(measures) - len(rest):,} columns of scores", *rest]
    measures = measures or ["the number of rows"]
    measures[0] += f" ({'lowest' if ascending else 'highest'} first)"
    others = [("probability", roles.prob), *(("part", name) for name in roles.part)]
    others += [*(("id", name) for name in roles.ids), *(("by", name) for name in roles.by)]
    return ", ".join([*measures, *(f"{role} {quoted(name)}" for role, name in others if name)])


def _plan(kind: Kind[Any], layout: Layout, wanted: Wanted | None, knows_all_columns: bool) -> Plan:
    """Return the plan of the scan, with the columns to keep.

    `knows_all_columns` says that no column can turn up later, so that a wanted column which the
    layout lacks is an error at once.
    """
    names, roles = layout.schema.names, layout.roles
    if kind.ranks_parts:
        return Plan(kind, layout, list(dict.fromkeys([*roles.keys, *roles.ids])))
    try:
        kept = {*wanted(layout), *roles.keys} if wanted else None
    except DataError:
        if knows_all_columns:
            raise
        kept = None  # A later source or a later piece may have the column.
    if kept is None:
        return Plan(kind, layout, names, keeps_new_columns=True)
    return Plan(kind, layout, [name for name in names if name in kept] or roles.measured[:1])
