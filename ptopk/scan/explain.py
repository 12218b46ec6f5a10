"""What `--explain` and the notes say about a scan."""

from ptopk.errors import counted, quoted
from ptopk.options import Reading
from ptopk.read.sources.source import Source
from ptopk.report import Report
from ptopk.scan.partial import PartialScan
from ptopk.scan.plan import Plan


def describe_input(first: str, sources: list[Source]) -> str:
    more = f", and {counted(len(sources) - 1, 'more file')}" if len(sources) > 1 else ""
    return f"{sources[0].name} ({first}){more}"


def describe_roles(plan: Plan) -> str:
    roles, reading = plan.layout.roles, plan.reading
    direction = f"({'lowest' if reading.ascending else 'highest'} first)"
    by = [f"by {quoted(name)}" for name in roles.by]
    if roles.wide:
        return ", ".join([f"{counted(len(roles.wide), 'column')} of scores {direction}", *by])
    if roles.draw:
        draw = [f"draw {quoted(name)}" for name in roles.draw]
        score = f"score {quoted(roles.score)} {direction}"
        return ", ".join([score, f"part {quoted(roles.part)}", *draw, *by])
    score = {"counts": "a rate", "ends": "the midpoint"}.get(
        roles.form, f"score {quoted(roles.score)}"
    )
    found = [
        f"{score} {direction}",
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
        *by,
    ]
    return ", ".join(found)


def report_counts(partial: PartialScan, kept: int, reading: Reading, report: Report) -> None:
    report.explain("rows read", f"{partial.read:,}")
    if partial.passed_over:
        report.explain("rows passed over", f"{partial.passed_over:,}, by Parquet statistics")
    if not reading.has_draws:
        report.explain("rows kept", f"{kept:,}")
    if partial.skipped and reading.has_draws:
        report.note(f"took {counted(partial.skipped, 'missing score')} as an absent part")
    elif partial.skipped:
        lack = "a missing value" if reading.form else "no score or no probability"
        report.note(f"skipped {counted(partial.skipped, 'row')} with {lack}")
    elif reading.where and not partial.valid and not partial.faults.count:
        report.note("no row matches --where")
