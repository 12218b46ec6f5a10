from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command


@click.command("worlds", cls=Command, short_help="Every possible world of a small relation.")
@flags.together(flags.k, flags.reading, flags.writing)
def command(**options: Any) -> None:
    """\b
    Example:
      ptopk worlds admission.csv -k 2

    Every possible world, likeliest first, with its rows and its top k. At most 100,000 worlds.
    """
    from ptopk.api.worlds import run_worlds

    run.answer(run_worlds, options)
