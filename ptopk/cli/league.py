from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command


@click.command("league", cls=Command, short_help="Each entity's mean rank and rank interval.")
@flags.option("Asking", "--coverage", "Of the rank interval. Default: 0.95.", "P")
@flags.option("Asking", "-k", "Also give the probability of being in the top k.", "N", type=int)
@flags.option("Asking", "-l --limit", "Only the first L lines of each group.", "L", type=int)
@flags.option("Asking", "--per-part", "Implied where there are parts.", hidden=True)
@flags.together(flags.ties, flags.by, flags.reading, flags.writing, flags.plot, flags.scheduler)
def command(**options: Any) -> None:
    """\b
    Examples:
      ptopk league schools.csv -s result --se std_error
      ptopk league output.csv --wide 'theta.*' --coverage 0.8 --plot league.svg

    A league table, with one line for each part, or for each row if there are no parts. It gives
    the mean and median rank, the rank interval, the probability of being best, SUCRA and the
    expected loss.
    """
    from ptopk.api.league_table import run_league

    run.answer(run_league, options)
