"""What every command does around its call into the API."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from ptopk.cli.sections import show_short_help
from ptopk.cli.terminal_report import TerminalReport
from ptopk.errors import UsageError

if TYPE_CHECKING:
    from ptopk.write.output import Output


def open_output(options: dict[str, Any]) -> "Output":
    """Take the writing flags out of the options."""
    from ptopk.write.output import Output

    return Output(options.pop("output"), options.pop("format"), not options.pop("no_output_header"))


def parser_notes(ctx: click.Context) -> list[str]:
    """The notes on the command line itself, which wait until it is known whether -q was given."""
    notes: list[str] = ctx.meta.setdefault("ptopk.notes", [])
    return notes


def open_report(options: dict[str, Any]) -> TerminalReport:
    """Take the flags about stderr out of the options."""
    report = TerminalReport(explain=options.pop("explain", False), quiet=options.pop("quiet"))
    for note in parser_notes(click.get_current_context()):
        report.add_note("repeated-flag", note)
    return report


def source_of(options: dict[str, Any]) -> list[str]:
    """Take the files out of the options. With none and nothing piped in, the help is shown."""
    files = list(options.pop("files"))
    if not files and sys.stdin is not None and sys.stdin.isatty():
        show_short_help(click.get_current_context())
    return files or ["-"]


@contextmanager
def reading(options: dict[str, Any]) -> Iterator[tuple[list[str], "Output", TerminalReport]]:
    """Yield the source, the output and the report of a command, and then write its `--report`.

    The flags for those are taken out of the options, and the rest are keywords of the API.
    """
    source, target, report = source_of(options), options.pop("report"), open_report(options)
    if target == "-" and options["output"] in (None, "-"):
        raise UsageError("--report - writes to standard output, so the result needs -o FILE")
    from ptopk.api.report_file import recorded

    command = str(click.get_current_context().command.name)
    outputs = {name: options.get(name) for name in ("output", "plot")}
    with recorded(report, target, command, source, **outputs):
        yield source, open_output(options), report


def answer(path: str, options: dict[str, Any]) -> None:
    """Call the function at this path in `api/` with the flags as keywords, and write its result."""
    from pkgutil import resolve_name

    with reading(options) as (source, output, report):
        compute = partial(resolve_name(f"ptopk.api.{path}"), source, report=report)
        if (plot := options.pop("plot", None)) is None:
            output.write(compute(**options), report)
            return

        from ptopk.api.invocation import select
        from ptopk.read.names import source_columns_among
        from ptopk.write import destination
        from ptopk.write.chart import Chart

        chart, columns = Chart(plot), options.pop("columns")  # the chart needs them all
        options["with_source"] |= bool(source_columns_among(columns))
        result = compute(**options)
        with destination.opened(plot) as image:  # kept only if the table is written too
            image.write(chart.render(result))
            output.write(select(result, columns), report)
