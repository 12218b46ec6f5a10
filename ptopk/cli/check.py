from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command
from ptopk.errors import DataError


@click.command("check", cls=Command, short_help="A summary of the input, and all its faults.")
@flags.together(flags.by, flags.reading, flags.writing, flags.scheduler)
def command(**options: Any) -> int:
    """\b
    Example:
      ptopk check deals.csv -s amount -p win_chance

    Count the valid rows, parts, ties and mass, list the first 20 faults and count the others.
    Every part's total is checked. Exits with 1 if there is a fault.
    """
    from ptopk.api.check import run_check

    source, output = run.source_of(options), run.open_output(options)
    report = run.open_report(options)
    result, faults = run_check(source, report=report, **options)
    output.write(result, report)
    return DataError.exit_code if faults else 0
