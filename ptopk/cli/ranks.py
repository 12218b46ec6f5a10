from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command


@click.command("ranks", cls=Command, short_help="Each row's probability at every rank.")
@flags.k
@flags.option("Asking", "-a --all", "Also the rows below 1e-12.")
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing, flags.plot)
@flags.together(flags.no_prune, flags.scheduler)
def command(**options: Any) -> None:
    """\b
    Examples:
      ptopk ranks deals.csv -k 5
      ptopk ranks draws.csv -g arm -s value --uniform --per-part -k 3 --plot ranks.png

    Each row's probability at the ranks 1 to k, and their sum.
    """
    from ptopk.api.query import run_ranks

    run.answer(run_ranks, options)
