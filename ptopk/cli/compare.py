from typing import Any

import click

from ptopk.cli import flags, run
from ptopk.cli.sections import Command


@click.command("compare", cls=Command, short_help="The answers of all semantics, side by side.")
@flags.k
@flags.option("Asking", "--threshold", "The threshold of pt-k. Default: 0.5.", "P", type=float)
@flags.together(flags.ties, flags.per_part, flags.by, flags.reading, flags.writing)
@flags.together(flags.no_prune, flags.scheduler)
def command(**options: Any) -> None:
    """\b
    Example:
      ptopk compare deals.csv -k 3

    The answers of all semantics. On a terminal it also shows whether each meets the postulates
    Exact k and Faithfulness on this data.
    """
    from ptopk.api.compare import run_compare

    run.answer(run_compare, options)
