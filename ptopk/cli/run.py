"""The steps that every command takes around its call into the API.

The functions here remove the flags that they handle from `options`, so that what remains can be
passed to the API.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from ptopk.cli.sections import show_short_help
from ptopk.cli.terminal_report import TerminalReport
from ptopk.errors import UsageError
from ptopk.notes import Note
from ptopk.system import is_terminal

if TYPE_CHECKING:
    from ptopk.write.destination import Staging
    from ptopk.write.output import Output


def open_output(options: dict[str, Any], staging: "Staging | None" = None) -> "Output":
    """Remove `-o`, `-f` and `--no-output-header` from the options, and return their `Output`."""
    from ptopk.write.output import Output

    has_header = not options.pop("no_output_header", False)
    return Output(options.pop("output", None), options.pop("format", None), has_header, staging)


def parser_notes(ctx: click.Context) -> list[Note]:
    """Return the list that collects notes while the command line is parsed.

    `open_report` shows them later, once it is known whether `-q` was given.
    """
    notes: list[Note] = ctx.meta.setdefault("ptopk.notes", [])
    return notes


def open_report(options: dict[str, Any]) -> TerminalReport:
    """Remove `--explain` and `-q` from the options, and return a report that follows them."""
    report = TerminalReport(
        explain=options.pop("explain", False), quiet=options.pop("quiet", False)
    )
    for note in parser_notes(click.get_current_context()):
        report.add_note(*note)
    return report


def source_of(options: dict[str, Any]) -> list[str]:
    """Remove the files from the options and return them, or ["-"] for standard input.

    If there are no files and nothing is piped in, show the short help and exit.
    """
    files = list(options.pop("files", ()))
    if not files and is_terminal(sys.stdin):
        show_short_help(click.get_current_context())
    return files or ["-"]


@contextmanager
def source_output_and_report(
    options: dict[str, Any],
) -> Iterator[tuple[list[str], "Output", TerminalReport]]:
    """Yield the source, the output and the report of a command, and then write its `--report`.

    The flags for those are removed from `options`, and the rest are for the API.
    """
    source, target, report = source_of(options), options.pop("report", None), open_report(options)
    if target == "-" and options.get("output", "-") == "-":
        raise UsageError("--report - writes to standard output, so the result needs -o FILE")
    from ptopk.api.report_file import report_delivered

    command = str(click.get_current_context().command.name)
    outputs = {name: options.get(name) for name in ("output", "plot")}
    with report_delivered(report, target, command, source, **outputs) as staging:
        yield source, open_output(options, staging), report


def call_and_write(path: str, options: dict[str, Any]) -> None:
    """Call a function of the API with the options, and write its result and any chart.

    `path` is "module:function" within `ptopk.api`. It is a string so that `--help` need not import
    the API.
    """
    from pkgutil import resolve_name

    with source_output_and_report(options) as (source, output, report):
        compute = partial(resolve_name(f"ptopk.api.{path}"), source, options, report)
        if (plot := options.pop("plot", None)) is None:
            output.write(compute(), report)
            return

        from ptopk.api.invocation import select_columns
        from ptopk.read.names import source_columns_among
        from ptopk.write import destination
        from ptopk.write.chart import Chart

        # The chart needs every column, so `--columns` is applied only to the table, below.
        chart, columns = Chart(plot), options.pop("columns", ())
        if source_columns_among(columns):
            options["with_source"] = True
        result = compute()
        with destination.opened(plot, staging=output.staging) as image:
            image.write(chart.render(result))
        output.write(select_columns(result, columns), report)
