"""What every command does around its call into the API."""

import sys
from typing import TYPE_CHECKING, Any

import click

from ptopk.cli.terminal_report import TerminalReport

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
        report.note(note)
    return report


def source_of(options: dict[str, Any]) -> list[str]:
    """Take the files out of the options. With none and nothing piped in, the help is shown."""
    files = list(options.pop("files"))
    if not files and sys.stdin is not None and sys.stdin.isatty():
        ctx = click.get_current_context()
        click.echo(ctx.get_help())
        ctx.exit()
    return files or ["-"]


def answer(path: str, options: dict[str, Any]) -> None:
    """Call the function at this path in `api/` with the flags as keywords, and write its result."""
    from pkgutil import resolve_name

    from ptopk.api.request import select

    source, output = source_of(options), open_output(options)
    function, report = resolve_name(f"ptopk.api.{path}"), open_report(options)
    if (plot := options.pop("plot", None)) is None:
        output.write(function(source, report=report, **options), report)
        return

    from ptopk.write import destination
    from ptopk.write.chart import Chart

    chart, columns = Chart(plot), options.pop("columns")  # the chart needs them all
    result = function(source, report=report, **options)
    with destination.opened(plot) as image:  # kept only if the table is written too
        image.write(chart.render(result))
        output.write(select(result, columns), report)
