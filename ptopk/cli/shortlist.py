from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command


@click.command("shortlist", cls=Command, short_help="Only the rows that can affect the answer.")
@flags.together(flags.k, flags.by, flags.reading, flags.writing, flags.scheduler)
def command(**options: Any) -> None:
    """\b
    Example:
      ptopk shortlist day1.csv -k 100 -o lists/day1.parquet
      ptopk lists/ -k 100

    The rows that can affect a Global-Topk answer for this k or a smaller one, in the input's
    columns. The shortlists of a relation's files give the same answer as the relation.
    """
    from ptopk.api.shortlist import run_shortlist

    run.answer(run_shortlist, options)
